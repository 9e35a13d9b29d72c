"""The method of simulated moments: weights, a bounded search, and inference. Arrays may have leading batch axes."""

from collections.abc import Callable

import numpy as np

from models.numerics.arrays import Array, Integers

# Takes points and the problems that they belong to; gives weighted residuals and their Jacobian.
Residuals = Callable[[Array, Integers], tuple[Array, Array]]


def newey_west_covariance(deviations: Array, bandwidth: int) -> Array:
    """The covariance of the means of a date × moment series of mean zero, with weights 1 − |lag|/bandwidth."""
    total = deviations.T @ deviations
    for lag in range(1, min(bandwidth, len(deviations))):
        product = deviations[lag:].T @ deviations[:-lag]
        total = total + (1 - lag / bandwidth) * (product + product.T)
    return np.asarray(total / len(deviations) ** 2)


def regularised(covariance: Array, shrinkage: float, floor: Array) -> Array:
    """Shrink correlations towards zero and keep each standard deviation above a floor, so that the inverse is tame."""
    return np.asarray(covariance * (1 - shrinkage) + np.diag(shrinkage * np.diag(covariance) + floor**2))


def whitener(covariance: Array) -> Array:
    """L with L′L = covariance⁻¹, so that the objective is the squared length of L times the gap in moments."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def sensitivity(jacobian: Array, whitening: Array) -> Array:
    """How estimates move with the data's moments: (H′WH)⁻¹H′W (Andrews, Gentzkow and Shapiro 2017)."""
    return np.asarray(np.linalg.pinv(whitening @ jacobian, rcond=1e-14) @ whitening)


def estimate_covariance(sensitivities: Array, covariance: Array, simulations: float = np.inf) -> Array:
    """The sandwich, with Duffie and Singleton's (1993) allowance for simulation noise."""
    return np.asarray((1 + 1 / simulations) * sensitivities @ covariance @ sensitivities.swapaxes(-1, -2))


def minimise_in_box(residuals: Residuals, start: Array, iterations: int = 100) -> tuple[Array, Array]:
    """Levenberg and Marquardt's least squares on [−1, 1] in each coordinate, for many problems at once.

    Returns the points and their sums of squares. A problem stops on its own, so its batch does not affect it.
    """
    x, active, size = start.copy(), np.arange(len(start)), start.shape[1]
    gaps, jacobian = residuals(x, active)
    squares, damping = (gaps**2).sum(axis=1), np.full(len(x), 1e-2)
    for _ in range(iterations):
        if not len(active):
            break
        slopes = jacobian[active]
        gradient = (gaps[active, None] @ slopes)[:, 0]
        # A coordinate on a bound stays there while the gradient points out.
        slopes = slopes * ~((np.abs(x[active]) == 1) & (gradient * x[active] < 0))[:, None]
        normal = slopes.swapaxes(1, 2) @ slopes
        scale = np.einsum("kii->k", normal) / size + 1e-12
        system = normal + (damping[active] * scale)[:, None, None] * np.eye(size)
        step = -np.linalg.solve(system, slopes.swapaxes(1, 2) @ gaps[active, :, None])[:, :, 0]
        trial = np.clip(x[active] + step, -1, 1)
        moved = np.abs(trial - x[active]).max(axis=1)
        trial_gaps, trial_jacobian = residuals(trial, active)
        better = (trial_gaps**2).sum(axis=1) < squares[active]
        kept = active[better]
        x[kept], gaps[kept], jacobian[kept] = trial[better], trial_gaps[better], trial_jacobian[better]
        squares[kept] = (gaps[kept] ** 2).sum(axis=1)
        damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 5), 1e-12)
        active = active[moved > 1e-7]
    return x, squares
