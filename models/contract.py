"""The one-period debt contract of Bernanke, Gertler and Gilchrist (1999).

Equation numbers are those of Levin, Natalucci and Zakrajšek (2004); docs/bankruptcy-cost.md lists the
corrections. A period is a quarter. Productivity ω is log-normal with mean 1 and log standard deviation σ,
and the firm defaults below the threshold ω̄. With z = (ln ω̄ + σ²/2)/σ:

    default probability  p = Φ(z)
    entrepreneur's share ψ = Φ(σ − z) − ω̄(1 − p)          (7)
    lender's share       ξ = (1 − μ)Φ(z − σ) + ω̄(1 − p)   (8)
    optimal leverage   B/N = ξ / (ψ(1 − μh/σ))             (9), with the hazard h = φ(z)/(1 − p)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from models.execution.errors import InputError
from models.numerics.arrays import Array

RISK_FREE_RATE = 0.03


@dataclass(frozen=True)
class Contract:
    """Optimal debt contracts. Every field is an array with one element for each contract.

    Args:
        volatility: σ, the standard deviation of log productivity over the quarter.
        threshold: ω̄, the productivity below which the firm defaults. Mean productivity is 1.
        default_probability: The probability of default within the quarter.
        premium_ratio: Rᵏ/R, the external finance premium, as a ratio of gross quarterly returns.
        rate_ratio: Rᵇ/R, the credit spread, as a ratio of gross quarterly rates.
        recovery: The expected payment in default for each unit lent.
    """

    volatility: Array
    threshold: Array
    default_probability: Array
    premium_ratio: Array
    rate_ratio: Array
    recovery: Array


def solve_contract(
    leverage: ArrayLike, default_probability: ArrayLike, mu: ArrayLike, risk_free_rate: float = RISK_FREE_RATE
) -> Contract:
    """Find the optimal debt contract of a firm whose leverage and default probability are known.

    The firm's volatility is the one at which this leverage is optimal. The first three arguments may be numbers or
    arrays, and are broadcast against each other.

    Args:
        leverage: B/N, debt over net worth. It must be positive.
        default_probability: The probability of default within one quarter, strictly between 0 and 1.
        mu: The bankruptcy cost μ, as a share of the firm's assets in default, from 0 to 1.
        risk_free_rate: A decimal per year. It affects only the recovery.

    Returns:
        A `Contract` of arrays in the broadcast shape, with NaN where no volatility was found. Its `rate_ratio` is the
        credit spread and its `premium_ratio` the external finance premium, both as ratios of gross quarterly rates.

    Example:
        >>> from models.contract import solve_contract
        >>> contract = solve_contract(leverage=1.0, default_probability=0.005, mu=[0.0, 0.3])
        >>> contract.rate_ratio.round(4).tolist()
        [1.0004, 1.0018]
        >>> contract.premium_ratio.round(4).tolist()
        [1.0, 1.0093]
    """
    leverage, mu = _positive("leverage", leverage), _cost(mu)
    probability = _positive("default_probability", default_probability, below=1)
    z = ndtri(probability)
    return contract_at(leverage, z, implied_volatility(leverage, z, mu), mu, risk_free_rate)


def solve_schedule(
    leverage: ArrayLike, volatility: ArrayLike, mu: ArrayLike, risk_free_rate: float = RISK_FREE_RATE
) -> Contract:
    """Find the optimal debt contract of a firm whose leverage and volatility are known.

    Over a range of leverage, this traces the supply of credit in the paper's Figures 2 and 3. The first three
    arguments may be numbers or arrays, and are broadcast against each other.

    Args:
        leverage: B/N, debt over net worth. It must be positive.
        volatility: σ, the standard deviation of log productivity over one quarter.
        mu: The bankruptcy cost μ, as a share of the firm's assets in default, from 0 to 1.
        risk_free_rate: A decimal per year. It affects only the recovery.

    Returns:
        A `Contract` of arrays in the broadcast shape, with NaN where no default threshold was found.

    Example:
        >>> from models.contract import solve_schedule
        >>> schedule = solve_schedule(leverage=[0.5, 1.0, 2.0], volatility=0.28, mu=0.12)
        >>> schedule.default_probability.round(4).tolist()
        [0.0001, 0.0094, 0.0877]
    """
    from scipy.optimize.elementwise import bracket_root, find_root

    def excess_leverage(z: Array, leverage: Array, sigma: Array, mu: Array) -> Array:
        _, psi, xi = _shares(z, sigma, mu)
        return leverage * psi * (1 - mu * _hazard(z) / sigma) - xi

    args = (_positive("leverage", leverage), _positive("volatility", volatility), _cost(mu))
    leverage, sigma, mu = args
    riskless = np.minimum((sigma**2 / 2 - np.log1p(1 / leverage)) / sigma, 0)
    bracket = bracket_root(excess_leverage, riskless - 1, riskless, args=args)
    root = find_root(excess_leverage, bracket.bracket, args=args)
    return contract_at(leverage, np.where(root.success, root.x, np.nan), sigma, mu, risk_free_rate)


def contract_at(leverage: Array, z: Array, sigma: Array, mu: Array | float, risk_free_rate: float) -> Contract:
    """Prices at a given threshold and volatility, by (4), (6) and (13).

    Where σ ≤ μh a higher threshold would pay the lender less, so no premium makes it optimal: the premium
    and recovery are NaN. An optimal contract never lies there, but a counterfactual μ can put it there.
    """
    threshold, psi, xi = _shares(z, sigma, mu)
    lender_gain = 1 - mu * _hazard(z) / sigma
    premium = 1 / np.where(lender_gain > 0, psi * lender_gain + xi, np.nan)
    premium = np.where(np.equal(mu, 0), 1.0, premium)  # exactly: ψ + ξ = 1 only up to rounding
    mean_in_default = np.exp(log_ndtr(z - sigma) - log_ndtr(z))
    capital_return = premium * (1 + risk_free_rate) ** 0.25
    return Contract(
        volatility=np.broadcast_to(sigma, xi.shape),
        threshold=np.broadcast_to(threshold, xi.shape),
        default_probability=np.broadcast_to(ndtr(z), xi.shape),
        premium_ratio=premium,
        rate_ratio=threshold / xi,
        recovery=(1 - mu) * capital_return * (1 + 1 / leverage) * mean_in_default,
    )


def implied_volatility(leverage: Array, z: Array, mu: Array | float) -> Array:
    """Solve (9) for σ, for all firms at once; NaN where the search fails.

    On σ > μh, ψ and 1 − μh/σ rise with σ and ξ falls, so there is exactly one root. Newton's method runs on
    the logarithm of (9) in ln(σ − μh), where it is nearly linear.
    """
    survival, hazard = ndtr(-z), _hazard(z)
    floor = mu * hazard
    # Start from riskless debt, ω̄ = B/(B + N), which is close when default is rare.
    below = np.minimum(z, 0)
    log_assets = 2 * np.log1p(1 / leverage)
    gap = log_assets / (np.sqrt(below**2 + log_assets) - below) + np.zeros_like(floor)
    with np.errstate(all="ignore"):
        for _ in range(60):
            sigma = floor + gap
            repaid = np.exp(sigma * (z - sigma / 2)) * survival
            defaulted = ndtr(z - sigma)
            psi, xi = 1 - defaulted - repaid, (1 - mu) * defaulted + repaid
            error = np.log(leverage * psi * gap / (sigma * xi))
            slope = gap * repaid * ((hazard - z + sigma) / psi + (hazard - z + gap) / xi) + floor / sigma
            step = np.clip(error / slope, -1, 2)
            gap = gap * np.exp(-step)
            # Convergence is quadratic, so the step after one of 1e-8 would be lost in rounding.
            if not (np.abs(step) > 1e-8).any():
                break
    return np.where(np.abs(step) <= 1e-8, floor + gap, np.nan)


def model_rate_ratio(leverage: Array, z: Array, mu: Array | float) -> Array:
    """Rᵇ/R = ω̄/ξ at the optimal contract (11), without the rest of the contract."""
    threshold, _, xi = _shares(z, implied_volatility(leverage, z, mu), mu)
    return threshold / xi


def quarterly_default_probability(edf: Array, as_printed: bool = False) -> Array:
    """Convert one-year default probabilities to one quarter, at a constant hazard or by footnote 19."""
    return np.expm1(np.log1p(edf) / 4) if as_printed else -np.expm1(np.log1p(-edf) / 4)


def quarterly_ratio(spread: Array, risk_free_rate: float) -> Array:
    """A spread per year as a gross quarterly rate over the risk-free one."""
    return np.asarray((1 + spread / (1 + risk_free_rate)) ** 0.25)


def annual_spread(ratio: Array, risk_free_rate: float) -> Array:
    """The inverse of `quarterly_ratio`."""
    return (1 + risk_free_rate) * (ratio**4 - 1)


def _shares(z: Array, sigma: Array, mu: Array | float) -> tuple[Array, Array, Array]:
    threshold = np.exp(sigma * (z - sigma / 2))
    repaid, defaulted = threshold * ndtr(-z), ndtr(z - sigma)
    return threshold, 1 - defaulted - repaid, (1 - mu) * defaulted + repaid


def _hazard(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2 - log_ndtr(-z)) / np.sqrt(2 * np.pi))


def _positive(name: str, values: ArrayLike, below: float = np.inf) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if (bad := ~((array > 0) & (array < below))).any():
        limit = "finite" if below == np.inf else f"below {below:g}"
        raise InputError(f"{name} is {array[bad].flat[0]:g}. It must be above 0 and {limit}.")
    return array


def _cost(values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if (bad := ~((array >= 0) & (array <= 1))).any():
        raise InputError(f"mu is {array[bad].flat[0]:g}. It is a share of assets, from 0 to 1.")
    return array
