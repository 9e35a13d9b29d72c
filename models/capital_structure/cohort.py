"""Default and recovery rates of a cohort of very many identical firms, along given aggregate histories.

It follows the cohort's density and not single firms, so the rates are smooth in the parameters and free of firm-level
noise. Defaulters are replaced. Boundaries are moved inwards as in Broadie, Glasserman and Kou (1997), so that checks
at the end of each step stand for continuous ones.
"""

import math

import numpy as np

from models.capital_structure.valuation import CapitalStructure
from models.execution.compiling import compiled_with
from models.numerics.arrays import Array, Integers

OVERSHOOT = 0.5826  # of a random walk past a boundary, in standard deviations of a step
_SPACING = 0.03  # of the grid in log cash flow. A step's own standard deviation must be at least 0.7 of it


def cohort_defaults(
    structure: CapitalStructure, firm: int, states: Integers, common_growth: Array, own_volatility: float, step: float
) -> Array:
    """The share of firms that default in each step, and that share times their recovery over par.

    `states` is history × date, and `common_growth` the mean log growth of cash flow between dates.
    """
    firms = structure.firms
    inwards = OVERSHOOT * firms.volatility[firm] * math.sqrt(step)
    lower = np.log(structure.default_boundary[firm]) + inwards
    upper = np.log(structure.restructuring_boundary[firm]) - inwards
    recovered = (firms.recovery * firms.unlevered_value)[firm] / structure.debt[firm][:, None]
    return np.asarray(_follow(lower, upper, recovered, states, common_growth, own_volatility * math.sqrt(step)))


@compiled_with(inline="always")
def _share(distance: float) -> float:
    """Of a node's mass, spread as a triangle between its neighbours, that lies below this many spacings from it."""
    tail = max(1 - abs(distance), 0.0) ** 2 / 2
    return tail if distance < 0 else 1 - tail


@compiled_with(nogil=True, fastmath=True)
def _follow(lower: Array, upper: Array, recovered: Array, states: Integers, growth: Array, deviation: float) -> Array:
    reach = math.ceil(6 * deviation / _SPACING)
    margin = reach + math.ceil(np.abs(growth).max() / _SPACING) + 3
    origin = math.ceil(max(-lower.min(), 0) / _SPACING) + margin
    y = (np.arange(origin + math.ceil(max(upper.max(), 0) / _SPACING) + margin + 1) - origin) * _SPACING
    level, moved, out = np.exp(y), np.zeros(len(y)), np.zeros((2, *growth.shape))
    for history in range(len(states)):
        mass = np.zeros((len(lower), len(y)))  # by issue state
        mass[states[history, 0], origin] = 1
        for t in range(growth.shape[1]):
            state, centre, renewed = states[history, t + 1], round(growth[history, t] / _SPACING), 0.0
            shifts = np.arange(centre - reach, centre + reach + 1)
            kernel = np.exp(-(((shifts * _SPACING - growth[history, t]) / deviation) ** 2) / 2)
            kernel /= kernel.sum()
            for issued in range(len(lower)):
                moved[:] = 0
                source = mass[issued, margin - 2 : len(y) - margin + 2]
                for k in range(len(shifts)):
                    target, weight = moved[margin - 2 + shifts[k] :], kernel[k]
                    for node in range(len(source)):
                        target[node] += weight * source[node]
                defaults = payments = 0.0
                for node in range(len(y)):
                    below = _share((lower[issued, state] - y[node]) / _SPACING)
                    above = min(_share((y[node] - upper[issued, state]) / _SPACING), 1 - below)
                    defaults += below * moved[node]
                    payments += below * moved[node] * level[node]
                    renewed += (below + above) * moved[node]
                    mass[issued, node] = (1 - below - above) * moved[node]
                out[0, history, t] += defaults
                out[1, history, t] += payments * recovered[issued, state]
            mass[state, origin] += renewed
    return out
