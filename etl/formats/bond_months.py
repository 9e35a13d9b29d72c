"""Bonds in the dataset's own columns. A row belongs to a month, but a price in it may be that of one day."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import BOND_MONTHS
from etl.delivery import FileReading
from etl.formats.ratings import note_if_events
from etl.reading import read_file

_FIELDS = [replace(field, keeps_day=field.name == "date") for field in BOND_MONTHS.columns]
_LABEL_DAYS = (1, 15)  # files that mean the whole month date every row so
_CLOSING_DAYS = 3  # a month's last trading day is at most this far from its end


def read_bond_months(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    day, month, are_days = pl.col("date"), pl.col("date").dt.month_end(), False
    early = (month - day).dt.total_days() > _CLOSING_DAYS
    for rows in read_file(path, _FIELDS, BOND_MONTHS.key, reading):
        if {"price", "yield"} & set(rows.columns) and "trade_date" not in rows.columns:
            are_days = are_days or rows.select((early & ~day.dt.day().is_in(_LABEL_DAYS)).any()).item()
            if are_days:
                reading.note("Dates before a month's end were kept as trade_date, the day of the price.")
            # The day is given even where it is null, so that a new price does not keep the day of the old one.
            rows = rows.with_columns(trade_date=pl.when(early & are_days).then(day))
        if {"price", "yield"} & set(rows.columns) and "carried_forward" not in rows.columns:
            rows = rows.with_columns(carried_forward=pl.lit(None, pl.Boolean))  # nor its mark of being stale
        note_if_events(rows, "bond_id", reading)
        yield rows.with_columns(month)
