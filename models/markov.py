"""Continuous-time Markov chains."""

import numpy as np
from scipy.linalg import expm

from models.arrays import Array, Integers
from models.errors import InputError


def checked_generator(rows: object, states: int, name: str = "generator") -> Array:
    try:
        generator = np.array(rows, dtype=np.float64)
    except ValueError:
        generator = np.empty(0)
    if generator.shape != (states, states):
        raise InputError(f"{name} must have {states} rows of {states} rates, one for each state.")
    off_diagonal = generator - np.diag(np.diag(generator))
    if off_diagonal.min() < 0 or np.abs(generator.sum(axis=1)).max() > 1e-5 * max(off_diagonal.max(), 1):
        raise InputError(
            f"{name} must have rates of 0 or more off its diagonal, and rows that sum to 0. For a transition matrix, "
            "subtract the identity or take its logarithm."
        )
    return np.asarray(off_diagonal - np.diag(off_diagonal.sum(axis=1)))


def stationary_distribution(generator: Array) -> Array:
    system = np.vstack([generator.T, np.ones(len(generator))])
    return np.asarray(np.linalg.lstsq(system, np.eye(len(system))[-1])[0]).clip(0)


def simulate_states(generator: Array, rng: np.random.Generator, paths: int, steps: int, step: float = 1) -> Integers:
    """Path × (steps + 1) states, at intervals of `step`, from the stationary distribution."""
    draws, cumulative = rng.random((steps + 1, paths, 1)), np.cumsum(expm(generator * step), axis=1)[:, :-1]
    states = np.empty((steps + 1, paths), np.int64)
    states[0] = (draws[0] > np.cumsum(stationary_distribution(generator))[:-1]).sum(axis=1)
    for t in range(steps):
        states[t + 1] = (draws[t + 1] > cumulative[states[t]]).sum(axis=1)
    return np.ascontiguousarray(states.T)
