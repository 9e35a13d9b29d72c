"""Random series for the simulators."""

import numpy as np

from models.numerics.arrays import Array


def persistent(rng: np.random.Generator, shape: tuple[int, ...], autocorrelation: float) -> Array:
    """Stationary AR(1) series of unit variance, with time on the first axis."""
    draws = rng.standard_normal(shape)
    for t in range(1, shape[0]):
        draws[t] = autocorrelation * draws[t - 1] + np.sqrt(1 - autocorrelation**2) * draws[t]
    return draws
