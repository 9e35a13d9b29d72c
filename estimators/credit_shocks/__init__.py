"""What follows a shock to a credit indicator, in the recursive VAR of Gilchrist and Zakrajšek (2012)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.credit_shocks.report import SECTION
from estimators.credit_shocks.settings import CreditShockSettings
from estimators.credit_shocks.tables import TABLES
from estimators.credit_shocks.variables import inputs
from models.declarations import Estimator, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "CreditShockSettings", "estimate"]


def estimate(macro: pl.DataFrame, settings: CreditShockSettings | None = None, **results: pl.DataFrame) -> Result:
    """`results` has the result view that the indicator names, such as bankruptcy_cost=frame."""
    from estimators.credit_shocks.estimation import estimate_shocks

    return estimate_shocks(macro, results, settings or CreditShockSettings())


ESTIMATOR = Estimator(
    name="credit-shocks",
    title="After a credit shock",
    summary="The economy's response to a shock to the bond premium, by a VAR (Gilchrist and Zakrajšek 2012)",
    method_version=1,
    settings=CreditShockSettings,
    inputs=inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    variations={"gz": {"indicator": "ebp", "first_period": "1973Q1", "last_period": "2010Q3"}},
)
