"""A simulated firm panel whose bankruptcy cost is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimators.econometrics.simulation import persistent
from models.calendars.series import period_ends, period_label
from models.contract import RISK_FREE_RATE, annual_spread, quarterly_default_probability, solve_contract
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
GRADE_SHARES = (0.02, 0.06, 0.22, 0.32, 0.20, 0.14, 0.04)
GRADE_EFFECTS = (0.004, 0.005, 0.007, 0.011, 0.018, 0.027, 0.040)  # spread per year
_SAFE_SHARES = (0.02, 0.08, 0.35, 0.38, 0.13, 0.04)
_SAFE_EFFECTS = (0.002, 0.0025, 0.0035, 0.006, 0.014, 0.022)
INDUSTRIES = ("211", "221", "311", "325", "331", "333", "334", "336", "445", "481", "515", "517")


@dataclass(frozen=True)
class SimulatedPanel:
    firm_quarters: pl.DataFrame
    truth: pl.DataFrame  # period, true_mu


def simulate(
    mu: Sequence[float] | None = None, *, firms: int = 500, noise: float = 0.003, seed: int = 0
) -> SimulatedPanel:
    """Simulate a quarterly panel of firms whose bankruptcy cost μ is known.

    Spreads are the debt contract's, plus rating and industry effects, plus an error. They start in 1997Q2, after a
    first quarter that supplies lagged leverage and EDFs.

    Args:
        mu: The bankruptcy cost in each quarter, as a share of assets from 0 to 1. By default it rises from 0.12 to
            0.45 and falls back, over 26 quarters.
        firms: The number of firms.
        noise: The standard deviation of the error in the spread, as a decimal per year, for a firm with an EDF of
            0.5%. It grows with the EDF.
        seed: The seed of the random draws.

    Returns:
        A `SimulatedPanel`. Its `firm_quarters` is the estimator's input, and `truth` has each period's `true_mu`.

    Example:
        >>> from estimators.bankruptcy_cost.simulation import simulate
        >>> simulated = simulate([0.1, 0.3], firms=50)
        >>> simulated.firm_quarters.height
        150
        >>> simulated.truth.rows()
        [('1997Q2', 0.1), ('1997Q3', 0.3)]
    """
    path = 0.12 + 0.33 * np.exp(-(((np.arange(26) - 17) / 5) ** 2)) if mu is None else np.array(mu, float)
    if firms < 1 or not len(path):
        raise InputError("A simulated panel needs at least one firm and one value of mu.")
    rng = np.random.default_rng(seed)
    shape = (len(path) + 1, firms)

    indebted = persistent(rng, shape, 0.9)
    risk = 0.7 * indebted + np.sqrt(1 - 0.7**2) * persistent(rng, shape, 0.9)
    leverage = 0.5 * np.exp(indebted)
    edf = np.clip(0.005 * np.exp(1.5 * risk), 0.0002, 0.20)
    grade = np.searchsorted(ndtri(np.cumsum(GRADE_SHARES[:-1])), 0.8 * risk + 0.6 * persistent(rng, shape, 0.9))
    industry = rng.integers(len(INDUSTRIES), size=firms)

    contract = solve_contract(leverage[:-1], quarterly_default_probability(edf[:-1]), path[:, None])
    shocks = noise * (edf[:-1] / 0.005) ** 0.25 * rng.standard_normal((len(path), firms))
    extra = np.take(GRADE_EFFECTS, grade[:-1]) + rng.uniform(0, 0.004, len(INDUSTRIES))[industry] + shocks
    # Effects and errors add to the quarterly rate ratio, as in equation (12).
    spread = annual_spread(contract.rate_ratio + extra / 4, RISK_FREE_RATE)

    return _panel(date(1997, 1, 1), path, leverage, spread, edf, grade, industry, rng)


def simulate_safe_firms(
    *, firms: int = 200, quarters: int = 40, noise: float = 0.4, edf_noise: float = 0.0, seed: int = 0
) -> SimulatedPanel:
    """Simulate a panel like the public ones, from 2010Q1: mostly safe firms, with a median EDF near 0.12%.

    μ drifts by 0.03 a quarter, and jumps by 0.15 to 0.3 about once in 13. A spread is its mean times a log-normal
    error with log standard deviation `noise`, of whose variance 60% lasts within the firm, fading by 7% a quarter.
    The panel's EDFs are the true ones times a like error of size `edf_noise`.
    """
    if firms < 1 or quarters < 1:
        raise InputError("A simulated panel needs at least one firm and one quarter.")
    rng, shape = np.random.default_rng(seed), (quarters + 1, firms)
    jumps = rng.choice([-1, 0, 1], quarters, p=[0.04, 0.92, 0.04]) * rng.uniform(0.15, 0.3, quarters)
    walk = rng.uniform(0.2, 0.6) + np.cumsum(rng.normal(0, 0.03, quarters) + jumps)
    path = 0.05 + np.abs((walk - 0.05 + 0.85) % 1.7 - 0.85)  # reflected at 0.05 and 0.9

    def error(size: float) -> Array:
        draws = np.sqrt(0.6) * persistent(rng, shape, 0.93) + np.sqrt(0.4) * rng.standard_normal(shape)
        return np.asarray(np.exp(size * draws))

    indebted = persistent(rng, shape, 0.97)
    risk = 0.7 * indebted + np.sqrt(1 - 0.7**2) * persistent(rng, shape, 0.95)
    leverage = 0.25 * np.exp(0.9 * indebted)
    edf = np.clip(0.0012 * np.exp(1.6 * risk + 0.4 * persistent(rng, (shape[0], 1), 0.85)), 0.0002, 0.20)
    grade = np.searchsorted(ndtri(np.cumsum(_SAFE_SHARES[:-1])), 0.7 * risk + 0.7 * persistent(rng, shape, 0.98))
    industry = rng.integers(len(INDUSTRIES), size=firms)

    contract = solve_contract(leverage[:-1], quarterly_default_probability(edf[:-1]), path[:, None])
    extra = np.take(_SAFE_EFFECTS, grade[:-1]) + rng.uniform(0, 0.002, len(INDUSTRIES))[industry]
    spread = annual_spread(contract.rate_ratio + extra / 4, RISK_FREE_RATE) * error(noise)[1:] / np.exp(noise**2 / 2)
    measured = np.clip(edf * error(edf_noise), 0.0002, 0.20)
    return _panel(date(2009, 10, 1), path, leverage, spread, measured, grade, industry, rng)


def _panel(
    start: date,
    path: Array,
    leverage: Array,
    spread: Array,
    edf: Array,
    grade: Integers,
    industry: Integers,
    rng: np.random.Generator,
) -> SimulatedPanel:
    shape, firms = leverage.shape, len(industry)
    dates = period_ends(start, shape[0], "quarterly").to_frame()
    panel = pl.DataFrame(
        {
            "firm_id": np.tile([f"SIM{firm:05}" for firm in range(firms)], shape[0]),
            "date": dates["date"].gather(np.repeat(np.arange(shape[0]), firms)),
            "leverage": leverage.ravel(),
            "spread": np.concatenate([np.full(firms, np.nan), spread.ravel()]),
            "edf": edf.ravel(),
            "rating": np.take(GRADES, grade).ravel(),
            "industry": np.tile(np.take(INDUSTRIES, industry), shape[0]),
            "sales": (700 * np.exp(1.2 * rng.standard_normal(firms) + 0.1 * persistent(rng, shape, 0.9))).ravel(),
        },
        nan_to_null=True,
    )
    return SimulatedPanel(panel, dates[1:].select(period=period_label(pl.col("date"), "quarterly"), true_mu=path))
