"""Daily datasets in their own columns. A week's or a month's return must not pass for a day's."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from etl.datasets import EQUITY_DAYS, FACTORS, SECURITY_DAYS, SPREAD_DAYS
from etl.delivery import FileReading
from etl.fields import Dataset, Field
from etl.files import open_table
from etl.meaning.regions import REGION, require_us_factors
from etl.meaning.spacing import DAILY, coarse_spacing
from etl.meaning.tenors import with_spread_years
from etl.reading import header_of, read_fields, read_file


def read_factors(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    fields = [*FACTORS.columns, DAILY, REGION]
    with open_table(path, header_of(fields, reading.options), reading) as table:
        require_us_factors(path, table, reading, is_frenchs=False)
        yield from read_fields(table, fields, FACTORS.key, reading)


def read_equity_days(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    return _read_returns(path, EQUITY_DAYS, reading)


def read_security_days(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    return _read_returns(path, SECURITY_DAYS, reading)


def read_spread_days(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    tenor = Field("tenor", "text", "Time to maturity, such as 5Y; it is stored as spread_years")
    for rows in read_file(path, [*SPREAD_DAYS.columns, tenor], SPREAD_DAYS.key, reading):
        yield with_spread_years(rows, reading)


def _read_returns(path: Path, dataset: Dataset, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The measures can use weekly returns, so those are refused only where they would meet stored daily ones."""
    for number, rows in enumerate(read_file(path, [*dataset.columns, DAILY], dataset.key, reading)):
        if not number and "ret" in rows.columns and (spacing := coarse_spacing(rows, dataset.key[0], reading)):
            reading.spacing = spacing
            reading.note(f"Its rows are {spacing}, not daily.")
        yield rows
