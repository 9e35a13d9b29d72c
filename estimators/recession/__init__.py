"""The probability of a recession within a year, by a probit on the excess bond premium."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.recession.report import SECTION, describe_model
from estimators.recession.settings import RecessionSettings
from estimators.recession.tables import TABLES
from models.declarations import Estimator, Input, Result, estimator_function

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "RecessionSettings", "estimate"]


@estimator_function
def estimate(
    excess_bond_premium: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
    settings: RecessionSettings | None = None,
) -> Result:
    """Estimate the probability of a recession ahead, by a probit on the excess bond premium.

    Args:
        excess_bond_premium: That result view, for the warehouse's premium.
        macro: It may hold the Fed's series ebp, in percentage points.
        settings: A `RecessionSettings`, or a dictionary of changes to the defaults.

    Returns:
        A `Result`. Its table recession_probability has each month's probability, from 0 to 1.

    Example:
        >>> from frictions.estimators import recession
        >>> recession.estimate(macro=warehouse.sql("FROM macro")).summary()  # doctest: +SKIP
    """
    from estimators.recession.estimation import estimate_probability

    return estimate_probability(excess_bond_premium, macro, settings or RecessionSettings())


def _inputs(settings: RecessionSettings) -> tuple[Input, ...]:
    ours = Input("excess_bond_premium", optional=("date", "ebp", "status"), needed=False, spec=settings.premium_spec)
    fed = Input("macro", optional=("value",), needed=False, series=("ebp",))
    return {"auto": (ours, fed), "warehouse": (ours,), "fed": (fed,)}[settings.premium]


ESTIMATOR = Estimator(
    name="recession",
    title="Recession risk",
    summary="The probability of a recession within a year, from the excess bond premium",
    method_version=2,
    settings=RecessionSettings,
    inputs=_inputs,
    needs_any=("excess_bond_premium", "macro"),
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    describe_model=describe_model,
    variations={"fed": {"premium": "fed"}},
)
