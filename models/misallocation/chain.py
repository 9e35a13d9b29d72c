"""The 41-point Markov chain of the quarterly default rate (equation 29), and its exact moments."""

import numpy as np
from scipy.special import ndtr

from models.misallocation.parameters import Process
from models.numerics.arrays import Array, Integers
from models.numerics.markov import stationary_distribution

_TICK = 0.00025
_TICKS = np.array([1, *range(4, 161, 4)])
RATES: Array = _TICKS * _TICK
_EDGES = np.array([0, *(RATES[1:] + RATES[:-1]) / 2, 1])
LOW_ANNUAL_RATE = 0.002


def transition(process: Process, rates: Array = RATES) -> Array:
    """The probabilities of RATES next quarter, with a row for each of today's `rates`, which may lie off the grid."""
    centre = (1 - process.persistence) * process.mean + process.persistence * rates
    normal = np.diff(ndtr((_EDGES - centre[:, None]) / process.shock_sd), axis=1)
    to_lowest = np.where(rates < _EDGES[1], process.stay_low, process.drop_low)
    rows = normal * ((1 - to_lowest) / normal.sum(axis=1))[:, None]
    rows[:, 0] += to_lowest
    return np.asarray(rows)


def stationary(rows: Array) -> Array:
    return stationary_distribution(rows - np.eye(len(rows)))


def mean_rate(process: Process) -> float:
    return float(stationary(transition(process)) @ RATES)


def annual_moments(process: Process) -> dict[str, float]:
    """Stationary moments of the sum of four quarters' rates, over years that do not overlap."""
    rows = transition(process)
    weights, size = stationary(rows), 4 * _TICKS[-1] + 1
    # joint[state, n] is the probability of this state with a sum so far of n ticks.
    joint = np.zeros((len(rows), size))
    joint[np.arange(len(rows)), _TICKS] = weights
    for _ in range(3):
        moved, joint = rows.T @ joint, np.zeros_like(joint)
        for state, ticks in enumerate(_TICKS):
            joint[state, ticks:] = moved[state, :-ticks]
    next_year = np.zeros(len(rows))
    for _ in range(4):
        next_year = rows @ (RATES + next_year)
    sums = np.arange(size) * _TICK
    return _moments(sums, joint.sum(axis=0), float(next_year @ joint @ sums), LOW_ANNUAL_RATE - _TICK / 2)


def quarterly_moments(process: Process, values: Array, low: float) -> dict[str, float]:
    """Stationary moments of a quantity that has one of `values` in each state, such as the spread."""
    rows = transition(process)
    weights = stationary(rows)
    return _moments(values, weights, float((weights * values) @ rows @ values), low)


def draw_states(
    process: Process, rng: np.random.Generator, paths: int, quarters: int, before: float | None
) -> Integers:
    """Quarter × path states. The first follows the grid rate nearest to `before`, or else the stationary law."""
    rows = transition(process)
    first = stationary(rows) if before is None else rows[np.abs(RATES - before).argmin()]
    draws, states = rng.random((quarters, paths)), np.empty((quarters, paths), np.int64)
    states[0] = np.searchsorted(np.cumsum(first)[:-1], draws[0], side="right")
    # Row i of the cumulative probabilities is laid on [2i, 2i + 1], so that one search serves all paths.
    ladder = (np.cumsum(rows, axis=1)[:, :-1] + 2 * np.arange(len(rows))[:, None]).ravel()
    for t in range(1, quarters):
        states[t] = np.searchsorted(ladder, draws[t] + 2 * states[t - 1], "right") - (len(rows) - 1) * states[t - 1]
    return states


def _moments(values: Array, weights: Array, lagged_product: float, low: float) -> dict[str, float]:
    mean = float(weights @ values)
    gaps = values - mean
    squares = gaps * gaps
    variance = max(float(weights @ squares), 1e-30)
    return {
        "mean": mean,
        "sd": variance**0.5,
        "autocorrelation": (lagged_product - mean**2) / variance,
        "share_low": float(weights[values < low].sum()),
        "skewness": float(weights @ (squares * gaps)) / variance**1.5,
        "excess_kurtosis": float(weights @ (squares * squares)) / variance**2 - 3,
    }
