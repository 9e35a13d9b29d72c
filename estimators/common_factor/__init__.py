"""The common factor in credit spreads, after chapter 2 of d'Avernas (2017)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.common_factor.report import SECTION
from estimators.common_factor.settings import VOLATILITIES, CommonFactorSettings
from estimators.common_factor.tables import TABLES, YIELDS
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "CommonFactorSettings", "estimate"]


def estimate(
    firm_months: pl.DataFrame,
    bond_months: pl.DataFrame | None = None,
    treasury_months: pl.DataFrame | None = None,
    settings: CommonFactorSettings | None = None,
) -> Result:
    from estimators.common_factor.estimation import estimate_factor

    return estimate_factor(firm_months, bond_months, treasury_months, settings or CommonFactorSettings())


ESTIMATOR = Estimator(
    name="common-factor",
    title="The common factor in spreads",
    summary="The factor common to spreads, leverage and equity volatility (d'Avernas 2017, chapter 2)",
    method_version=2,
    settings=CommonFactorSettings,
    inputs=lambda settings: (
        Input(
            "firm_months",
            ("market_leverage",),
            ("spread", *VOLATILITIES, "rating", "industry", *settings.firm_columns),
            serves=settings.served,
        ),
        Input("bond_months", optional=settings.bond_columns, needed=False),
        Input("treasury_months", optional=("source", "level", "slope", "curvature", *YIELDS), needed=False),
    ),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
)
