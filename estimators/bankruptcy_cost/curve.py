"""Every firm's model rate ratio as a polynomial in μ.

The ratio is analytic in μ on [0, 1], so a few contract solutions for each firm, at Chebyshev nodes, give it
everywhere to rounding error. All of a quarter's fits, tests and intervals then share those solutions.
"""

import numpy as np
from numpy.polynomial import chebyshev

from models.contract import model_rate_ratio
from models.numerics.arrays import Array

TOLERANCE = 1e-12  # in the quarterly rate ratio: 4e-8 basis points a year


def rate_ratio_curves(leverage: Array, z: Array, tolerance: float = TOLERANCE) -> Array | None:
    """Chebyshev coefficients in 2μ − 1, a column for each firm; None if they do not reach the tolerance."""
    for degree in (6, 12, 24, 48, 96)[tolerance < 1e-9 :]:
        nodes = chebyshev.chebpts1(degree + 1)
        ratios = model_rate_ratio(leverage, z, (nodes[:, None] + 1) / 2)
        coefficients = chebyshev.chebvander(nodes, degree).T @ (ratios - 1) * (2 / len(nodes))
        coefficients[0] = coefficients[0] / 2 + 1
        if np.abs(coefficients[-2:]).max() < tolerance:
            return np.asarray(coefficients)
    return None
