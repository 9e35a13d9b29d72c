"""Merton's (1974) model of equity as a one-year call on the firm's assets, struck at its default point."""

import math
from dataclasses import dataclass

import numba
import numpy as np

from models.arrays import Array, Integers

TRADING_DAYS = 252
MIN_VOLATILITY = 0.01
MAX_GAP_DAYS = 10  # a change over a longer gap is not a daily return


@dataclass(frozen=True)
class Distances:
    """One element for each window; NaN where the iteration did not settle."""

    distance: Array
    asset_volatility: Array
    asset_value: Array
    drift: Array  # the mean log return on assets, per year


def distance_to_default(
    equity: Array,
    days: Integers,
    first: Integers,
    last: Integers,
    default_point: Array,
    rate: Array,
    *,
    naive: bool = False,
    risk_free_drift: bool = False,
) -> Distances:
    """The distance to default at the end of each window `equity[first : last + 1]`.

        DD = (ln(V/F) + μ − σ²/2) / σ

    `days` numbers the calendar days of `equity`. A window's default point F and continuously compounded rate
    hold throughout it. The call formula gives V each day, V's returns give σ, and the two repeat until σ
    settles (Vassalou and Xing 2004). The naive form is Bharath and Shumway's (2008): V = E + F, debt's volatility
    is 0.05 + σ_E/4, and μ is the past return on equity.
    """
    sigma, value, drift = _windows(
        *(np.array(a, t) for a, t in zip((equity, days, first, last, default_point, rate), "dqqqdd", strict=True)),
        naive,
    )
    growth = rate - sigma**2 / 2 if risk_free_drift else drift
    return Distances((np.log(value / default_point) + growth) / sigma, sigma, value, drift)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _windows(
    equity: Array, days: Integers, first: Integers, last: Integers, default_point: Array, rate: Array, naive: bool
) -> tuple[Array, Array, Array]:
    sigmas, values, drifts = np.full((3, len(first)), np.nan)
    for w in range(len(first)):
        # In units of the discounted default point, the strike is 1 and the rate drops out.
        unit = default_point[w] * (1.0 if naive else math.exp(-rate[w]))
        shares, dates = equity[first[w] : last[w] + 1] / unit, days[first[w] : last[w] + 1]
        assets = shares + 1
        _, equity_sigma = _moments(shares, dates)
        weight = shares[-1] / assets[-1]
        if naive:
            sigmas[w] = weight * equity_sigma + (1 - weight) * (0.05 + equity_sigma / 4)
            values[w], drifts[w] = assets[-1] * unit, shares[-1] / shares[0] - 1 - sigmas[w] ** 2 / 2
            continue
        sigma = max(weight * equity_sigma, MIN_VOLATILITY)
        for _ in range(500):
            for day in range(len(shares)):
                assets[day] = _asset_value(shares[day], sigma, assets[day])
            drift, implied = _moments(assets, dates)
            if not math.isfinite(implied):
                break
            implied = max(implied, MIN_VOLATILITY)
            if abs(implied - sigma) < 1e-7:
                sigmas[w], values[w], drifts[w] = implied, assets[-1] * unit, drift
                break
            sigma = implied
    return sigmas, values, drifts


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _asset_value(equity: float, sigma: float, guess: float) -> float:
    """Invert E = VΦ(d) − Φ(d − σ). It is convex, so Newton's method converges once it is above the root."""
    value = guess
    for _ in range(200):
        d = math.log(value) / sigma + sigma / 2
        delta = math.erfc(-d / math.sqrt(2)) / 2
        error = value * delta - math.erfc((sigma - d) / math.sqrt(2)) / 2 - equity
        better = min(value - error / max(delta, 1e-300), equity + 1)
        # The next step would be of the order of this one's square.
        if abs(better - value) < 1e-6 * value:
            return better
        value = better
    return math.nan


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _moments(levels: Array, days: Integers) -> tuple[float, float]:
    """The mean and standard deviation of daily log changes, per year."""
    count, total, squares = 0, 0.0, 0.0
    for day in range(1, len(levels)):
        if days[day] - days[day - 1] <= MAX_GAP_DAYS:
            change = math.log(levels[day] / levels[day - 1])
            count, total, squares = count + 1, total + change, squares + change * change
    if count < 2 or math.isnan(total):
        return math.nan, math.nan
    variance = max(squares - total * total / count, 0.0) / (count - 1)
    return TRADING_DAYS * total / count, math.sqrt(TRADING_DAYS * variance)
