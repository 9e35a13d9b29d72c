"""Business-cycle statistics. Time runs along the first axis, and any second axis holds separate histories."""

import numpy as np
from scipy.linalg import solveh_banded

from models.numerics.arrays import Array

# Below this a standard deviation is rounding and solver error, and a ratio to it means nothing.
NO_VARIATION = 1e-7


def hp_cycle(series: Array, smoothing: float) -> Array:
    """Deviations from the Hodrick-Prescott trend. Unlike statsmodels' filter, it takes many histories at once."""
    ones = np.ones(len(series) - 2)
    bands = np.zeros((3, len(series)))
    bands[0], bands[1, :-1], bands[2, :-2] = np.convolve(ones, (1, 4, 1)), np.convolve(ones, (-2, -2)), ones
    bands *= smoothing
    bands[0] += 1
    centred = series - series.mean(axis=0)
    return np.asarray(centred - solveh_banded(bands, centred, lower=True, check_finite=False))


def deviations(series: Array, smoothing: float | None) -> Array:
    return hp_cycle(series, smoothing) if smoothing else series - series.mean(axis=0)


def volatility(gaps: Array) -> Array:
    """The sample standard deviation of deviations."""
    return np.asarray(np.sqrt(np.einsum("t...,t...->...", gaps, gaps) / (len(gaps) - 1)))


def correlation(first: Array, second: Array) -> Array:
    """Of two series of deviations; NaN if either does not vary."""
    scales = [np.where(scale > NO_VARIATION, scale, np.nan) for scale in (volatility(first), volatility(second))]
    return np.asarray(np.einsum("t...,t...->...", first, second) / (len(first) - 1) / (scales[0] * scales[1]))
