"""Take a user's pandas or polars frame. pandas is no dependency, and is used only on a frame that came from it."""

import sys
from typing import Any

import polars as pl

from models.execution.errors import InputError


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(value, pl.DataFrame | pl.LazyFrame) or (
        pandas is not None and isinstance(value, pandas.DataFrame)
    )


def as_polars(frame: Any) -> pl.DataFrame:
    """A polars frame as it is, or a pandas frame in the types that the warehouse's views have.

    A named index becomes a column, a period becomes its last day, time stamps at midnight become dates, categories
    become their values, and NaN becomes null.
    """
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    if not is_frame(frame):
        raise InputError(f"A pandas or polars frame is needed, and this is a {type(frame).__name__}.")
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    names = [str(name) for name in frame.columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'The frame has several columns named "{repeated[0]}". Rename or drop all but one.')
    return pl.DataFrame([_column(name, frame.iloc[:, position]) for position, name in enumerate(names)])


def _column(name: str, values: Any) -> pl.Series:
    import pandas as pd
    import pyarrow as pa

    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time.dt.normalize()
    try:
        column = pl.Series(name, pa.array(values, from_pandas=True))
    except (pa.ArrowException, TypeError, OverflowError):
        raise InputError(f'The column "{name}" mixes values of several kinds. Give it one type with astype.') from None
    if isinstance(column.dtype, pl.Datetime) and (column == column.dt.truncate("1d")).all():
        return column.dt.date()
    return column
