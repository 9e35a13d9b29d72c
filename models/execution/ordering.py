"""Put a table in the order of its key."""

from collections.abc import Sequence

import numpy as np
import polars as pl


def in_order(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """`rows.sort(key)`, but quick for a panel that is in order apart from the rows added last."""
    return rows if (order := order_of(rows, key)) is None else rows.rechunk()[order]


def order_of(rows: pl.DataFrame, key: Sequence[str]) -> pl.Series | None:
    """The positions that would sort the rows by the key. None if there is no key, or a panel is sorted already."""
    if not key:
        return None
    columns = [rows[name] for name in key]
    if [column.dtype for column in columns] != [pl.String, pl.Date] or any(column.has_nulls() for column in columns):
        return rows.select(pl.arg_sort_by(key)).to_series()
    # Pack each row's unit and date into one integer. A stable sort of those merges the stretches that are in order.
    runs = columns[0].rle().struct.unnest()
    units = np.repeat(runs["value"].rank("dense").cast(pl.Int64).to_numpy(), runs["len"].to_numpy())
    places = (units << 32) + columns[1].to_physical().to_numpy()
    return None if (places[1:] >= places[:-1]).all() else pl.Series(np.argsort(places, kind="stable"), dtype=pl.UInt32)


def in_date_order(rows: pl.DataFrame, unit: str) -> pl.DataFrame:
    """`rows.sort("date", unit)`, but quick for a panel that is in order of unit and date."""
    return in_order(rows, (unit, "date")).sort("date", maintain_order=True)
