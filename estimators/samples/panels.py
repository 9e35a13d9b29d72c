"""Checks and conventions for the panels that estimators take, whether from the warehouse or from Python."""

from collections.abc import Mapping, Sequence
from typing import Literal

import polars as pl

from models.calendars.series import period_end
from models.execution.errors import InputError
from models.ratings import NOT_RATED, letter_grade


def checked_panel(
    frame: pl.DataFrame,
    name: str,
    frequency: Literal["quarterly", "monthly"],
    *,
    required: Sequence[str],
    optional: Mapping[str, pl.DataType],
    unit: str = "firm_id",
) -> pl.DataFrame:
    """The panel with one row for each unit and period, dates at period ends, and NaN as null.

    Required columns are numbers. An optional column that is absent comes back as nulls.
    """
    if lacking := [column for column in (unit, "date", *required) if column not in frame.columns]:
        raise InputError(f"{name} lacks {', '.join(lacking)}. Add or rename the columns.")
    if not isinstance(frame.schema["date"], pl.Date | pl.Datetime):
        raise InputError(f"{name}: date holds {frame.schema['date']}. Convert it to dates.")
    types = {unit: pl.String(), **dict.fromkeys(required, pl.Float64()), **optional}
    days = frame["date"].dt.date()
    distinct = days.unique()
    try:
        panel = frame.select(
            days.replace(distinct, pl.select(period_end(pl.lit(distinct), frequency)).to_series()),
            *((pl.col(c) if c in frame.columns else pl.lit(None)).cast(t).alias(c) for c, t in types.items()),
        ).with_columns(pl.col(pl.Float64).fill_nan(None))
    except pl.exceptions.InvalidOperationError as error:
        raise InputError(f"{name}: {str(error).splitlines()[0]}. Convert the column first.") from None
    for column in panel.select(pl.col(pl.Float64)):
        if column.is_infinite().any():
            raise InputError(f"{name}: {column.name} holds an infinite value. Make it null.")
    if panel[unit].has_nulls() or panel["date"].has_nulls():
        raise InputError(f"{name} has rows without {unit} or date. Drop or complete them.")
    current, before = pl.col(unit), pl.col(unit).shift()
    rises = (current > before) | (current == before) & (pl.col("date") > pl.col("date").shift())
    # A panel in order, as the warehouse gives it, needs no search.
    if (
        not panel.select(rises.all()).item()
        and (repeated := panel.filter(pl.struct(unit, "date").is_duplicated())).height
    ):
        raise InputError(
            f"{name} has several rows for {repeated[unit][0]} in the period ending {repeated['date'][0]}. Keep one."
        )
    return panel


def without_bare_months(accounts: pl.DataFrame, items: Sequence[str]) -> pl.DataFrame:
    """Monthly ratings add rows without any item between a firm's accounts. Those must not pass for its quarters."""
    is_filled = pl.any_horizontal(pl.col(items).is_not_null())
    return accounts.filter(is_filled | ~is_filled.any().over("firm_id", pl.col("date").dt.truncate("1q")))


def recovery_rates(default_rates: pl.DataFrame) -> pl.DataFrame:
    """Year and recovery for all issuers: the recovery rate, or else one less the loss rate."""
    rate, loss = (pl.col(c) if c in default_rates else pl.lit(None, pl.Float64) for c in ("recovery_rate", "loss_rate"))
    return default_rates.filter(rating="all").select("year", recovery=pl.coalesce(rate, 1 - loss))


def letter_grades(ratings: pl.Series) -> pl.Series:
    """Ratings in any agency's spelling as letter grades, with "not rated" as null."""
    grades = {rating: letter_grade(rating) for rating in ratings.drop_nulls().unique()}
    for rating, grade in grades.items():
        if grade is None and rating.strip().upper() not in NOT_RATED | {""}:
            raise InputError(f'"{rating}" is not a rating. Use a scale such as BBB- or Baa3, or null.')
    return ratings.replace_strict(grades, default=None, return_dtype=pl.String)
