"""A simulated panel from the model itself, with known states and volatilities."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from estimators.asset_volatility.economy import economy_of
from estimators.asset_volatility.loop import HORIZON
from estimators.asset_volatility.sample import GRADES, LEVERAGE
from estimators.asset_volatility.settings import AssetVolatilitySettings
from models.bond_liquidity import Curves, default_probability, solve_bonds
from models.calendars.series import period_ends, period_label
from models.numerics.markov import simulate_states, with_diagonal

# By grade: rating, volatility over that of investment grade, and leverage at birth.
_GRADES = (("A", 1.0, 0.25), ("B", 1.25, 0.5))
DRIFTS = (0.025, 0.01)
COUPONS = (4.0, 6.4)  # with four states, bonds then sell near par, as the estimator assumes
_FIRM_NOISE, _MONTH_NOISE = 0.25, 0.03  # in log volatility and log spread


class Simulation(NamedTuple):
    firm_months: pl.DataFrame
    months: pl.DataFrame  # period, true_state, true_shock
    states: pl.DataFrame  # grade, state, true_aggregate, true_idiosyncratic
    default_rates: tuple[float, ...]  # each grade's mean over eight years, for the setting default_targets


def simulate(
    states: int = 4,
    firms: int = 100,
    months: int = 240,
    seed: int = 0,
    first_year: int = 1950,
    coupons: Sequence[float] = COUPONS,
) -> Simulation:
    """Simulate a monthly panel of firms whose asset volatility switches between known states.

    Firms follow the model of `models.bond_liquidity`, and their volatilities and spreads are observed with noise. A
    firm whose market leverage leaves the range 0.05 to 0.9 is replaced by a new one.

    Args:
        states: The number of states of volatility.
        firms: The number of firms in each of the two grades, investment and speculative.
        months: The length of the panel.
        seed: The seed of the random draws.
        first_year: The panel starts in January of this year.
        coupons: The annual coupon of each grade, for a principal of 100.

    Returns:
        A `Simulation`. Its `firm_months` is the estimator's input. The truth is in `months` (each month's state and
        aggregate shock), `states` (annual asset volatilities by grade and state) and `default_rates` (each grade's
        mean probability of default within eight years).

    Example:
        >>> from estimators.asset_volatility.simulation import simulate
        >>> simulated = simulate(states=2, firms=5, months=24)
        >>> simulated.firm_months.height
        240
        >>> simulated.states.filter(grade="investment")["true_aggregate"].round(2).to_list()
        [0.06, 0.2]
    """
    rng, settings, step = np.random.default_rng(seed), AssetVolatilitySettings(), 1 / 12
    volatility = np.column_stack([np.geomspace(0.06, 0.2, states), np.geomspace(0.11, 0.22, states)])
    generator = with_diagonal(np.full((states, states), 0.9 / states))
    path, common = simulate_states(generator, rng, 1, months - 1, step)[0], rng.standard_normal(months)
    shares, recovery = np.bincount(path, minlength=states) / months, np.full(states, settings.recovery_rate)
    economy = economy_of(settings, volatility[None, :, 0], shares, generator, np.full(states, settings.output_growth))
    dates, panels, truth = period_ends(datetime.date(first_year, 1, 1), months, "monthly"), [], []
    defaults = np.zeros((len(GRADES), months))
    for name, drift, coupon, (rating, scale, at_birth) in zip(GRADES, DRIFTS, coupons, _GRADES, strict=True):
        grade_volatility = scale * volatility
        issuer = economy.issuer(grade_volatility, recovery, coupon, drift)
        curves = Curves(solve_bonds(issuer, recovery_of_par=recovery))
        grid = curves.at_leverage(LEVERAGE[::-1])
        tables, chances = curves.indicators(grid), default_probability(curves.solution, generator, HORIZON, grid)
        wanted = ("aggregate_equity_volatility", "idiosyncratic_equity_volatility", "spread")
        x, life, rows = np.full(firms, np.inf), np.zeros(firms, int), np.empty((5, months, firms))
        for t, s in enumerate(path):
            shocks = grade_volatility[s, 0] * common[t] + grade_volatility[s, 1] * rng.standard_normal(firms)
            x = x + (curves.issuer.growth - curves.issuer.variance[s] / 2) * step + shocks * np.sqrt(step)
            leverage = np.interp(x, grid[s], LEVERAGE[::-1])
            born = (leverage < 0.05) | (leverage > 0.9)
            leverage[born], life = at_birth * rng.uniform(0.6, 1.4, born.sum()), life + born
            x[born] = np.interp(leverage[born], LEVERAGE, grid[s, ::-1])
            defaults[GRADES.index(name), t] = np.interp(x, grid[s], chances[s]).mean()
            rows[:, t] = life, leverage, *(np.interp(x, grid[s], tables[measure][s]) for measure in wanted)
        rows[2:] *= np.exp(
            _FIRM_NOISE * rng.standard_normal(rows[2:].shape) + _MONTH_NOISE * rng.standard_normal((3, months, 1))
        )
        rows[4] *= np.exp(-(_FIRM_NOISE**2) / 2)
        columns = ("life", "market_leverage", "aggregate_volatility", "idiosyncratic_volatility", "spread")
        panel = pl.DataFrame(dict(zip(columns, rows.reshape(5, -1), strict=True)))
        identifier = pl.format(
            "simulated-{}-{}-{}", pl.lit(name), pl.int_range(pl.len()) % firms, pl.col("life").cast(int)
        )
        panels.append(
            panel.with_columns(
                firm_id=identifier, date=dates.gather(np.repeat(range(months), firms)), rating=pl.lit(rating)
            ).drop("life")
        )
        truth.append(
            pl.DataFrame(
                {
                    "grade": name,
                    "state": range(1, states + 1),
                    "true_aggregate": grade_volatility[:, 0],
                    "true_idiosyncratic": grade_volatility[:, 1],
                }
            )
        )
    by_month = pl.select(period=period_label(pl.lit(dates), "monthly"), true_state=path + 1, true_shock=common)
    return Simulation(pl.concat(panels), by_month, pl.concat(truth), tuple(defaults.mean(axis=1)))
