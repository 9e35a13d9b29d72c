"""The default rates of safe and risky bonds, and the sample moments of such a series."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from estimators.samples.macro_settings import RISKY_GRADES, SAFE_GRADES, GradeSettings
from models.numerics.arrays import Array
from models.ratings import standard_rating

MIN_OBSERVATIONS = 10
HOW_TO_LOAD = "Run `frictions load default_rates FILE` with Baa, Ba and B, or set risky_rating to a loaded rating."


def grade_weights(settings: GradeSettings, grade: str) -> dict[str, float]:
    if grade == "risky" and settings.risky_rating:
        return {standard_rating(settings.risky_rating) or settings.risky_rating.lower(): 1}
    grades, weights = (
        (SAFE_GRADES, settings.safe_weights) if grade == "safe" else (RISKY_GRADES, settings.risky_weights)
    )
    return {name: weight / sum(weights) for name, weight in zip(grades, weights, strict=True) if weight}


def weighted_rates(
    default_rates: pl.DataFrame | None,
    weights: Mapping[str, float],
    years: tuple[int, int] = (0, 9999),
    column: str = "default_rate",
) -> pl.DataFrame:
    """year and value, from the first year with every weighted rating to the last. Between them one without is null."""
    empty = pl.DataFrame(schema={"year": pl.Int64, "value": pl.Float64})
    if default_rates is None or column not in default_rates.columns:
        return empty
    rows = default_rates.drop_nulls(column).filter(
        pl.col("rating").is_in(list(weights)), pl.col("year").is_between(*years)
    )
    whole = (
        rows.sort("year", "rating")
        .group_by(pl.col("year").cast(pl.Int64), maintain_order=True)
        .agg(
            value=(pl.col(column) * pl.col("rating").replace_strict(weights, return_dtype=pl.Float64)).sum(), n=pl.len()
        )
        .filter(n=len(weights))
        .drop("n")
    )
    if whole.is_empty():
        return empty
    calendar = pl.select(year=pl.int_range(whole["year"][0], whole["year"][-1] + 1))
    return calendar.join(whole, on="year", how="left", maintain_order="left")


def sample_moments(values: Array, low: float) -> dict[str, Array]:
    """Along the first axis, where NaN marks a missing period. Moments that need variation are NaN without it.

    Skewness and kurtosis have the usual bias corrections.
    """
    n, mean = np.isfinite(values).sum(axis=0), np.nanmean(values, axis=0)
    sd = np.nanstd(values, axis=0, ddof=1)
    scores = (values - mean) / np.where(sd > 1e-12, sd, np.nan)
    squares, varies = scores * scores, np.where(sd > 1e-12, 1, np.nan)
    fourth = n * (n + 1) / (n - 1) * np.nansum(squares * squares, axis=0)
    return {
        "mean": mean,
        "sd": sd,
        "autocorrelation": _autocorrelation(scores),
        "share_low": (values < low).sum(axis=0) / n,
        "skewness": varies * n * np.nansum(squares * scores, axis=0) / ((n - 1) * (n - 2)),
        "excess_kurtosis": varies * (fourth - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3)),
    }


def _autocorrelation(values: Array) -> Array:
    paired = np.isfinite(values[1:] + values[:-1])
    count = np.maximum(paired.sum(axis=0), 1)
    now, before = (
        np.where(paired, side - np.where(paired, side, 0).sum(axis=0) / count, 0) for side in (values[1:], values[:-1])
    )
    scale = np.sqrt((now**2).sum(axis=0) * (before**2).sum(axis=0))
    return np.asarray((now * before).sum(axis=0) / np.where(scale > 1e-12, scale, np.nan))
