"""Smooth noisy estimates of a share that wanders as a random walk, when their errors last from period to period."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import lsq_linear

from models.numerics.arrays import Array, Integers

_DRIFTS = np.geomspace(1e-3, 0.5, 120)
_DECAYS = np.linspace(0, 1, 51)
_LEAST_ERROR = 1e-7
_MOST_LASTING = 0.98


@dataclass(frozen=True)
class Smoothed:
    value: Array  # within 0 and 1
    error: Array  # its root mean squared error: of the estimates, and from rounding off true changes
    weights: Array  # of each period's estimate in each value, apart from the bounds
    drift: float | None  # the standard deviation of one period's change; None for a single period


def smooth(estimates: Array, covariance: Array, periods: Integers, drift: float | None = None) -> Smoothed:
    """The path x within [0, 1] that minimises Σ (estimate − x)²/v + Σ (change in x)²/(drift² × periods passed).

    v is the part of an estimate's variance that does not last to the next period. Averaging cannot remove the rest,
    so it counts in full in `error`. Weighting by the whole covariance would be more efficient if the model were exact,
    but on real panels it puts the path below every estimate (Peelle's puzzle).
    """
    errors = np.sqrt(np.diag(covariance)).clip(_LEAST_ERROR)
    if len(estimates) == 1:
        return Smoothed(estimates.clip(0, 1), errors, np.ones((1, 1)), None)
    lags = np.abs(periods[:, None] - periods)
    share, decay = _persistence(covariance / np.outer(errors, errors), lags)
    noise = np.outer(errors, errors) * np.where(lags, share * decay**lags, 1)
    # Each row is a change, scaled so that the walk's has variance drift².
    changes = np.diff(np.eye(len(estimates)), axis=0) / np.sqrt(np.diff(periods))[:, None]
    drift = drift or _drift(changes @ estimates, changes @ noise @ changes.T)

    passing = errors * np.sqrt(1 - share * decay)
    weights = np.linalg.solve(
        np.eye(len(errors)) + passing[:, None] ** 2 * (changes.T @ changes) / drift**2, np.eye(len(errors))
    )
    value = weights @ estimates
    if value.min() < 0 or value.max() > 1:
        design = np.vstack([np.diag(1 / passing), changes / drift])
        found = lsq_linear(design, np.append(estimates / passing, np.zeros(len(changes))), (0, 1), "bvls")
        value = np.select([found.active_mask < 0, found.active_mask > 0], [0.0, 1.0], found.x)
    missed = weights - np.eye(len(errors))
    walk = drift**2 * np.minimum.outer(periods - periods[0], periods - periods[0])
    squares = ((weights @ noise) * weights).sum(axis=1) + ((missed @ walk) * missed).sum(axis=1)
    return Smoothed(value, np.sqrt(squares.clip(0)), weights, drift)


def _persistence(correlation: Array, lags: Integers) -> tuple[float, float]:
    """Fit share × decay^lag to the correlations of errors, by least squares."""
    counts, sums = (np.bincount(lags.ravel(), summand)[1:] for summand in (None, correlation.ravel()))
    shapes = _DECAYS[:, None] ** np.arange(1, len(counts) + 1)
    crossed, squares = shapes @ sums, shapes**2 @ counts
    shares = (crossed / squares.clip(1e-300)).clip(0, _MOST_LASTING)
    best = int(np.argmin(shares**2 * squares - 2 * shares * crossed))
    return float(shares[best]), float(_DECAYS[best])


def _drift(changes: Array, noise: Array) -> float:
    """The mean of drift under the likelihood of the changes, from 0 to 0.5. Its peak is often at 0 in a short series,
    which would claim that nothing ever moves."""
    variances, basis = eigh(noise)
    total = variances.clip(0) + _DRIFTS[:, None] ** 2
    log_likelihood = -(np.log(total) + (basis.T @ changes) ** 2 / total).sum(axis=1) / 2
    mass = np.exp(log_likelihood - log_likelihood.max()) * _DRIFTS
    return float(mass @ _DRIFTS / mass.sum())
