"""Lag choice, expanding-window forecasts and their comparison."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from estimators.econometrics.persistence import exceedance, long_run_squares
from estimators.econometrics.regression import independent_columns, triangular_factor
from models.numerics.arrays import Array, Integers

MIN_FORECASTS = 12


class Window(NamedTuple):
    origin: int
    known: Integers  # the origins whose outcomes are known then
    base: Array  # the regressors without the predictors, with the lags that were chosen


def aic_lags(y: Array, fixed: Array, lags: Array) -> int:
    """The number of lags with the least AIC, all compared on the origins that have the most."""
    x = np.column_stack([fixed, lags])
    used = np.isfinite(y) & np.isfinite(x).all(axis=1)
    kept, n = np.array(independent_columns(x[used]), dtype=int), int(used.sum())
    if n <= len(kept) + 1:
        return 0
    parts = triangular_factor(x[used][:, kept], y[used])[:, -1] ** 2
    sizes = np.searchsorted(kept, fixed.shape[1] + np.arange(lags.shape[1] + 1))
    squares = np.maximum(np.cumsum(parts[::-1])[::-1][sizes], 1e-300)
    return int(np.argmin(n * np.log(squares) + 2 * sizes))


def expanding_windows(
    y: Array, base: Array, extra: Array, lags: Array, *, choose_lags: bool, horizon: int, min_window: int
) -> Iterator[Window]:
    """At origin t the outcome is known up to t − 1, so the window ends at origin t − horizon − 1.

    Lags are chosen anew in each window, and serve the models with and without `extra`, so that they are nested.
    """
    both = np.column_stack([base, extra])
    complete = np.isfinite(y) & np.isfinite(both).all(axis=1)
    for t in np.flatnonzero(np.isfinite(both).all(axis=1)):
        known = np.flatnonzero(complete[: max(t - horizon, 0)])
        if len(known) < min_window:
            continue
        chosen_lags = lags[:, : aic_lags(y[known], both[known], lags[known])] if choose_lags else lags
        known = known[np.isfinite(chosen_lags[known]).all(axis=1)]
        fewest = max(min_window, both.shape[1] + chosen_lags.shape[1] + 1)
        if len(known) >= fewest and np.isfinite(chosen_lags[t]).all():
            x = np.column_stack([base, chosen_lags])
            yield Window(int(t), known, x[:, independent_columns(x[known])])


def expanding_forecasts(y: Array, windows: Iterator[Window], extras: Array) -> tuple[Array, Array]:
    """Forecasts with each set of predictors, as origins × sets, and without any. NaN where an origin has none.

    `extras` is predictors × origins × sets. Each window's base is fitted once, and the predictors add to its forecast
    what they explain of its residuals (Frisch, Waugh and Lovell).
    """
    extras = np.nan_to_num(extras)
    count, products = len(extras), extras[:, None] * extras
    forecasts, without = np.full(extras.shape[1:], np.nan), np.full(len(y), np.nan)
    for t, known, base in windows:
        basis, triangle = np.linalg.qr(base[known])
        weights, stop = basis @ np.linalg.solve(triangle.T, base[t]), known[-1] + 1
        rows = np.zeros((basis.shape[1] + 3, stop))
        rows[:, known] = [np.ones(len(known)), weights, y[known] - basis @ (basis.T @ y[known]), *basis.T]
        sums, squares = rows[1:] @ extras[:, :stop], rows[0] @ products[:, :, :stop]
        surprise, crossed = extras[:, t] - sums[:, 0], sums[:, 1]
        gram = squares - np.einsum("ikb,jkb->ijb", sums[:, 2:], sums[:, 2:])
        forecasts[t] = without[t] = weights @ y[known]
        for i in range(count):  # by elimination, which passes over a predictor that the others absorb
            inverse = np.divide(1, gram[i, i], out=np.zeros(extras.shape[2]), where=gram[i, i] > 1e-12 * squares[i, i])
            forecasts[t] += surprise[i] * crossed[i] * inverse
            shares = gram[i] * inverse
            surprise, crossed = surprise - shares * surprise[i], crossed - shares * crossed[i]
            gram = gram - shares[:, None] * gram[i]
    return forecasts, without


def compare(actual: Array, forecasts: Array, without: Array, horizon: int) -> dict[str, object]:
    """RMSEs and the test of Clark and West (2007), which allows for the larger model's estimation noise.

    The first column of `forecasts` is the model's. Any others come from placebos, and then give the p-value.
    """
    used = np.isfinite(actual - without)
    n = int(used.sum())
    if n < max(MIN_FORECASTS, 2 * (horizon + 1)):
        return {"n_forecasts": n, "status": "too_few_observations"}
    rmse, rmse_without = (np.sqrt(((actual - forecast)[used] ** 2).mean()) for forecast in (forecasts[:, 0], without))
    gain = 2 * (actual - without)[:, None] * (forecasts - without[:, None])
    mean = gain[used].mean(axis=0)
    error = np.sqrt(np.maximum(long_run_squares(np.where(used[:, None], gain - mean, 0), horizon + 1), 0)) / n
    statistic, *draws = np.divide(mean, error, out=np.zeros(len(mean)), where=error > 0)  # equal forecasts show nothing
    return {
        "n_forecasts": n,
        "rmse": rmse,
        "rmse_without": rmse_without,
        "rmse_ratio": rmse / rmse_without if rmse_without else 1.0,
        "clark_west": statistic,
        "p_value": exceedance(statistic, np.array(draws)) if draws else ndtr(-statistic),
        "status": "ok",
    }
