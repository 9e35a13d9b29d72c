"""A monthly panel of bonds' or firms' spreads, with their firms' measures, and a count of what was dropped."""

from collections.abc import Mapping, Sequence

import polars as pl

from estimators.samples.panels import checked_panel
from estimators.samples.spread_filters import SpreadFilters
from models.classifications import financial_note, is_defaulted, is_financial, is_senior_unsecured
from models.declarations.samples import FIRMS_SPREADS
from models.execution.errors import MissingInput
from models.execution.ordering import in_date_order
from models.execution.screens import Screened

_WORTH_A_NOTE = 1.25  # firm-months with a spread of their own, for each that bonds cover
_BOND_TYPES = {
    **dict.fromkeys(("duration", "par", "coupon", "age", "years_to_maturity"), pl.Float64()),
    **dict.fromkeys(("firm_id", "rating", "seniority"), pl.String()),
    **dict.fromkeys(("callable", "in_default"), pl.Boolean()),
    "default_date": pl.Date(),
}


class SpreadPanel(Screened):
    def __init__(self, rows: pl.DataFrame, of_bonds: bool, notes: Sequence[str] = ()) -> None:
        super().__init__(rows, f"{'bond' if of_bonds else 'firm'}-months with ")
        self.of_bonds, self.notes = of_bonds, list(notes)
        self.has_call_flags = False

    def take_logs(self, names: Sequence[str]) -> list[str]:
        self.screen({f"no positive {name}": pl.col(name).fill_null(0) <= 0 for name in names})
        self.rows = self.rows.with_columns(pl.col(name).log().alias(f"log_{name}") for name in names)
        return [f"log_{name}" for name in names]


def spread_panel(
    firm_months: pl.DataFrame,
    bond_months: pl.DataFrame | None,
    measures: Sequence[str],
    settings: SpreadFilters,
    bond_controls: Sequence[str] = (),
    for_regression: bool = True,
    least_coverage: float = 0,
    carried: Mapping[str, pl.DataType] | None = None,
) -> SpreadPanel:
    """Rows have firm_id, date, spread, rating, industry and `measures`; and for bonds, their characteristics.

    A regression needs each bond's firm, and the rows in order of date. A bond that lacks one of its
    `bond_controls` does not count in the choice between bonds' and firms' spreads. The rows also get the columns
    `carried`, in which a bond without a value takes its firm's.
    """
    carried = dict(carried or {})
    optional = {**dict.fromkeys(("spread", *measures), pl.Float64()), "rating": pl.String(), "industry": pl.String()}
    optional |= dict.fromkeys(settings.firm_columns, pl.Int64()) | carried
    firms = checked_panel(firm_months, "firm_months", "monthly", required=(), optional=optional)
    bonds = None
    if bond_months is not None and settings.spreads != "firms":
        bonds = checked_panel(
            bond_months, "bond_months", "monthly", required=("spread",), optional=_BOND_TYPES | carried, unit="bond_id"
        )
    if bonds is None or not bonds["spread"].count():
        if settings.spreads == "bonds" or not firms["spread"].count():
            raise MissingInput(
                "There are no spreads. Load them into bond_months, firm_months or spread_days, or load bond prices and "
                "a yield curve."
            )
        panel = _screened(SpreadPanel(firms, False, [f"{FIRMS_SPREADS}, not bonds'."]), settings)
    else:
        joined = bonds.join(
            firms.drop("spread"), on=["firm_id", "date"], how="left", suffix="_firm", maintain_order="left"
        )
        joined = joined.with_columns(pl.coalesce(name, f"{name}_firm") for name in ("rating", *carried))
        panel = SpreadPanel(joined, True)
        panel = _screened(panel, settings, for_regression)
        if settings.spreads == "auto" and firms["spread"].count():
            panel = _larger(
                panel, firms, measures[0], usable_controls(panel.rows, bond_controls, least_coverage), settings
            )
    if for_regression:
        panel.rows = in_date_order(panel.rows, "bond_id" if panel.of_bonds else "firm_id")
    return panel


def usable_controls(rows: pl.DataFrame, names: Sequence[str], least_coverage: float) -> list[str]:
    return [name for name in names if rows[name].count() >= max(least_coverage * rows.height, 1)]


