"""The Federal Reserve's yield curve (Gürkaynak, Sack and Wright 2007), which is in percent."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import MATURITIES, YIELD_CURVE
from etl.delivery import LINE, FileReading
from etl.reading import read_file

_HEADINGS = {f"zero_{n}y": (f"SVENY{n:02}",) for n in MATURITIES}
_FIELDS = [
    replace(field, unit=field.unit and "percent", aliases=_HEADINGS.get(field.name, ()))
    for field in YIELD_CURVE.columns
]


def read_gsw(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, _FIELDS, ["date"], reading):
        values = [pl.col(name).is_not_null() for name in rows.columns if name not in ("date", LINE)]
        yield reading.keep(rows, pl.any_horizontal(values), "no value") if values else rows
