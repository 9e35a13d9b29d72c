"""Each firm's cost of default, by simulated moments (Glover 2012)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.default_costs.report import SECTION
from estimators.default_costs.settings import ACCOUNTS, CLASSES, DEBT, LEVERAGES, DefaultCostSettings
from estimators.default_costs.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "DefaultCostSettings", "estimate"]


def estimate(
    fundamentals: pl.DataFrame,
    firm_months: pl.DataFrame,
    settings: DefaultCostSettings | None = None,
    *,
    equity_months: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
    earnings_regimes: pl.DataFrame | None = None,
    derived_firm_months: pl.DataFrame | None = None,
) -> Result:
    """`firm_months` gives book and market leverage, rating and industry at each fiscal quarter's end.

    Where it has no leverage, that comes from the debt in `fundamentals`. `derived_firm_months`, if given, fills in
    rating and industry, and says which accounts are usable.
    """
    from estimators.default_costs.estimation import estimate_costs
    from estimators.default_costs.sample import firm_panel
    from estimators.economies.glover_firms import economy_of

    settings = settings or DefaultCostSettings()
    economy = economy_of(settings, earnings_regimes)
    panel = firm_panel(fundamentals, firm_months, equity_months, macro, economy, settings, derived_firm_months)
    return estimate_costs(panel, economy, settings)


def _leverage_inputs(settings: DefaultCostSettings) -> tuple[Input, ...]:
    if settings.debt == "measures":
        return Input("fundamentals", optional=ACCOUNTS), Input("firm_months", LEVERAGES, CLASSES)
    return (
        Input("fundamentals", optional=ACCOUNTS + DEBT),
        Input("firm_months", optional=LEVERAGES + CLASSES, needed=False, loaded_only=True),
        Input("derived_firm_months", optional=("fiscal_date", *LEVERAGES, *CLASSES), needed=False),
    )


ESTIMATOR = Estimator(
    name="default-costs",
    title="Firms' default costs",
    summary="Each firm's cost of default, by simulated moments (Glover 2012)",
    method_version=3,
    settings=DefaultCostSettings,
    inputs=lambda settings: (
        *_leverage_inputs(settings),
        Input("equity_months", optional=("market_equity", "equity_return"), needed=False),
        Input("macro", optional=("value",), needed=False, series=("TB3MS",)),
        *settings.regime_inputs(),
    ),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    variations={"noisy-earnings": {"earnings_moments": "lasting"}},
    is_quick=False,
)
