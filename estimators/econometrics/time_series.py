"""Regression on a calendar of periods, with errors that allow for overlap.

A period that lacks a value is NaN and keeps its place, so that a lag is always a lag in time.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from statsmodels.stats.sandwich_covariance import S_hac_simple, weights_bartlett, weights_uniform

from estimators.econometrics.regression import Fit, adjusted_r2, independent_columns, least_squares
from models.numerics.arrays import Array

Errors = Literal["hansen-hodrick", "newey-west", "hodrick"]


def series_regression(
    y: Array,
    x: Array,
    terms: Sequence[str],
    errors: Errors,
    lags: int,
    *,
    one_period: Array | None = None,
    min_freedom: int = 10,
) -> Fit:
    """`x` includes the constant. No small-sample factor is applied.

    For Hodrick's (1992) errors y[t] is the mean of `one_period` from t to t + lags. Hansen and Hodrick's (1980)
    covariance need not be positive; Newey and West's (1987) then stands in, and the status says so.
    """
    used = np.isfinite(y) & np.isfinite(x).all(axis=1)
    n, kept = int(used.sum()), independent_columns(x[used])
    if n - len(kept) < min_freedom:
        return Fit("too_few_observations", n, terms)
    estimates, bread = least_squares(x[used][:, kept], y[used])
    x = np.where(used[:, None], x[:, kept], 0)
    residuals = np.where(used, y - x @ estimates, 0)
    status = "ok"
    if errors == "hodrick":
        assert one_period is not None
        covariance = bread @ _hodrick(x, one_period, y[used].mean(), lags) @ bread
    else:
        covariance = bread @ long_run_sum(x * residuals[:, None], lags, errors == "hansen-hodrick") @ bread
        if errors == "hansen-hodrick" and np.diag(covariance).min() <= 0:
            covariance, status = bread @ long_run_sum(x * residuals[:, None], lags + 1) @ bread, "newey_west_instead"
    variance = float(residuals @ residuals) / (n - len(kept))
    residuals[~used] = np.nan
    return Fit(status, n, terms, kept, estimates, covariance, residuals, variance, adjusted_r2(variance, y[used]))


def long_run_sum(scores: Array, lags: int, uniform: bool = False) -> Array:
    """Σ w(j) s[t] s[t − j]′ over t and |j| ≤ lags, with Bartlett or uniform weights."""
    weights = weights_uniform if uniform else weights_bartlett
    return np.asarray(S_hac_simple(scores, min(lags, len(scores) - 1), weights))


def _hodrick(x: Array, one_period: Array, mean: float, horizon: int) -> Array:
    """Under no predictability one-period surprises are uncorrelated, so the overlap moves into the regressors."""
    window = np.ones(horizon + 1) / (horizon + 1)
    summed = np.column_stack([np.convolve(column, window)[: len(x)] for column in x.T])
    scores = summed * np.nan_to_num(one_period - mean)[:, None]
    return np.asarray(scores.T @ scores)
