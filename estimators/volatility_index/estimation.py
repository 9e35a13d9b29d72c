"""Each month's geometric mean of unlevered volatility, by grade."""

import polars as pl

from estimators.samples.panels import checked_panel, letter_grades
from estimators.volatility_index.settings import VolatilityIndexSettings
from estimators.volatility_index.tables import INDEX
from models.calendars.series import period_label
from models.declarations import Result
from models.execution.errors import InputError
from models.execution.screens import Screened
from models.ratings import INVESTMENT_GRADES


def estimate_index(firm_months: pl.DataFrame, settings: VolatilityIndexSettings) -> Result:
    fewest, measures = settings.min_firms, ("market_leverage", "aggregate_volatility")
    panel = checked_panel(firm_months, "firm_months", "monthly", required=measures, optional={"rating": pl.String()})
    unlevered = (-pl.col("market_leverage")).log1p() + pl.col("aggregate_volatility").log()
    usable = Screened(panel.with_columns(letter_grades(panel["rating"]), value=unlevered))
    usable.screen(
        {
            "firm-months without leverage or aggregate volatility": pl.col("value").is_null(),
            "firm-months with a market leverage of 1, and so no equity": pl.col("market_leverage") >= 1,
            "firm-months with no aggregate volatility above zero": ~pl.col("value").is_finite(),
        }
    )
    if (rows := usable.rows).is_empty():
        raise InputError(f"No firm-month is left: {usable.losses}. Market leverage is debt over debt plus equity.")
    safe = pl.col("rating").is_in(INVESTMENT_GRADES)
    members = {
        "investment": safe,
        "speculative": ~safe & (pl.col("rating") != "D"),
        "overall": pl.col("value").is_finite(),
    }
    values = {name: pl.col("value").filter(member) for name, member in members.items()}
    months = rows.group_by("date").agg(
        *(pl.when(logs.len() >= fewest).then(logs.mean().exp()).alias(name) for name, logs in values.items()),
        *(logs.len().alias(f"n_{name}") for name, logs in values.items()),
    )
    notes = [] if rows["rating"].count() else ["There is no rating, so only the overall index is given."]
    return Result.of(
        {INDEX: months.with_columns(period=period_label(pl.col("date"), "monthly"))}, notes, usable.dropped
    )
