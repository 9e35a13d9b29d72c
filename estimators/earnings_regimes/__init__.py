"""Two regimes in aggregate earnings, by maximum likelihood (Glover 2012, appendix F)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.earnings_regimes.report import SECTION
from estimators.earnings_regimes.settings import EarningsRegimeSettings
from estimators.earnings_regimes.tables import TABLES
from models.declarations import Estimator, Input, Result, estimator_function

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "EarningsRegimeSettings", "estimate"]


@estimator_function
def estimate(macro: pl.DataFrame, settings: EarningsRegimeSettings | None = None) -> Result:
    """Fit two regimes to the growth of firms' total earnings.

    Args:
        macro: Rows of the view macro, with each series in its publisher's units.
        settings: A `EarningsRegimeSettings`, or a dictionary of changes to the defaults.

    Returns:
        A `Result`. Its table earnings_regimes has each regime's growth and volatility, as decimals per quarter.

    Example:
        >>> from frictions.estimators import earnings_regimes
        >>> from frictions.estimators.default_costs.simulation import simulate_earnings
        >>> earnings_regimes.estimate(simulate_earnings())["earnings_regimes"]["state"].to_list()
        ['high', 'low']
    """
    from estimators.earnings_regimes.estimation import estimate_regimes

    return estimate_regimes(macro, settings or EarningsRegimeSettings())


def _inputs(settings: EarningsRegimeSettings) -> tuple[Input, ...]:
    return (Input("macro", ("value",), series=(settings.series,)),)


ESTIMATOR = Estimator(
    name="earnings-regimes",
    title="Earnings regimes",
    summary="Two regimes in aggregate earnings growth (Glover 2012)",
    method_version=1,
    settings=EarningsRegimeSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    variations={"restricted": {"negative_low_growth": True}, "latest": {"last_period": None}},
)
