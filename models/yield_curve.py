"""The Treasury zero curve, by Svensson (1994) or from par yields. Zero yields are continuously compounded decimals."""

import numpy as np
from numpy.typing import ArrayLike

from models.numerics.arrays import Array

# The number of steps is fixed, so that a day's curve does not depend on the days that are solved with it.
_NEWTON_STEPS = 12
_PRICE_TOLERANCE = 1e-12


def svensson_yield(maturity: ArrayLike, parameters: ArrayLike) -> Array:
    """y(m) = β0 + β1 L(m/τ1) + β2 H(m/τ1) + β3 H(m/τ2), where L(x) = (1 − e⁻ˣ)/x and H(x) = L(x) − e⁻ˣ.

    `parameters` holds β0, β1, β2, β3, τ1 and τ2 on its first axis. Where τ2 is NaN the last term drops out,
    which is the curve of Nelson and Siegel (1987). Maturities and τ are in years.
    """
    beta0, beta1, beta2, beta3, tau1, tau2 = np.asarray(parameters, dtype=np.float64)
    years = np.maximum(maturity, 1e-12)

    def loadings(tau: Array) -> tuple[Array, Array]:
        x = years / np.maximum(tau, 1e-12)
        return -np.expm1(-x) / x, -np.expm1(-x) / x - np.exp(-x)

    slope, hump = loadings(tau1)
    return np.asarray(beta0 + beta1 * slope + beta2 * hump + np.where(np.isnan(tau2), 0, beta3 * loadings(tau2)[1]))


def zero_yields_from_par(maturities: ArrayLike, par_yields: ArrayLike) -> Array:
    """Bootstrap the zero yields z at which a bond that pays its par yield c twice a year is worth par.

    For each maturity T in turn, z(T) solves (c/2) Σ exp(−t z(t)) + exp(−T z(T)) = 1, summed over t = ½, 1, ..., T.
    The zero curve is linear between the quoted maturities, and flat before the first. A bill pays no coupon, so its
    yield only changes its compounding.

    Args:
        maturities: Years, rising. Those beyond half a year are multiples of a half.
        par_yields: Decimals compounded twice a year, with a row for each day and a column for each maturity. NaN
            marks a maturity that is not quoted on that day.

    Returns:
        Zero yields of the same shape. They are NaN where no yield is quoted, and from any maturity that no zero yield
        prices at par.
    """
    years, par = np.asarray(maturities, dtype=np.float64), np.asarray(par_yields, dtype=np.float64)
    zero = np.full(par.shape, np.nan)
    patterns, pattern_of_day = np.unique(np.isfinite(par), axis=0, return_inverse=True)
    for number, is_quoted in enumerate(patterns):
        block = np.ix_(pattern_of_day == number, is_quoted)
        with np.errstate(all="ignore"):
            zero[block] = _bootstrap(years[is_quoted], par[block])
    return zero


def _bootstrap(years: Array, par: Array) -> Array:
    """The zero yields of days that all quote these maturities."""
    zero = 2 * np.log1p(par / 2)  # This is exact for bills and the first maturity, and starts the search for the rest.
    for last, maturity in enumerate(years):
        if last == 0 or maturity <= 0.5:
            continue
        times = np.arange(1, round(2 * maturity) + 1) / 2
        payments = par[:, [last]] / 2 + (times == maturity)
        # The yield at each payment is a weighted sum of the yields at the maturities so far.
        *earlier_weights, weight = (np.interp(times, years[: last + 1], unit) for unit in np.eye(last + 1))
        settled = sum(zero[:, [earlier]] * earlier_weights[earlier] for earlier in range(last))
        for _ in range(_NEWTON_STEPS):
            values = payments * np.exp(-times * (settled + weight * zero[:, [last]]))
            excess = values.sum(axis=1) - 1
            zero[:, last] += excess / (values * times * weight).sum(axis=1)
        zero[~(np.abs(excess) < _PRICE_TOLERANCE), last] = np.nan
    return np.asarray(zero)
