"""Regress excess returns on the factors, window by window."""

import numpy as np

from models.execution.compiling import compiled
from models.numerics.arrays import Array, Integers


@compiled
def squared_parts(data: Array, fitted: Integers, windows: Integers) -> Array:
    """Each window's sums of squares of the factors' part of returns and of the residual.

    The rows of `data` are the intercept's regressor, the factors, and the excess return. `fitted` and `windows` have a
    start and a stop for each window: `fitted` of the days that give its loadings, and `windows` of the days summed.
    """
    squares, loadings = np.empty((len(windows), 2)), np.zeros(len(data) - 1)
    for w in range(len(windows)):
        if not w or fitted[w, 0] != fitted[w - 1, 0] or fitted[w, 1] != fitted[w - 1, 1]:
            loadings = _least_squares(data, fitted[w, 0], fitted[w, 1])
        start, stop = windows[w, 0], windows[w, 1]
        common = np.zeros(stop - start)
        for factor in range(1, len(loadings)):
            values = data[factor, start:stop]
            for day in range(stop - start):
                common[day] += loadings[factor] * values[day]
        residual = data[-1, start:stop] - loadings[0] * data[0, start:stop] - common
        squares[w, 0], squares[w, 1] = _product(common, common), _product(residual, residual)
    return squares


@compiled
def _least_squares(data: Array, start: int, stop: int) -> Array:
    """Solve the normal equations by elimination. A regressor that the earlier ones span gets no loading."""
    size = len(data) - 1
    sums, loadings = np.zeros((size, size + 1)), np.zeros(size)
    for i in range(size):
        for j in range(i, size + 1):
            sums[i, j] = _product(data[i, start:stop], data[j, start:stop])
    least = 1e-12 * np.diag(sums)
    for i in range(size):
        if sums[i, i] > least[i]:
            for below in range(i + 1, size):
                for j in range(below, size + 1):
                    sums[below, j] -= sums[i, below] / sums[i, i] * sums[i, j]
    for i in range(size - 1, -1, -1):
        if sums[i, i] > least[i]:
            loadings[i] = (sums[i, size] - _product(sums[i, i + 1 : size], loadings[i + 1 :])) / sums[i, i]
    return loadings


@compiled
def _product(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
