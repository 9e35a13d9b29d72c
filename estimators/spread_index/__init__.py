"""The GZ spread and its distribution by class, from bonds alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.samples.spread_filters import DAVERNAS_FILTERS
from estimators.spread_index.report import SECTION
from estimators.spread_index.settings import SpreadIndexSettings
from estimators.spread_index.tables import FIRM_MEASURES, TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "SpreadIndexSettings", "estimate"]


def estimate(
    bond_months: pl.DataFrame, firm_months: pl.DataFrame | None = None, settings: SpreadIndexSettings | None = None
) -> Result:
    from estimators.spread_index.estimation import estimate_index

    return estimate_index(bond_months, firm_months, settings or SpreadIndexSettings())


def _inputs(settings: SpreadIndexSettings) -> tuple[Input, ...]:
    bonds = tuple(name for name in settings.bond_columns if name not in ("duration", "coupon", "age", "callable"))
    firms = ("rating", "industry", *FIRM_MEASURES, *settings.firm_columns)
    return (
        Input("bond_months", ("spread",), bonds),
        Input("firm_months", optional=firms, needed=False, serves=("bond_months",)),
    )


ESTIMATOR = Estimator(
    name="spread-index",
    title="Bond spreads",
    summary="The mean spread of bonds, and spreads by rating and maturity (Gilchrist and Zakrajšek 2012)",
    method_version=1,
    settings=SpreadIndexSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    variations={"davernas": DAVERNAS_FILTERS},
    shown_columns=("period", "class", "n_obs", "mean", "median", "p10", "p90", "status"),
    shown_rows=12,
)
