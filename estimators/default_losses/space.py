"""What the search moves. Each form maps a point in a box, from −1 to 1 on every side, to the five parameters."""

from dataclasses import dataclass

import numpy as np

from estimators.economies.chen_firms import Cycle
from models.execution.errors import InputError
from models.numerics.arrays import Array

_OWN_VOLATILITY = {"idiosyncratic volatility": (0.08, 0.7)}


@dataclass(frozen=True)
class Space:
    names: list[str]  # of the coordinates
    centre: Array
    slopes: Array  # parameter × coordinate
    # A search can end against the edge of the region with an interior optimum, so these start well inside it.
    other_starts: Array

    def parameters(self, points: Array) -> Array:
        return self.centre + points @ self.slopes.T

    def point(self, parameters: Array) -> Array:
        return np.asarray(np.linalg.lstsq(self.slopes, parameters - self.centre)[0])


def borrowed_shape(cycle: Cycle) -> Space:
    """α(s) = level + scale × (the share that recovery_coefficients give, less its stationary mean)."""
    coefficients = np.array(cycle.settings.recovery_coefficients)
    shares = cycle.recovery_terms @ coefficients
    if np.ptp(shares) < 1e-9:
        raise InputError(
            "recovery_coefficients give the same share in every state, so there is no shape to scale. Change them or "
            "the chain, or set moments=five to use them as a start. For one state, use the setting match of cycle-risk."
        )
    forms = np.zeros((5, 3))
    forms[0, 0], forms[:4, 1], forms[4, 2] = 1, coefficients, 1
    forms[0, 1] -= cycle.probability @ shares
    limits = {"mean share": (0.02, 0.9), "scale of the share's swings": (0, 4), **_OWN_VOLATILITY}
    return _space(limits, forms, [[0, -0.8, -0.3], [0.1, -0.4, -0.3]])


def free_shape(cycle: Cycle) -> Space:
    """All four coefficients. With both slopes at 0 or more, α rises with growth."""
    if np.linalg.matrix_rank(cycle.recovery_terms) < 4:
        raise InputError(
            "Four recovery coefficients need a chain with at least four states, three growth rates and two "
            "volatilities. For one state, use the setting match of cycle-risk."
        )
    growth, volatility = cycle.probability @ cycle.chain.growth, cycle.probability @ cycle.chain.volatility
    forms = np.eye(5)
    forms[0, :4], forms[1:3, 1], forms[1:3, 2] = (1, growth, growth**2, volatility), 1, 2 * _midpoints(cycle)
    limits = {
        "share at mean growth and volatility": (0.02, 0.9),
        "slope in growth where it is lowest": (0, 40),
        "slope in growth where it is highest": (0, 40),
        "slope in volatility": (-40, 40),
        **_OWN_VOLATILITY,
    }
    return _space(
        limits, np.asarray(np.linalg.inv(forms), float), [[0, -0.8, -0.8, 0, -0.3], [0.1, -0.4, -0.7, 0.15, -0.3]]
    )


def _space(limits: dict[str, tuple[float, float]], forms: Array, starts: list[list[float]]) -> Space:
    low, high = np.array(list(limits.values())).T
    return Space(list(limits), forms @ ((high + low) / 2), forms * (high - low) / 2, np.array(starts))


def _midpoints(cycle: Cycle) -> Array:
    """The lowest and the highest midpoint of neighbouring growth rates, among states of one volatility if it can.

    A quadratic rises between two points exactly if its slope is positive half way.
    """
    growth, volatility, _ = cycle.chain
    groups = [np.unique(growth[np.isclose(volatility, level)]) for level in np.unique(volatility)]
    points = np.concatenate([(group[1:] + group[:-1]) / 2 for group in groups])
    if len(np.unique(points.round(12))) < 2:
        points = (np.unique(growth)[1:] + np.unique(growth)[:-1]) / 2
    return np.array([points.min(), points.max()])
