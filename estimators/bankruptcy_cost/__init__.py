"""Quarterly bankruptcy costs μ_t, after Levin, Natalucci and Zakrajšek (2004)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.bankruptcy_cost.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "BankruptcyCostSettings", "estimate"]


def estimate(firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings | None = None) -> Result:
    """Estimate μ for each quarter of a panel with the columns of the `firm_quarters` dataset."""
    from estimators.bankruptcy_cost.estimation import estimate_panel

    return estimate_panel(firm_quarters, settings or BankruptcyCostSettings())


def _update(
    earlier: Result, before: Mapping[str, pl.DataFrame], firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings
) -> Result:
    from estimators.bankruptcy_cost.estimation import update_panel

    return update_panel(earlier, before["firm_quarters"], firm_quarters, settings)


ESTIMATOR = Estimator(
    name="bankruptcy-cost",
    summary="The share of a firm's assets lost in default, by quarter (Levin, Natalucci and Zakrajšek 2004)",
    method_version=1,
    settings=BankruptcyCostSettings,
    inputs=lambda _: (Input("firm_quarters", ("leverage", "spread", "edf"), ("rating", "industry", "sales")),),
    tables=TABLES,
    estimate=estimate,
    update=_update,
    specifications={"benchmark": {}, "no-rating": {"rating_effects": False}},
)
