"""Unlevered aggregate volatility by grade, after section 4.5 of d'Avernas (2017)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.volatility_index.report import SECTION
from estimators.volatility_index.settings import VolatilityIndexSettings
from estimators.volatility_index.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "VolatilityIndexSettings", "estimate"]


def estimate(firm_months: pl.DataFrame, settings: VolatilityIndexSettings | None = None) -> Result:
    from estimators.volatility_index.estimation import estimate_index

    return estimate_index(firm_months, settings or VolatilityIndexSettings())


ESTIMATOR = Estimator(
    name="volatility-index",
    title="Unlevered volatility",
    summary="Unlevered aggregate volatility by grade (d'Avernas 2017, section 4.5)",
    method_version=1,
    settings=VolatilityIndexSettings,
    inputs=lambda _: (Input("firm_months", ("market_leverage", "aggregate_volatility"), ("rating",)),),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
)
