"""The settings of local-projections."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from estimators.credit_shocks.settings import CreditShockSettings
from estimators.formulas.parsing import Node, parse_grouping, parse_variable
from estimators.formulas.sources import MACRO
from models.declarations import MACRO_SOURCES, MOST, FirmSample
from models.declarations.samples import checked_period, months_of

_OF_FIRMS_ONLY = ("where", "by", "measures", "effects", "cluster", "unit")
_BEFORE_THE_PANDEMIC = "2019"


def _period_or_auto(value: object) -> object:
    return value if value == "auto" else checked_period(None if value == "none" else value)


class LocalProjectionSettings(FirmSample):
    data: str = MACRO
    """macro for the economy's series. Otherwise the view or query of a panel, such as firm_quarters."""
    outcome: str | None = None
    """What responds. With macro it is named as in credit-shocks, and is gdp by default. In a panel it is a variable as
    a formula writes it, such as log(sales)."""
    shock: str | None = None
    """What rises unexpectedly. With macro it is any indicator, such as bankruptcy_cost.mu@steady, and by default the
    longer of the Fed's ebp and the warehouse's own premium. In a panel it is a variable."""
    before: tuple[str, ...] | None = None
    """Controls that enter in the shock's own period, and with lags. They cannot respond within that period. With macro
    the default is that of credit-shocks, and in a panel there are none."""
    after: tuple[str, ...] | None = None
    """Controls that enter only with lags, as the outcome and the shock always do. The default is chosen likewise."""
    lags: int = Field(2, ge=1, le=24)
    """Lags of every variable. The bands need enough of them to make the rest of the shock unpredictable."""
    first_horizon: int = Field(0, ge=0, le=120)
    """The first horizon, in periods after the shock."""
    horizon: int = Field(12, ge=0, le=120)
    """The last horizon."""
    cumulate: bool | None = None
    """Whether to sum the outcome from the shock's period to the horizon. By default a growth rate or a diff(x) is
    summed, which gives the response of the level."""
    shock_size: Literal["sd"] | Annotated[float, Field(gt=0)] = "sd"
    """sd for one standard deviation of the shock's unexpected part, or a number of its own units, such as 1."""
    confidence: float = Field(0.9, ge=0.5, lt=1)
    """The level of the bands."""
    first_period: Annotated[str | None, BeforeValidator(checked_period)] = None
    """The sample's first year, quarter or month."""
    last_period: Annotated[str | None, BeforeValidator(_period_or_auto)] = "auto"
    """Its last; no later outcome is used. auto ends macro series in 2019, as credit-shocks does, and leaves a panel
    whole. none uses everything."""
    frequency: Literal["daily", "monthly", "quarterly", "annual"] | None = None
    """The length of a period. By default macro series are quarterly, and a panel has the commonest step of its rows."""
    effects: tuple[str, ...] | None = None
    """In a panel, the columns whose groups each get an effect. By default they are the unit and period."""
    cluster: tuple[str, ...] | None = Field(None, min_length=1, max_length=2)
    """In a panel, one or two columns within whose groups errors may be related. By default the unit and period."""
    unit: str | None = None
    """In a panel, the column within whose values lags and leads are taken. By default it is bond_id or firm_id."""
    min_clusters: int = Field(30, ge=2, le=MOST)
    """In a panel with fewer clusters, the status is too_few_clusters."""
    draws: int = Field(999, ge=99, le=20_000)
    """Bootstrap samples, for the bands of macro series."""
    seed: int = Field(0, ge=0)
    """Seed of the bootstrap."""
    macro_sources: tuple[str, ...] = MACRO_SOURCES
    """With macro, the order in which sources of a series are preferred."""

    @field_validator("before", "after")
    @classmethod
    def _with_brackets_whole(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        """A list on the command line is split at every comma, also at the one in winsorise(x, 0.05)."""
        if not names:
            return names
        joined = [names[0]]
        for name in names[1:]:
            if joined[-1].count("(") > joined[-1].count(")"):
                joined[-1] += f", {name}"
            else:
                joined.append(name)
        return tuple(joined)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.first_horizon > self.horizon:
            raise ValueError(f"first_horizon, {self.first_horizon}, is after horizon, {self.horizon}. Swap them")
        first, last = self.months
        if first is not None and last is not None and first > last:
            raise ValueError(f"first_period, {self.first_period}, is after last_period, {self.end}. Change one")
        if self.is_panel:
            self._check_panel()
        elif given := [name for name in _OF_FIRMS_ONLY if getattr(self, name) is not None]:
            raise ValueError(
                f"{given[0]} serves only a panel. Leave it out, or set data to a view such as firm_quarters"
            )
        elif self.frequency in ("daily", "annual"):
            raise ValueError("Macro series are projected monthly or quarterly. Set frequency to one of those")
        return self

    def _check_panel(self) -> None:
        if not self.outcome or not self.shock:
            raise ValueError("A panel needs an outcome and a shock, as in --set outcome=leverage --set shock=spread")
        controls = [parse_variable(name) for name in (*(self.before or ()), *(self.after or ()))]
        if len({*controls, parse_variable(self.shock)}) <= len(controls):
            raise ValueError("A variable is listed twice among shock, before and after. Keep one")
        for grouping in (*(self.effects or ()), *(self.cluster or ())):
            parse_grouping(grouping)
        if not all(node.names for node in self.panel_variables):
            raise ValueError("The outcome, the shock and each control need a column, and cannot be constants")

    @property
    def is_panel(self) -> bool:
        return self.data != MACRO

    @property
    def horizons(self) -> range:
        return range(self.first_horizon, self.horizon + 1)

    @property
    def end(self) -> str | None:
        """The last period, with auto decided."""
        if self.last_period != "auto":
            return self.last_period
        return None if self.is_panel else _BEFORE_THE_PANDEMIC

    @property
    def months(self) -> tuple[int | None, int | None]:
        """The sample's first and last month, numbered as by `months_of`. An end may be open."""
        first = months_of(self.first_period)[0] if self.first_period else None
        return first, months_of(self.end)[1] if self.end else None

    @property
    def panel_variables(self) -> list[Node]:
        """The outcome, the shock and the controls of a panel, each once."""
        names = (self.outcome, self.shock, *(self.before or ()), *(self.after or ()))
        return list(dict.fromkeys(parse_variable(name) for name in names if name))

    @property
    def panel_columns(self) -> list[str]:
        """Every name that a panel must supply."""
        groupings = [parse_grouping(name) for name in (*(self.effects or ()), *(self.cluster or ()))]
        nodes = [*self.panel_variables, *(factor for grouping in groupings for factor in grouping)]
        return [*(name for node in nodes for name in node.names), *filter(None, [self.unit])]

    @property
    def of_series(self) -> CreditShockSettings:
        """The same choice of macro series and periods, as the VAR states it. Its periods may here be months."""
        first, last = (None if month is None else self._label(month) for month in self.months)
        return CreditShockSettings.model_construct(
            indicator=self.shock,
            before=self.before,
            after=self.after,
            first_period=first,
            last_period=last,
            macro_sources=self.macro_sources,
        )

    def _label(self, month_number: int) -> str:
        year, month = divmod(month_number, 12)
        return f"{year}-{month + 1:02}" if self.frequency == "monthly" else f"{year}Q{month // 3 + 1}"
