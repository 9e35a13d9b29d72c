"""The probability of a recession within a year, by a probit on the excess bond premium."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.recession.report import SECTION
from estimators.recession.settings import RecessionSettings
from estimators.recession.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "RecessionSettings", "estimate"]


def estimate(
    excess_bond_premium: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
    settings: RecessionSettings | None = None,
) -> Result:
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
    variations={"fed": {"premium": "fed"}},
)
