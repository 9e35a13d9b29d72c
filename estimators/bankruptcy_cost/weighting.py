"""Least squares with each firm weighted by the inverse variance of its error."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from estimators.bankruptcy_cost.curve import TOLERANCE
from estimators.bankruptcy_cost.profile import Profile
from estimators.econometrics.effects import Regressor, Regressors
from models.numerics.arrays import Array

_ROUNDS = 12  # any weights give a consistent fit, so the last digits of these do not matter
_NORMAL_MAD = 0.6745


class WeightedProfile(Profile):
    """An error's standard deviation is in proportion to the firm's fitted spread, effects included.

    The observed spread would give low errors the higher weights. An error beyond `cutoff` standard deviations counts
    as one of that size (Huber 1964), so that a bad quote needs no trim.
    """

    def __init__(self, gaps: Array, effects: Sequence[Regressor], ratio: Array, cutoff: float | None) -> None:
        spread = ratio - 1
        least = max(float(np.quantile(spread, 0.05)), float(np.median(np.abs(spread))) / 10, TOLERANCE)
        slopes = -2 * chebyshev.chebder(gaps, axis=1)
        mu, size, kept = 0.5, np.ones(len(ratio)), np.ones(len(ratio))
        for number in range(_ROUNDS):
            # One Gauss-Newton step in μ for each set of weights.
            weights, powers = kept / size**2, np.cos(np.arange(gaps.shape[1]) * np.arccos(2 * mu - 1))
            both = np.column_stack([gaps @ powers, slopes @ powers[:-1]])
            errors, slope = Regressors(len(ratio), effects, weights).remove(both).T
            step = float(np.clip(weights * slope @ errors / (weights @ slope**2), -mu, 1 - mu))
            mu, errors = mu + step, errors - step * slope
            fitted = np.maximum(spread - errors, least)
            size = np.sqrt(size * fitted) if number else fitted  # half steps do not cycle
            sizes = np.abs(errors / size)
            if cutoff and number and len(fitting := sizes[np.abs(errors) > TOLERANCE]):
                limit = cutoff * float(np.median(fitting)) / _NORMAL_MAD
                kept = limit / np.maximum(sizes, limit)
        super().__init__(gaps, effects, kept / size**2 / np.mean(kept / size**2))
        # A capped firm no longer resists a change in μ, so errors are larger than with fixed weights.
        self.inflation = self.curvature / max(float(self.gradient**2 @ (kept == 1)), self.curvature / 2)
