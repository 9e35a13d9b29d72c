"""Make a table of a query's rows: find its columns' types, its key, and whether it is a series."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from models.calendars.series import frequency_of_labels, period_end, period_label
from models.declarations import DATE, PERIOD, Column, ColumnType, Result, Table
from models.execution.errors import InputError, unknown
from warehouse.plugins.checks import ADDED_COLUMNS, SQL_NAME, check_periods

ROW_NUMBER = Column("row_number", "integer", "The row's place in the query's result")
_FREQUENCY_OF_STEP = {1: "monthly", 3: "quarterly", 12: "annual"}  # by the months from one row to the next
# `diff` prints these beside the key.
_NOT_IN_KEY = ("change", "estimate", "before", "after", "difference", "in_std_errors", "columns")


def shaped_result(name: str, rows: pl.DataFrame, key: Sequence[str], stored: Table | None) -> Result:
    """`key` is the one that the user gave, if any, and `stored` the table of the query's earlier runs."""
    names = _column_names(rows.columns)
    notes = [
        f"The column {old} is stored as {new}, since every result has its own {old}."
        for old, new in names.items()
        if old.lower() != new
    ]
    rows = pl.DataFrame([_storable(rows[old].alias(new)) for old, new in names.items()])
    key = tuple(dict.fromkeys(_stored_name(column) for column in key))
    if rows.is_empty() and stored:  # No rows say nothing about the key or the frequency.
        found = [column for column in ("period", "date", ROW_NUMBER.name) if column in stored.names]
        rows = stored.completed(rows, found)
        if not key or (key == ("date",) and stored.is_series):
            key = stored.key
    elif key in ((), ("period",), ("date",)) and (series := _as_series(rows)) is not None:
        for added in set(series.columns) - set(rows.columns):
            notes.append(f"It has one row for each period, so the column {added} was added.")
        rows, key = series, ("period",)
    if key:
        _check_key(rows, key)
    else:
        key = _found_key(rows, stored)
    if not key:
        if ROW_NUMBER.name in rows.columns:
            raise InputError('No columns identify its rows. Name some with key = [...], or rename "row_number".')
        rows, key = rows.with_row_index(ROW_NUMBER.name, 1), (ROW_NUMBER.name,)
    table = _table(name, rows, key)
    if table.is_series:
        check_periods(table, rows)
    return replace(Result.of({table: rows}, notes), declared=(table,))


def _column_names(names: Sequence[str]) -> dict[str, str]:
    """The name under which each column is stored."""
    stored = {name: _stored_name(name) for name in names}
    for name, new in stored.items():
        if not re.fullmatch(SQL_NAME, new):
            raise InputError(
                f"It has a column named {json.dumps(name[:80])}. Name it with AS, in up to 64 letters, digits and "
                '"_" that start with a letter.'
            )
        if list(stored.values()).count(new) > 1:
            raise InputError(f'It has the column "{new}" twice. Give one of them another name with AS.')
    return stored


def _stored_name(name: str) -> str:
    return f"source_{name.lower()}" if name.lower() in ADDED_COLUMNS else name.lower()


def _storable(values: pl.Series) -> pl.Series:
    """The columns period, date and status have the same type in every result."""
    if isinstance(values.dtype, pl.Datetime):
        values = values.dt.replace_time_zone(None)
    kind = _type_of(values)
    if values.name == "date" and kind == "timestamp" and (values.dt.truncate("1d") == values).all():
        return values.cast(pl.Date)  # date_trunc and the addition of an interval give timestamps.
    if values.name == "period" and kind == "integer":
        return values.cast(pl.String)
    usual = {"period": "text", "date": "date", "status": "text"}.get(values.name, kind)
    if kind != usual:
        raise InputError(f"A column named {values.name} must have the type {usual}, not {kind}. Cast it, or rename it.")
    return values.cast(pl.String) if kind == "text" else values


def _type_of(values: pl.Series) -> ColumnType:
    kind = values.dtype
    if kind.is_integer() or (isinstance(kind, pl.Decimal) and not kind.scale):  # A sum of integers is such a decimal.
        return "integer"
    if kind.is_numeric():
        return "real"
    if kind in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        return "text"
    if kind == pl.Boolean:
        return "boolean"
    if kind == pl.Date:
        return "date"
    if kind == pl.Datetime:
        return "timestamp"
    raise InputError(f'Its column "{values.name}" has the type {kind}. Cast it to a number, a date or a text.')


