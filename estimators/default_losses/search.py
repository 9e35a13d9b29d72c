"""Search for the point at which the model's moments meet the targets."""

from contextlib import suppress
from functools import cache

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from estimators.default_losses.model import LossModel
from estimators.default_losses.space import Space
from models.execution.progress import report_progress
from models.numerics.arrays import Array

_NUDGE = 1e-4
EDGE = 0.01  # a point this near to one without an interior optimum is at the edge of the usable region


class _ReachedEdge(Exception):
    """Further steps would creep along it, and each failure to solve the firm is slow."""


def search(
    model: LossModel, space: Space, targets: Array, whitening: Array, start: Array, steps: int
) -> OptimizeResult | None:
    """A trust region, since the gaps stay large where the targets cannot be met. They are the first of the moments.

    The result also has all five `moments`, and those `at_start`. None if the start has no moments.
    """
    count, fit = len(targets), OptimizeResult()
    fit.update(x=start, success=True)

    @cache
    def moments(*point: float) -> Array:
        report_progress("Searching", min(moments.cache_info().misses / (steps + 1), 0.99))
        return np.asarray(model.moments(space.parameters(np.array([point])))[0])

    def gaps(point: Array) -> Array:
        found = whitening @ (moments(*point)[:count] - targets)
        if np.isnan(found).any() and np.abs(point - fit.x).max() < EDGE:
            raise _ReachedEdge
        return found

    def jacobian(point: Array) -> Array:
        slopes, at = np.full((count, len(point)), np.nan), moments(*point)
        # A nudge may leave the region that has an interior optimum, and then the other side serves.
        for nudges in np.outer([-1, 1], np.copysign(_NUDGE, point)):
            if (open_ := np.isnan(slopes).any(axis=0)).any():
                nudged = model.moments(space.parameters(point + np.diag(nudges)[open_]))
                slopes[:, open_] = (nudged - at).T[:count] / nudges[open_]
        # Slopes are taken at each accepted step, so this is the best point so far.
        fit.update(x=point.copy(), jac=whitening @ np.nan_to_num(slopes), cost=(gaps(point) ** 2).sum() / 2)
        return np.asarray(fit.jac)

    if np.isnan(moments(*start)[:count]).any():
        return None
    with suppress(_ReachedEdge):
        fit = least_squares(gaps, start, jacobian, (-1, 1), ftol=1e-3, xtol=1e-3, gtol=1e-4, max_nfev=steps)
    fit.update(start=start, at_start=moments(*start), moments=moments(*fit.x))
    report_progress("Searching", 1)
    return fit
