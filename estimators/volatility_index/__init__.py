"""Unlevered aggregate volatility by grade, after section 4.5 of d'Avernas (2017)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.volatility_index.report import SECTION
from estimators.volatility_index.settings import VolatilityIndexSettings
from estimators.volatility_index.tables import TABLES
from models.declarations import Estimator, Input, Result, estimator_function

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "VolatilityIndexSettings", "estimate"]


@estimator_function
def estimate(firm_months: pl.DataFrame, settings: VolatilityIndexSettings | None = None) -> Result:
    """Take the effect of debt out of the market-wide part of firms' equity volatility, and average it by grade.

    Args:
        firm_months: Rows of the view firm_months. Spreads and volatilities are decimals per year.
        settings: A `VolatilityIndexSettings`, or a dictionary of changes to the defaults.

    Returns:
        A `Result`. Its table volatility_index has each month's indices, as decimals per year.

    Example:
        >>> from frictions.estimators import volatility_index
        >>> from frictions.estimators.bond_premium.simulation import simulate
        >>> simulated = simulate(firms=40, months=36)
        >>> volatility_index.estimate(simulated.firm_months)["volatility_index"].height
        36
    """
    from estimators.volatility_index.estimation import estimate_index

    return estimate_index(firm_months, settings or VolatilityIndexSettings())


def _inputs(settings: VolatilityIndexSettings) -> tuple[Input, ...]:
    return (Input("firm_months", ("market_leverage", "aggregate_volatility"), ("rating",)),)


ESTIMATOR = Estimator(
    name="volatility-index",
    title="Unlevered volatility",
    summary="Unlevered aggregate volatility by grade (d'Avernas 2017, section 4.5)",
    method_version=1,
    settings=VolatilityIndexSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
)
