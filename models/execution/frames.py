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


def as_polars(frame: Any, *, mixed_as_text: bool = False) -> pl.DataFrame:
    """A polars frame as it is, or a pandas frame in the types that the warehouse's views have.

    A named index becomes a column, and an unnamed one of dates or periods becomes `date`. A period becomes its last
    day, time stamps at midnight become dates, categories become their values, and NaN becomes null. A column that mixes
    values of several kinds is refused, or with `mixed_as_text` becomes text.
    """
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    if not is_frame(frame):
        raise InputError(f"A pandas or polars frame is needed, and this is a {type(frame).__name__}.")
    names = [_heading(label) for label in frame.columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'The frame has several columns named "{repeated[0]}". Rename or drop all but one.')
    columns = _index_columns(frame.index, names) | {name: frame.iloc[:, i] for i, name in enumerate(names)}
    return pl.DataFrame([_column(name, values, mixed_as_text) for name, values in columns.items()])


def without_nan(frame: pl.DataFrame) -> pl.DataFrame:
    """Turn NaN into null. Filling a column copies it, so only those that have a NaN are filled."""
    return frame.with_columns(
        values.fill_nan(None) for values in frame if values.dtype.is_float() and values.is_nan().any()
    )


def _heading(label: object) -> str:
    """The levels of a heading are joined, as in Close_AAPL."""
    return "_".join(str(level) for level in label if level != "") if isinstance(label, tuple) else str(label)


def _index_columns(index: Any, taken: list[str]) -> dict[str, Any]:
    """The levels of an index that hold data. A single unnamed level only numbers the rows, unless it holds dates."""
    import pandas as pd

    columns = {}
    for position, label in enumerate(index.names):
        values = index.get_level_values(position)
        if label is not None:
            name = _heading(label)
        elif isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
            name = "date"
        elif index.nlevels > 1:
            name = f"level_{position}"
        else:
            continue
        if name not in taken:
            columns[f"level_{position}" if name in columns else name] = pd.Series(values)
    return columns


def _column(name: str, values: Any, mixed_as_text: bool) -> pl.Series:
    import pandas as pd
    import pyarrow as pa

    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if isinstance(values.dtype, pd.IntervalDtype):
        values = values.astype("string")
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time.dt.normalize()
    if isinstance(values.dtype, pd.DatetimeTZDtype) and not hasattr(values.dtype.tz, "key"):
        values = values.dt.tz_localize(None)  # polars takes only named zones, so other times are kept as local ones.
    try:
        column = pl.Series(name, pa.array(values, from_pandas=True))
    except (pa.ArrowException, TypeError, OverflowError):
        if mixed_as_text:
            return pl.Series(name, pa.array(values.astype("string"), from_pandas=True))
        raise InputError(f'The column "{name}" mixes values of several kinds. Give it one type with astype.') from None
    times = column.alias("times")  # polars would take a name such as ^x$ for a pattern.
    if isinstance(times.dtype, pl.Datetime) and (times == times.dt.truncate("1d")).all():
        return times.dt.date().alias(name)
    return column
