"""Unlevered aggregate volatility by grade, after section 4.5 of d'Avernas (2017)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from models.declarations import DATE, PERIOD, Column, Estimator, Input, Result, Settings, Table
from models.ratings import INVESTMENT_GRADES

if TYPE_CHECKING:
    import polars as pl

_GROUPS = {"investment": "investment-grade firms", "speculative": "speculative-grade firms", "overall": "all firms"}


class VolatilityIndexSettings(Settings):
    min_firms: int = Field(3, ge=1)
    """A month's group with fewer firms gets no index."""


INDEX = Table(
    name="volatility_index",
    comment="The geometric mean over firms of (1 − market leverage) × aggregate equity volatility",
    key=("period",),
    columns=(
        PERIOD,
        DATE,
        *(Column(name, "real", f"For {who}, decimal per year; null with too few") for name, who in _GROUPS.items()),
        *(Column(f"n_{name}", "integer", f"Number of {who}") for name, who in _GROUPS.items()),
    ),
    estimates={"overall": None},
)


def estimate(firm_months: pl.DataFrame, settings: VolatilityIndexSettings | None = None) -> Result:
    import polars as pl

    from estimators.panels import checked_panel, letter_grades
    from models.series import period_label

    fewest, measures = (settings or VolatilityIndexSettings()).min_firms, ("market_leverage", "aggregate_volatility")
    panel = checked_panel(firm_months, "firm_months", "monthly", required=measures, optional={"rating": pl.String()})
    unlevered = (-pl.col("market_leverage")).log1p() + pl.col("aggregate_volatility").log()
    rows = panel.with_columns(letter_grades(panel["rating"]), value=unlevered).filter(pl.col("value").is_finite())
    safe = pl.col("rating").is_in(INVESTMENT_GRADES)
    members = {
        "investment": safe,
        "speculative": ~safe & (pl.col("rating") != "D"),
        "overall": pl.col("value").is_finite(),
    }
    values = {name: pl.col("value").filter(member) for name, member in members.items()}
    months = rows.group_by("date").agg(
        *(pl.when(own.len() >= fewest).then(own.mean().exp()).alias(name) for name, own in values.items()),
        *(own.len().alias(f"n_{name}") for name, own in values.items()),
    )
    notes = [] if rows["rating"].count() else ["There is no rating, so only the overall index is given."]
    dropped = {"firm-months without leverage or aggregate volatility": panel.height - rows.height}
    return Result.of({INDEX: months.with_columns(period=period_label(pl.col("date"), "monthly"))}, notes, dropped)


ESTIMATOR = Estimator(
    name="volatility-index",
    summary="Unlevered aggregate volatility by grade (d'Avernas 2017, section 4.5)",
    method_version=1,
    settings=VolatilityIndexSettings,
    inputs=lambda _: (Input("firm_months", ("market_leverage", "aggregate_volatility"), ("rating",)),),
    tables=(INDEX,),
    estimate=estimate,
)
