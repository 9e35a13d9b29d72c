"""The excess bond premium of Gilchrist and Zakrajšek (2012)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.bond_premium.report import SECTION
from estimators.bond_premium.settings import CURVE_TERMS, BondPremiumSettings
from estimators.bond_premium.tables import TABLES
from estimators.samples.spread_filters import DAVERNAS_FILTERS, GZ_SCREENS
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "BondPremiumSettings", "estimate"]


def estimate(
    firm_months: pl.DataFrame,
    bond_months: pl.DataFrame | None = None,
    treasury_months: pl.DataFrame | None = None,
    settings: BondPremiumSettings | None = None,
    macro: pl.DataFrame | None = None,
) -> Result:
    """`macro` may hold the Fed's series ebp, to compare with."""
    from estimators.bond_premium.estimation import estimate_premium

    return estimate_premium(firm_months, bond_months, treasury_months, macro, settings or BondPremiumSettings())


ESTIMATOR = Estimator(
    name="excess-bond-premium",
    title="Excess bond premium",
    summary="The part of credit spreads that default risk does not explain (Gilchrist and Zakrajšek 2012)",
    method_version=3,
    settings=BondPremiumSettings,
    inputs=lambda settings: (
        Input(
            "firm_months",
            ("distance_to_default",),
            ("spread", "rating", "industry", *settings.firm_columns),
            serves=settings.served,
        ),
        Input("bond_months", optional=settings.bond_columns, needed=False),
        Input("treasury_months", optional=("source", *CURVE_TERMS), needed=False),
        Input("macro", optional=("value",), needed=False, series=("ebp",), is_evidence=True),
    ),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    variations={
        "firm-spreads": {"spreads": "firms"},
        "davernas": DAVERNAS_FILTERS,
        "call-dummy": {"call_terms": "dummy"},
    },
    recommended={"benchmark": {**GZ_SCREENS, "min_control_coverage": 0.5}},
)
