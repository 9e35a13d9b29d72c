"""The demo's firms. They borrow and default as in Glover (2012), day by day, through one shared credit cycle."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimators.economies.glover_economy import Economy
from estimators.economies.glover_firms import firms_of, growth_ceiling, physical_growth
from models.calendars.trading_days import PER_YEAR
from models.capital_structure import solve_capital_structure
from models.capital_structure.paths import ALIVE, DEFAULTED, policies_of, trace
from models.execution.work import unit_generator
from models.numerics.arrays import Array, Integers
from warehouse.demo.cycle import Cycle

FIRMS = 100
_STEP = 4 / PER_YEAR  # the model counts time in quarters
# By state of the cycle: volatility as a multiple of the model's, whose own low state is no crisis.
_COMMON, _FIRM_MULTIPLE = np.array([1, 1, 1.7]), np.array([0.9, 1.1, 1.4])
_CRASH = 0.25  # the fall in aggregate log earnings as stress goes from 0 to 1
_INSOLVENT = 0.9  # lenders foreclose at this leverage, before shares become pennies with wild returns
# The last is a lender, which the papers' screens leave out.
_INDUSTRIES = {"Energy": 1311, "Chemicals": 2821, "Machinery": 3531, "Retail": 5311, "Software": 7372, "Finance": 6153}


@dataclass(frozen=True)
class Firms:
    days: pl.DataFrame  # ticker, date, ret, market_equity, debt, assets, and earnings at a quarterly rate
    traits: pl.DataFrame  # ticker, industry, sic, true_alpha, and defaulted, the day of its default
    earnings: Array  # of the whole economy, by day


def simulate_firms(cycle: Cycle, bill_rate: Array, seed: int) -> Firms:
    """A firm that defaults leaves, and a new one like it is listed: SIM007 is followed by SIM007B."""
    economy, rng = Economy(), unit_generator(seed, "demo firms")
    alpha, payout, beta, firm_volatility = rng.uniform((0.25, 0.006, 0.6, 0.07), (0.95, 0.012, 1.6, 0.15), (FIRMS, 4)).T
    parameters = np.column_stack([alpha, growth_ceiling(economy, beta) - payout, beta, firm_volatility])
    structure = solve_capital_structure(firms_of(economy, parameters))
    policies, drift = policies_of(structure), physical_growth(economy, parameters) - structure.firms.volatility**2 / 2
    state = cycle.state[cycle.month_of_day]
    regime, shocks = np.minimum(state, 1), _common_shocks(cycle, economy, rng)
    industry = rng.choice(list(_INDUSTRIES), FIRMS, p=[0.19] * 5 + [0.05])
    size = 100 * np.exp(0.8 * rng.standard_normal(FIRMS))

    frames, traits = [], []
    for firm in np.flatnonzero(structure.solved).tolist():
        noise = firm_volatility[firm] * _FIRM_MULTIPLE[state] * np.sqrt(_STEP) * rng.standard_normal(len(state))
        growth = drift[firm][regime] * _STEP + beta[firm] * shocks + noise
        _, par, equity, _, excess, event = trace(policies, firm, regime[None], growth[None, 1:], _STEP)[:, 0]
        leverage, unpriced = par / (par + equity), _unpriced(equity, event, regime)
        equity, excess = equity * unpriced, (1 + excess) * unpriced / np.r_[1, unpriced[:-1]] - 1
        last_issue = np.maximum.accumulate(np.arange(len(event)) * (event != ALIVE))
        book_leverage = leverage[last_issue]
        for life, (start, end) in enumerate(_lives(event, leverage)):
            ticker, span = f"SIM{firm + 1:03}{chr(ord('A') + life) if life else ''}", slice(start, end)
            level = size[firm] * np.exp(np.cumsum(growth[span]))
            columns = {
                "ret": np.r_[np.nan, (excess + bill_rate / PER_YEAR)[span][1:]],
                "market_equity": equity[span] * level,
                "debt": par[span] * level,
                "assets": (par / book_leverage)[span] * level,
                "earnings": level,
            }
            frames.append(pl.DataFrame({"ticker": ticker, "date": cycle.days[span], **columns}, nan_to_null=True))
            defaulted = cycle.days[end].item() if end else None
            traits.append((ticker, industry[firm], _INDUSTRIES[industry[firm]], alpha[firm], defaulted))
    schema = {"ticker": pl.String, "industry": pl.String, "sic": pl.Int64, "true_alpha": pl.Float64}
    return Firms(
        pl.concat(frames),
        pl.DataFrame(traits, schema | {"defaulted": pl.Date}, orient="row"),
        np.exp(np.cumsum(np.take(economy.aggregate_growth, regime) * _STEP + shocks)),
    )


def _unpriced(equity: Array, event: Array, regime: Integers) -> Array:
    """The model's equity jumps on the day when the regime changes. This factor spreads each jump over a quarter."""
    is_jump = (np.diff(regime) != 0) & (event[1:] == ALIVE)
    jumps = np.r_[0, np.diff(np.log(equity.clip(1e-3))) * is_jump].clip(-1, 1)
    return np.asarray(np.exp(-np.convolve(jumps, np.linspace(1, 0, PER_YEAR // 4))[: len(jumps)]))


def _lives(event: Array, leverage: Array) -> Iterator[tuple[int, int | None]]:
    """Each firm's first day, and the day of its default. The next firm is listed when the model next issues debt."""
    issues, failures = np.flatnonzero(event != ALIVE), np.flatnonzero((event == DEFAULTED) | (leverage > _INSOLVENT))
    start: int | None = 0
    while start is not None:
        end = next(iter(failures[failures > start]), None)
        yield start, end
        start = end and next(iter(issues[issues >= end]), None)


def _common_shocks(cycle: Cycle, economy: Economy, rng: np.random.Generator) -> Array:
    """Most of each quarter's luck is taken out, so that shares fall in the crisis whatever the seed."""
    state, quarter = cycle.state[cycle.month_of_day], cycle.month_of_day // 3
    size = np.take(economy.aggregate_volatility, np.minimum(state, 1)) * _COMMON[state] * np.sqrt(_STEP)
    draws = size * rng.standard_normal(len(state))
    luck = (np.bincount(quarter, draws) / np.bincount(quarter))[quarter]
    stress = cycle.daily(cycle.stress)
    return np.asarray(draws - 0.6 * luck - _CRASH * np.diff(stress, prepend=stress[0]))


def quarterly_accounts(firms: Firms, cycle: Cycle, seed: int) -> pl.DataFrame:
    """Every firm invests less under stress, and a volatile one cuts most, as in Kim (2012)."""
    quarters = pl.DataFrame({"end": cycle.months, "stress": cycle.stress}).filter(pl.col("end").dt.month() % 3 == 0)
    rows = (
        firms.days.group_by("ticker", end=pl.col("date").dt.month_end(), maintain_order=True)
        .agg(pl.last("debt", "assets", "earnings"), risk=pl.col("ret").std() * np.sqrt(PER_YEAR))
        .join(quarters, on="end", maintain_order="left")
        .join(firms.traits, on="ticker", maintain_order="left")
        .filter((pl.col("end") < pl.col("defaulted")).fill_null(True))
    )
    noise = [
        pl.Series(factors) for factors in np.exp(unit_generator(seed, "demo accounts").normal(0, 0.1, (4, rows.height)))
    ]
    assets, debt, earnings = pl.col("assets"), pl.col("debt"), pl.col("earnings")
    risk = pl.col("risk").median().over("ticker").fill_null(0.3).clip(0.1, 0.8)
    investment_rate = 0.22 - 0.25 * pl.col("stress").clip(0) * risk
    return rows.select(
        "ticker",
        pl.col("end").alias("date"),
        "assets",
        liabilities=debt + 0.2 * (assets - debt) * noise[0],
        short_term_debt=0.2 * debt,
        long_term_debt=0.8 * debt,
        ppe=0.35 * assets,
        sales=8 * earnings * noise[1],
        operating_earnings=earnings,
        earnings=0.65 * (earnings - 0.01 * debt),
        depreciation=0.01 * assets * noise[2],
        capex=0.35 * assets.shift(4).over("ticker").fill_null(assets) * investment_rate / 4 * noise[3],
        industry="industry",
        sic="sic",
        currency=pl.lit("USD"),
    )


def yearly_attributes(firms: Firms, seed: int) -> pl.DataFrame:
    """A user's own variables, on each firm's first day in each year. They have no effect on anything else."""
    rng, n_firms = unit_generator(seed, "demo attributes"), firms.traits.height
    traits = firms.traits.select(
        "ticker",
        region=pl.Series(rng.choice(["North", "South", "West"], n_firms)),
        usual_share=pl.Series(rng.uniform(0, 0.6, n_firms)),
    )
    years = firms.days.group_by("ticker", year=pl.col("date").dt.year(), maintain_order=True).agg(pl.min("date"))
    rows = years.join(traits, on="ticker", maintain_order="left")
    share = pl.col("usual_share") + pl.Series(rng.normal(0, 0.03, rows.height))
    return rows.select("ticker", "date", "region", export_share=share.clip(0, 1))
