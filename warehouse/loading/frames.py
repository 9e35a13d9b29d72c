"""Load a pandas or polars frame by way of a temporary Parquet file, so that it meets every check that a file does."""

from pathlib import Path
from typing import Any

import polars as pl

from models.execution.errors import InputError
from models.execution.frames import as_polars


def frame_name(frame: Any, number: int | None) -> str:
    """What messages and load_files call it. `number` tells it from the other frames of its delivery."""
    library = "polars" if isinstance(frame, pl.DataFrame | pl.LazyFrame) else "pandas"
    return f"{library} frame {number}" if number else f"{library} frame"


def save_frame(frame: Any, name: str, folder: Path) -> Path:
    """Write the frame into an empty folder, and return the file."""
    try:
        rows = as_polars(frame, mixed_as_text=True)
    except InputError as error:
        raise InputError(f"{name}: {error} Nothing was loaded.") from None
    if rows.is_empty():
        raise InputError(f"{name}: it has no rows to load. Nothing was loaded.")
    # Some formats take a ticker or a fund from the name of the file, so this name must give them none.
    path = folder / ".parquet"
    # A column is converted under a plain name, since polars takes one such as ^x$ for a pattern.
    pl.DataFrame([_storable(column.alias("cells")).alias(column.name) for column in rows]).write_parquet(
        path, compression="lz4"
    )
    return path


def _storable(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Object:
        return pl.Series(column.name, [None if value is None else str(value) for value in column], pl.String)
    # The Parquet reader keeps only the day. As text, the local time is there for `keep` to choose by.
    if column.dtype == pl.Datetime and column.dt.time().cast(pl.Int64).max():
        return column.dt.strftime("%Y-%m-%d %H:%M:%S%.f")
    return column