def _screened(panel: SpreadPanel, settings: SpreadFilters, for_regression: bool = True) -> SpreadPanel:
    spread, years = pl.col("spread"), pl.col("years_to_maturity")
    panel.screen(
        {
            "no spread": spread.is_null(),
            "no firm": pl.col("firm_id").is_null() & for_regression,
            "a spread out of range": ~spread.is_between(settings.min_spread, settings.max_spread),
            "an excluded industry": pl.col("industry").is_in(settings.exclude_industries),
        }
    )
    _screen_sample(panel, settings)
    if panel.of_bonds and panel.rows["years_to_maturity"].count():
        panel.screen(
            {"a maturity out of range": ~years.is_between(settings.min_years, settings.max_years).fill_null(False)}
        )
    elif panel.of_bonds:
        panel.notes.append("Bonds have no years_to_maturity, so none was filtered on it.")
    if panel.of_bonds:
        panel.screen({"too small an issue": pl.col("par") < settings.min_par})
        panel.has_call_flags = bool(panel.rows["callable"].count())
        if unknown := panel.rows["callable"].null_count() * for_regression:
            panel.notes.append(f"{unknown:,} bond-months have no call flag, and count as not callable.")
        panel.rows = panel.rows.with_columns(pl.col("callable").fill_null(False).cast(pl.Float64))
    return panel


def _larger(
    bonds: SpreadPanel, firm_months: pl.DataFrame, measure: str, bond_controls: Sequence[str], settings: SpreadFilters
) -> SpreadPanel:
    """A few usable bonds beside a panel of CDS quotes must not take its place."""
    is_usable = pl.all_horizontal(pl.col(measure).is_not_null(), *(pl.col(name) > 0 for name in bond_controls))
    of_bonds = bonds.rows.lazy().filter(is_usable).select("firm_id", "date").collect().n_unique()
    if of_bonds >= max(settings.min_bond_coverage, 1 / _WORTH_A_NOTE) * firm_months["spread"].count():
        return bonds
    quoted = firm_months.filter(pl.col("date") <= pl.col("date").filter(pl.col("spread").is_not_null()).max())
    firms = _screened(SpreadPanel(quoted, False), settings)
    of_firms = firms.rows[measure].count()
    if of_bonds < settings.min_bond_coverage * of_firms:
        firms.notes.append(
            f"{FIRMS_SPREADS}, which cover {of_firms:,} firm-months where bonds cover {of_bonds:,}. Set "
            "spreads=bonds to use the bonds."
        )
        return firms
    if of_firms > _WORTH_A_NOTE * of_bonds:
        bonds.notes.append(
            f"Spreads are bonds', which cover {of_bonds:,} firm-months where firms' own cover {of_firms:,}. Set "
            "spreads=firms to use those."
        )
    return bonds


def _screen_sample(panel: SpreadPanel, settings: SpreadFilters) -> None:
    """A row that a screen cannot judge stays, and a note says so."""
    if settings.exclude_financials:
        panel.notes += financial_note(panel.rows)
        panel.screen({"a financial firm": is_financial()})
    if settings.exclude_defaulted:
        panel.screen({"a default": is_defaulted() if panel.of_bonds else pl.col("rating") == "D"})
    if settings.senior_bonds_only and panel.of_bonds:
        senior = is_senior_unsecured(pl.col("seniority"))
        if unknown := panel.rows.select(senior.null_count()).item():
            panel.notes.append(f"{unknown:,} bond-months have no known seniority, and count as senior unsecured.")
        panel.screen({"a secured or subordinated rank": ~senior})


def keep_one_bond(panel: SpreadPanel, settings: SpreadFilters) -> None:
    """Call this last, so that the bond that stays is a usable one."""
    if panel.of_bonds and settings.one_bond_near_years is not None:
        distance = (pl.col("years_to_maturity") - settings.one_bond_near_years).abs().fill_null(0)
        ranked = panel.rows.select(pl.coalesce("firm_id", "bond_id"), "date", distance).with_row_index()
        ranked = ranked.sort("years_to_maturity", maintain_order=True)
        nearest = ranked.unique(["firm_id", "date"], keep="first")["index"].implode()
        panel.screen({"a sister bond nearer the chosen maturity": ~pl.row_index().is_in(nearest)})
