"""A frame as an aligned table, CSV, JSON or Parquet."""

import io
import json
import math
from datetime import datetime
from decimal import Decimal

import polars as pl
from rich.cells import cell_len

from reports.text import printable


def serialize(frame: pl.DataFrame, form: str) -> bytes:
    if form == "table":
        return text_table(frame).encode()
    if form == "json":
        return f"{json.dumps(_plain(frame.to_dicts()), ensure_ascii=False, indent=1)}\n".encode()
    buffer = io.BytesIO()
    if form == "parquet":
        frame.write_parquet(buffer)
    else:
        frame.select(flat(column) for column in frame).write_csv(buffer)
    return buffer.getvalue()


def text_table(frame: pl.DataFrame) -> str:
    """Columns are never cut to the terminal's width: a cut number would be a wrong one."""
    columns = []
    for column in frame:
        texts = [printable(cell) for cell in (column.name, *cells(column))]
        width = max(map(cell_len, texts))
        texts.insert(1, "-" * width)
        padding = [" " * (width - cell_len(cell)) for cell in texts]
        pairs = (padding, texts) if column.dtype.is_numeric() else (texts, padding)
        columns.append(map("".join, zip(*pairs, strict=True)))
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def cells(column: pl.Series, digits: int | None = None) -> list[str]:
    if not column.dtype.is_float():
        return [_cell(value) for value in column.to_list()]
    # One number of decimals for the column, so that points align: four digits of its median, within reason.
    median = column.filter(column.is_finite() & (column != 0)).abs().median()
    size = median if isinstance(median, float) else 1.0
    decimals = min(max(3 - math.floor(math.log10(size)), 0 if size >= 1e5 else 2), 6)

    def number(value: float) -> str:
        if digits is not None:
            return f"{value:z.{digits}f}"
        return f"{value:.1e}" if 0 < abs(value) < 10**-decimals or abs(value) >= 1e16 else f"{value:.{decimals}f}"

    return ["" if value is None else number(value) for value in column]


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, bool | list | dict):
        return json.dumps(_plain(value), ensure_ascii=False)
    return "" if value is None else str(value)


def flat(column: pl.Series) -> pl.Series:
    if not (column.dtype.is_nested() or column.dtype == pl.Binary):
        return column
    return pl.Series(column.name, [None if value is None else _cell(value) for value in column.to_list()], pl.String)


def _plain(value: object) -> object:
    """A value in JSON's own types. JSON has no NaN or infinity, so those are null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