def _as_series(rows: pl.DataFrame) -> pl.DataFrame | None:
    """The rows with both period and date, if there is one row for each period and something besides."""
    if not set(rows.columns) - {"period", "date"}:
        return None
    if "period" in rows.columns:
        frequency = frequency_of_labels(rows["period"])
        if not frequency or not _identifies(rows, ["period"]):
            return None
        if "date" in rows.columns:
            return rows
        return rows.select("period", period_end(_day_in_period(frequency), frequency), pl.exclude("period"))
    if "date" in rows.columns and (frequency := _frequency_of(rows["date"])):
        return rows.select(period_label(pl.col("date"), frequency).alias("period"), pl.all())
    return None


def _day_in_period(frequency: str) -> pl.Expr:
    year, number = pl.col("period").str.head(4).cast(int), pl.col("period").str.slice(5).cast(int, strict=False)
    month = {"annual": pl.lit(1), "quarterly": number * 3, "monthly": number}[frequency]
    return pl.date(year, month, 1).alias("date")


def _frequency_of(dates: pl.Series) -> str | None:
    """It is known if the nearest dates are a month, a quarter or a year apart, and all others a multiple of that."""
    if dates.has_nulls() or dates.len() < 2:
        return None
    steps = (dates.dt.year() * 12 + dates.dt.month()).sort().diff().drop_nulls().unique().sort().to_list()
    if steps[0] in _FREQUENCY_OF_STEP and not any(step % steps[0] for step in steps):
        return _FREQUENCY_OF_STEP[steps[0]]
    return None


def _check_key(rows: pl.DataFrame, key: Sequence[str]) -> None:
    for name in key:
        if name not in rows.columns:
            raise unknown("column in its key", name, rows.columns)
        if name in _NOT_IN_KEY:
            raise InputError(f'A column of the key cannot be named "{name}", which `diff` prints. Rename it with AS.')
        if rows[name].has_nulls() or (rows[name].dtype.is_float() and rows[name].is_nan().any()):
            raise InputError(f"It has rows without {name}, which is in its key. Drop or complete them.")
    if len(key) == rows.width:
        raise InputError("Its key has all of its columns. Leave the key out.")
    keys = rows.select(key)
    if keys.is_duplicated().any():
        repeated = ", ".join(map(str, keys.filter(keys.is_duplicated()).row(0)))
        raise InputError(
            f"It has several rows for {repeated}. Add a column to its key. A result's view has every specification, "
            "so the query may need WHERE spec = 'benchmark'."
        )


def _found_key(rows: pl.DataFrame, stored: Table | None) -> tuple[str, ...]:
    """The key of the earlier runs if that still serves, or else the columns that are not numbers. It may be empty."""
    if stored and stored.key == (ROW_NUMBER.name,) and set(stored.names) >= set(rows.columns):
        return ()
    labels = [
        values.name
        for values in rows
        if _type_of(values) in ("text", "date", "timestamp") and values.name not in (*_NOT_IN_KEY, "status")
    ]
    filled = tuple(name for name in labels if not rows[name].has_nulls())
    # An integer may be a label too, as a year or a horizon is.
    integers = [values.name for values in rows if _type_of(values) == "integer" and values.name not in _NOT_IN_KEY]
    candidates = [stored.key if stored else (), filled, (*filled, *integers[:1])]
    return next((key for key in candidates if 0 < len(key) < rows.width and _identifies(rows, key)), ())


def _identifies(rows: pl.DataFrame, key: Sequence[str]) -> bool:
    if not set(key) <= set(rows.columns) or any(rows[name].has_nulls() for name in key):
        return False
    return not rows.select(key).is_duplicated().any()


def _table(name: str, rows: pl.DataFrame, key: tuple[str, ...]) -> Table:
    comments = {ROW_NUMBER.name: ROW_NUMBER.comment} if key == (ROW_NUMBER.name,) else {}
    if key == (PERIOD.name,):
        comments = {PERIOD.name: PERIOD.comment, DATE.name: "A day of the period"}
    columns = tuple(
        Column(values.name, _type_of(values), comments.get(values.name, "As the query gives it")) for values in rows
    )
    # The first estimate is the one that is drawn, so counts come last.
    numbers = [column.name for kind in ("real", "integer") for column in columns if column.type == kind]
    estimates = dict.fromkeys(number for number in numbers if number not in (*key, "source_run_id"))
    return Table(name=name, comment="", key=key, columns=columns, estimates=estimates)
