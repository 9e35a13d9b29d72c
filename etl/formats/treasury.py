"""The yield curves of Gürkaynak, Sack and Wright (2007) and of Liu and Wu (2021), which are in percent."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import MATURITIES, YIELD_CURVE
from etl.delivery import FileReading
from etl.files import open_table
from etl.files.table import plain_name
from etl.reading import header_of, read_fields, read_file

_HEADINGS = {f"zero_{n}y": (f"SVENY{n:02}",) for n in MATURITIES}
_FIELDS = [
    replace(field, unit=field.unit and "percent", aliases=_HEADINGS.get(field.name, ()))
    for field in YIELD_CURVE.columns
]
_BY_MONTHS = [
    replace(YIELD_CURVE.field("date"), period=None),
    *(
        replace(YIELD_CURVE.field(f"zero_{n}y"), unit="percent", aliases=(f"{12 * n} m", f"{12 * n}m"))
        for n in MATURITIES
    ),
]


def read_gsw(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    return _with_values(read_file(path, _FIELDS, ["date"], reading), reading)


def read_liu_wu(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Its columns are maturities in months, of which the whole years are read. A month stands for its last day."""
    with open_table(path, header_of(_BY_MONTHS, reading.options), reading) as table:
        if "date" not in map(plain_name, table.header) and "date" not in reading.options.map:
            table = replace(table, header=["date", *table.header[1:]])  # its dates have no heading
        yield from _with_values(read_fields(table, _BY_MONTHS, ["date"], reading), reading)


def _with_values(batches: Iterable[pl.DataFrame], reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in batches:
        values = [pl.col(name).is_not_null() for name in YIELD_CURVE.names[1:] if name in rows.columns]
        yield reading.keep(rows, pl.any_horizontal(values), "no value") if values else rows
