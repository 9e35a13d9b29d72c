"""The settings of regression."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from estimators.formulas.parsing import (
    Formula,
    Node,
    Term,
    parse_formula,
    parse_grouping,
    parse_groupings,
    parse_variable,
)
from models.declarations import MOST, FirmSample


def _readable(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


Grouping = Annotated[str, _readable(parse_grouping)]


class RegressionSettings(FirmSample):
    data: str = "firm_quarters"
    """The view or query whose rows are the observations. Write a result's other specification as VIEW@SPEC."""
    formula: Annotated[str, _readable(parse_formula)] | None = None
    """Such as spread ~ lag(leverage) + log(sales) * grade + [edf ~ lag(edf, 2)]."""
    effects: tuple[Grouping, ...] = ()
    """Columns whose groups each get an effect, such as firm_id,date. industry:date has one for each pair."""
    cluster: tuple[Grouping, ...] = Field((), max_length=2)
    """One or two columns, within whose groups errors may be related."""
    errors: Literal["robust", "classical", "driscoll-kraay"] = "robust"
    """robust is White's HC1, or clustered if cluster is set. driscoll-kraay allows any relation among rows that are
    near in time, and for a single series is Newey-West."""
    lags: int | None = Field(None, ge=0, le=1000)
    """The periods over which errors may be related. By default that is 4 (T / 100)^(2/9) for driscoll-kraay, and 0 for
    fama-macbeth."""
    method: Literal["pooled", "fama-macbeth"] = "pooled"
    """One regression on all rows, or the mean of one for each period."""
    weights: Annotated[str, _readable(parse_variable)] | None = None
    """A variable that weights each row's squared error, such as lag(assets)."""
    unit: str | None = None
    """The column within whose values lags are taken. By default it is bond_id or firm_id, if the data have one."""
    frequency: Literal["daily", "monthly", "quarterly", "annual"] | None = None
    """The length of a lag. By default it is the commonest step between a unit's rows."""
    confidence: float = Field(0.95, ge=0.5, lt=1)
    """The level of the intervals."""
    min_clusters: int = Field(30, ge=2, le=MOST)
    """With fewer clusters, or periods where the errors rest on those, the status is too_few_clusters."""
    min_first_stage: float = Field(10, ge=0)
    """With a smaller first-stage F the status is weakly_identified. The default is Staiger and Stock's (1997)."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.cluster and self.errors != "robust":
            raise ValueError(f"cluster and errors = {self.errors} exclude each other. Leave one out")
        if self.lags is not None and self.errors != "driscoll-kraay" and self.method != "fama-macbeth":
            raise ValueError("lags serves only driscoll-kraay and fama-macbeth. For a lagged regressor, write lag(x)")
        has_instruments = bool(self.formula and self.parsed.instruments)
        if self.method == "fama-macbeth" and (
            self.effects or self.cluster or has_instruments or self.errors != "robust"
        ):
            raise ValueError(
                "fama-macbeth takes no effects, cluster, errors or instruments, since its errors come from the "
                "periods' own estimates. Put a class such as industry in the formula"
            )
        return self

    @property
    def parsed(self) -> Formula:
        assert self.formula
        return parse_formula(self.formula)

    @property
    def absorbed(self) -> list[Term]:
        return parse_groupings(self.effects)

    @property
    def clusters(self) -> list[Term]:
        return parse_groupings(self.cluster)

    @property
    def needed(self) -> list[Node]:
        """Each value that a row must have."""
        weights = [parse_variable(self.weights)] if self.weights else []
        groups = [factor for grouping in (*self.absorbed, *self.clusters) for factor in grouping]
        return [self.parsed.outcome, *self.parsed.factors, *weights, *groups]
