"""Give each row the first reason that holds for it, so that a dropped row is counted once."""

import polars as pl


def first_reason(**conditions: pl.Expr | pl.Series) -> pl.Expr:
    """The name of the first true condition, or null. A null condition is false."""
    return pl.coalesce(pl.when(condition).then(pl.lit(name)) for name, condition in conditions.items())


def tally(reasons: pl.Series, prefix: str = "") -> dict[str, int]:
    return {prefix + reason: count for reason, count in sorted(reasons.drop_nulls().value_counts().iter_rows())}
