"""Two regimes in aggregate earnings, by maximum likelihood (Glover 2012, appendix F)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.earnings_regimes.report import SECTION
from estimators.earnings_regimes.settings import EarningsRegimeSettings
from estimators.earnings_regimes.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "EarningsRegimeSettings", "estimate"]


def estimate(macro: pl.DataFrame, settings: EarningsRegimeSettings | None = None) -> Result:
    from estimators.earnings_regimes.estimation import estimate_regimes

    return estimate_regimes(macro, settings or EarningsRegimeSettings())


ESTIMATOR = Estimator(
    name="earnings-regimes",
    title="Earnings regimes",
    summary="Two regimes in aggregate earnings growth (Glover 2012)",
    method_version=1,
    settings=EarningsRegimeSettings,
    inputs=lambda settings: (Input("macro", ("value",), series=(settings.series,)),),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    variations={"restricted": {"negative_low_growth": True}, "latest": {"last_period": None}},
)
