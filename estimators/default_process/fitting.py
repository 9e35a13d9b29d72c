"""Weighted minimum distance between five moments and the chain's exact ones (footnote 28)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from estimators.econometrics.moments import estimate_covariance, sensitivity
from models.declarations.statuses import status_when
from models.misallocation.parameters import RISK_NEUTRAL, Process
from models.numerics.arrays import Array

NAMES = tuple(Process.model_fields)
TARGETED = ("mean", "sd", "autocorrelation", "share_low", "skewness")
_LOW, _HIGH = np.array([0, 0, 0, 0, 3e-4]), np.array([0.99, 0.99, 0.99, 0.03, 0.02])
_STARTS = (Process(), RISK_NEUTRAL, Process(stay_low=0.2, drop_low=0.05, persistence=0.5, mean=0.008, shock_sd=0.002))
Moments = Callable[[Process], Mapping[str, float]]


@dataclass(frozen=True)
class Fitted:
    process: Process
    distance: float
    converged: bool
    at_bound: NDArray[np.bool_]
    whitening: Array
    jacobian: Array  # of the moments, with respect to the parameters


def fit_process(data: Mapping[str, float], moments: Moments, weights: Sequence[float]) -> Fitted:
    """Gaps in the mean and standard deviation are relative to the data's. The other three have no units."""
    targets = np.array([data[name] for name in TARGETED])
    scale = np.sqrt(weights) / np.append(targets[:2], np.ones(3))

    def gaps(position: Array) -> Array:
        model = moments(_process(position))
        return np.asarray(scale * ([model[name] for name in TARGETED] - targets))

    searches = []
    for start in _STARTS:
        position = (np.array([getattr(start, name) for name in NAMES]) - _LOW) / (_HIGH - _LOW)
        searches.append(least_squares(gaps, position, bounds=(0, 1), xtol=1e-10, ftol=1e-10, gtol=1e-12, max_nfev=300))
        if searches[-1].cost < 1e-16:
            break
    best = min(searches, key=lambda search: search.cost)
    at_bound = np.minimum(best.x, 1 - best.x) < 1e-5
    process = _process(np.where(at_bound, best.x.round(), best.x))
    jacobian = np.asarray(best.jac) / scale[:, None] / (_HIGH - _LOW)
    return Fitted(process, 2 * float(best.cost), bool(best.success), at_bound, np.diag(scale), jacobian)


def inference(fitted: Fitted, covariance: Array) -> tuple[Array, list[str]]:
    """Standard errors and statuses. A parameter is weakly identified if its 95% interval is wider than its range."""
    width, errors = _HIGH - _LOW, np.full(len(NAMES), np.nan)
    # A parameter that moves no moment would get a standard error of zero from the pseudo-inverse.
    moves = np.linalg.norm(fitted.whitening @ fitted.jacobian * width, axis=0) > 1e-5
    if (free := moves & ~fitted.at_bound).any():
        responses = sensitivity((fitted.jacobian * width)[:, free], fitted.whitening)
        errors[free] = np.sqrt(np.diag(estimate_covariance(responses, covariance)).clip(0)) * width[free]
    # A best fit that is not exact has a singular Jacobian, whose inverse is rounding error.
    errors[errors > width] = np.nan
    return errors, [
        status_when(not_converged=not fitted.converged, at_bound=at_bound, weakly_identified=not is_pinned)
        for at_bound, is_pinned in zip(fitted.at_bound, 4 * errors < width, strict=True)
    ]


def _process(position: Array) -> Process:
    return Process(**dict(zip(NAMES, (_LOW + position * (_HIGH - _LOW)).tolist(), strict=True)))
