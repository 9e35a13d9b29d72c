"""Which differences between two runs are worth a reader's attention."""

import polars as pl

from models.declarations import Table
from warehouse.refresh.latest import row_name

# A move is material from this size, in the first of these units that the estimate has.
THRESHOLDS = {"standard errors": 0.25, "standard deviations": 0.1, "typical values": 0.05}
# A move below this share of the typical value never is: a perfect fit has a standard error of nearly zero.
FLOOR = 0.001
# Fewer periods than this say little about a series' standard deviation.
_MIN_PERIODS = 8
MOVES = {
    **dict.fromkeys(("estimate", "key", "change"), pl.String),
    **dict.fromkeys(("before", "after", "size"), pl.Float64),
    "unit": pl.String,
}


def material_moves(table: Table, before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The values that were added or removed, in order of key; then those that moved materially, the largest first."""
    moves = pl.concat(_of_estimate(table, name, before, after) for name in table.estimates)
    beyond = pl.col("size").abs() / pl.col("unit").replace_strict(THRESHOLDS, default=None, return_dtype=pl.Float64)
    return moves.sort(beyond, "key", descending=[True, False], maintain_order=True)


def _of_estimate(table: Table, name: str, before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    earlier = before.select(key=row_name(table), before=name, error=table.estimates[name]).drop_nulls("before")
    later = after.select(key=row_name(table), after=name).drop_nulls("after")
    old, new, error = pl.col("before"), pl.col("after"), pl.col("error").cast(pl.Float64)
    # Zeros are left out, or a series that mostly rests at a bound would have no scale.
    typical = pl.coalesce(old.abs().filter(old != 0).median(), new.abs().filter(new != 0).median())
    has_deviation = (old.count() >= _MIN_PERIODS) & (old.std() > 0) & (table.key == ("period",))
    errors, deviations, values = map(pl.lit, THRESHOLDS)
    unit = pl.when(error > 0).then(errors).when(has_deviation).then(deviations).otherwise(values)
    scale = pl.when(error > 0).then(error).when(has_deviation).then(old.std()).otherwise(typical)
    threshold = unit.replace_strict(THRESHOLDS, return_dtype=pl.Float64)
    change = (
        pl.when(old.is_null())
        .then(pl.lit("added"))
        .when(new.is_null())
        .then(pl.lit("removed"))
        .when((new != old) & ((new - old).abs() >= pl.max_horizontal(threshold * scale, FLOOR * typical)))
        .then(pl.lit("moved"))
    )
    return (
        earlier.join(later, on="key", how="full", coalesce=True)
        .with_columns(
            estimate=pl.lit(name),
            change=change,
            size=(new - old) / scale,
            unit=pl.when((new - old).is_not_null()).then(unit),
        )
        .drop_nulls("change")
        .select(pl.col(column).cast(kind) for column, kind in MOVES.items())
    )
