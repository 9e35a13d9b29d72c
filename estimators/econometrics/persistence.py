"""Inference for persistent regressors and overlapping outcomes, where kernel errors alone reject far too often."""

import numpy as np
from scipy.special import stdtrit

from models.numerics.arrays import Array

_MOST_PERSISTENCE = 0.995


def placebos(series: Array, feedback: Array, signs: Array) -> Array:
    """Series like this one whose news says nothing of the future: periods × draws, NaN where it has no value.

    The series is fitted as an autoregression that may also follow `feedback`, the outcome's last known change. Each
    draw keeps that, and gives each innovation a random sign from `signs`. So persistence, the timing of volatility and
    the response to past outcomes (Stambaugh 1999) all stay. Across a gap, the last known value is the lag.
    """
    known = np.isfinite(series)
    centred, count = series[known] - series[known].mean(), int(known.sum())
    feedback, signs = np.nan_to_num(feedback[known] - np.nan_to_num(feedback[known]).mean()), signs[known]
    for order in (min(1 + count // 80, 3), 1):
        lagged = [centred[order - lag : -lag] for lag in range(1, order + 1)]
        x = np.column_stack([*lagged, feedback[order:], np.ones(count - order)])
        estimates = np.linalg.lstsq(x, centred[order:])[0]
        roots, total = estimates[:order].copy(), estimates[:order].sum()
        # Least squares understates the persistence ρ by about (1 + 3ρ)/n (Kendall 1954), which is solved for ρ.
        freedom = max(len(x) - x.shape[1], 4)
        roots[0] += np.clip((freedom * total + 1) / (freedom - 3), -_MOST_PERSISTENCE, _MOST_PERSISTENCE) - total
        if np.abs(np.roots([1, *-roots])).max(initial=0) < 1:
            break
    news = (centred[order:] - x @ estimates) * np.sqrt(len(x) / freedom)
    paths = np.repeat(centred[:, None], signs.shape[1], axis=1)
    for t in range(order, count):
        paths[t] = roots[::-1] @ paths[t - order : t] + estimates[order] * feedback[t] + news[t - order] * signs[t]
    draws = np.full((len(series), paths.shape[1]), np.nan)
    draws[known] = paths
    return draws


def resemblance(series: Array, draws: Array, others: Array) -> float:
    """The placebos' mean squared correlation with the series, once `others` are taken out of both.

    Near 1 they are the series over again, as for a trend or a single event, and ranking it among them says nothing.
    """
    basis = np.linalg.qr(others)[0]
    residual, rest = series - basis @ (basis.T @ series), draws - basis @ (basis.T @ draws)
    return float(np.mean((residual @ rest) ** 2 / np.maximum(residual @ residual * _products(rest, rest), 1e-300)))


def t_statistics(y: Array, others: Array, candidates: Array, lags: int) -> Array:
    """Newey and West's t of each column of `candidates`, were it added to the regression of y on `others`.

    A period without an outcome is zero in all three.
    """
    basis = np.linalg.qr(others)[0]
    x, rest = candidates - basis @ (basis.T @ candidates), y - basis @ (basis.T @ y)
    crossed = rest @ x
    scores = x * (rest[:, None] - x * (crossed / np.maximum(_products(x, x), 1e-300)))
    return np.asarray(crossed / np.sqrt(np.maximum(long_run_squares(scores, lags), 1e-300)))


def long_run_squares(scores: Array, lags: int) -> Array:
    """Each column's sum of products up to `lags` apart, with Bartlett weights."""
    total = _products(scores, scores)
    for lag in range(1, min(lags, len(scores) - 1) + 1):
        total += 2 * (1 - lag / (lags + 1)) * _products(scores[lag:], scores[:-lag])
    return total


def exceedance(statistic: float, draws: Array) -> float:
    """The share of draws at least as large. The sample counts as one, so a p-value is never zero."""
    return float((1 + (draws >= statistic).sum()) / (1 + len(draws)))


def prediction_error(x: Array, residuals: Array, at: Array, horizon: int, confidence: float) -> tuple[float, float]:
    """The standard error of a forecast from regressors `at`, and the half-width of its interval.

    Outcomes are means over horizon + 1 periods, so errors j apart correlate by 1 − j/(horizon + 1). A fit absorbs more
    of such errors than of independent ones, and leaves fewer degrees of freedom (Satterthwaite 1946). `residuals` is
    NaN in the periods that were not used.
    """
    periods = np.flatnonzero(np.isfinite(residuals))
    overlap = np.maximum(1 - np.abs(periods[:, None] - periods) / (horizon + 1), 0)
    basis, triangle = np.linalg.qr(x[periods])
    left = overlap - basis @ (basis.T @ overlap)
    weights = basis @ np.linalg.solve(triangle.T, at)
    error = np.sqrt(residuals[periods] @ residuals[periods] / np.trace(left) * (1 + weights @ overlap @ weights))
    return float(error), float(error * stdtrit(np.trace(left) ** 2 / (left * left.T).sum(), (1 + confidence) / 2))


def _products(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("tb,tb->b", left, right))
