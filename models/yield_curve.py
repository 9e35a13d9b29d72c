"""The Treasury zero curve of Svensson (1994). Yields are continuously compounded decimals, and times are years."""

import numpy as np
from numpy.typing import ArrayLike

from models.numerics.arrays import Array


def svensson_yield(maturity: ArrayLike, parameters: ArrayLike) -> Array:
    """y(m) = β0 + β1 L(m/τ1) + β2 H(m/τ1) + β3 H(m/τ2), where L(x) = (1 − e⁻ˣ)/x and H(x) = L(x) − e⁻ˣ.

    `parameters` holds β0, β1, β2, β3, τ1 and τ2 on its first axis. Where τ2 is NaN the last term drops out,
    which is the curve of Nelson and Siegel (1987).
    """
    beta0, beta1, beta2, beta3, tau1, tau2 = np.asarray(parameters, dtype=np.float64)
    years = np.maximum(maturity, 1e-12)

    def loadings(tau: Array) -> tuple[Array, Array]:
        x = years / np.maximum(tau, 1e-12)
        return -np.expm1(-x) / x, -np.expm1(-x) / x - np.exp(-x)

    slope, hump = loadings(tau1)
    return np.asarray(beta0 + beta1 * slope + beta2 * hump + np.where(np.isnan(tau2), 0, beta3 * loadings(tau2)[1]))
