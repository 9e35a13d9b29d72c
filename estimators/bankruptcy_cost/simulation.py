"""A simulated firm panel whose bankruptcy cost is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimators.econometrics.simulation import persistent
from models.contract import RISK_FREE_RATE, annual_spread, quarterly_default_probability, solve_contract
from models.errors import InputError
from models.series import period_ends, period_label

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
GRADE_SHARES = (0.02, 0.06, 0.22, 0.32, 0.20, 0.14, 0.04)
GRADE_EFFECTS = (0.004, 0.005, 0.007, 0.011, 0.018, 0.027, 0.040)  # spread per year
INDUSTRIES = ("211", "221", "311", "325", "331", "333", "334", "336", "445", "481", "515", "517")


@dataclass(frozen=True)
class SimulatedPanel:
    firm_quarters: pl.DataFrame
    truth: pl.DataFrame  # period, true_mu


def simulate(
    mu: Sequence[float] | None = None, *, firms: int = 500, noise: float = 0.003, seed: int = 0
) -> SimulatedPanel:
    """Simulate a quarter for each μ from 1997Q2, after a first quarter that supplies the lags.

    Spreads are the contract's, plus rating and industry effects, plus an error. Its standard deviation is
    `noise` (per year) for a firm with an EDF of 0.5%, and grows with the EDF. By default μ runs through a
    cycle from 0.12 to 0.45 and back over 26 quarters.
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

    dates = period_ends(date(1997, 1, 1), shape[0], "quarterly").to_frame()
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
