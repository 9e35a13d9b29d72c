"""Abate and Whitt's (2006) Euler method for inverting a Laplace transform."""

import numpy as np
from scipy.special import comb

from models.numerics.arrays import Array
from models.numerics.piecewise import Numbers


def euler_nodes(horizon: float, terms: int = 14) -> tuple[Numbers, Array]:
    """Where to evaluate the transform, and the weights of its real parts. Each term gives about 0.6 of a digit."""
    k = np.arange(2 * terms + 1)
    tail = np.cumsum(comb(terms, np.arange(terms)))[::-1] / 2**terms
    weights = (-1.0) ** k * np.concatenate([[0.5], np.ones(terms), tail]) * 10 ** (terms / 3)
    return (terms * np.log(10) / 3 + 1j * np.pi * k) / horizon, weights / horizon
