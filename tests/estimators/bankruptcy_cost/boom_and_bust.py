"""Simulated firms in a boom and a bust, whose five-year spreads are priced at a loss that never changes.

Nothing here comes from the product. A firm defaults when its assets first fall to its default point. Lenders find the
chance of that by counting defaults among simulated paths, and know that a crisis can come and that it ends.
"""

from datetime import date

import numpy as np
import polars as pl

LOSS, RATE, LIQUIDITY_SPREAD = 0.5, 0.03, 0.003
VOLATILITIES = np.array([0.12, 0.16, 0.20, 0.24, 0.28])  # of assets in calm times, apart from jumps
JUMPS_PER_YEAR = 0.25
CALM_YEARS, CRISIS_YEARS = 10, 1.25  # how long lenders expect each to last
DAYS_PER_YEAR, CDS_MONTHS, PATHS = 261, 60, 20_000
BOOM, BUST = (date(2004, 1, 1), date(2007, 12, 31)), (date(2008, 1, 1), date(2009, 3, 31))
BOOM_GAIN, BUST_LOSS = 0.25, 0.4  # in the log assets of all firms


def shocks(rng, multiples, years):
    """Changes in log assets over steps of this length, for each unit of volatility. Rare jumps give the fat tails."""
    diffusion = multiples * np.sqrt(years) * rng.standard_normal(multiples.shape)
    has_jump = rng.random(multiples.shape) < JUMPS_PER_YEAR * years
    return diffusion + has_jump * rng.standard_t(3, multiples.shape).clip(-8, 8)


def fair_spreads(rng, volatility, crisis_multiple, starts_in_crisis, cushions):
    """The CDS spread at each log ratio of assets to the default point, from defaults counted at the months' ends."""
    states, state = [], np.full(PATHS, starts_in_crisis)
    for _ in range(CDS_MONTHS):
        states.append(state)
        state = state ^ (rng.random(PATHS) < 1 / 12 / np.where(state, CRISIS_YEARS, CALM_YEARS))
    steps = volatility * shocks(rng, np.where(states, crisis_multiple, 1), 1 / 12)
    steps += RATE / 12 - np.log(np.exp(steps).mean(axis=1, keepdims=True))  # assets earn the risk-free rate
    deepest_falls = np.sort(-np.minimum.accumulate(steps.cumsum(axis=0)), axis=1)
    survival = np.array([np.searchsorted(falls, cushions) for falls in deepest_falls]) / PATHS
    defaults = -np.diff(survival, axis=0, prepend=1)
    discount = np.exp(-RATE * np.arange(1, CDS_MONTHS + 1) / 12)
    return LOSS * (discount @ defaults) / (discount @ (survival + defaults / 2) / 12)


def simulate(seed, crisis_multiple, firms=300):
    """Rows of fundamentals, equity_days and spread_days. Spreads start in 2003, after three years of share prices.

    In the bust, volatility apart from jumps is `crisis_multiple` times as high.
    """
    rng = np.random.default_rng(seed)
    days = pl.date_range(date(2000, 1, 1), date(2012, 12, 31), eager=True).alias("date")
    days = days.filter(days.dt.weekday() < 6)
    in_boom, in_bust = days.is_between(*BOOM).to_numpy(), days.is_between(*BUST).to_numpy()
    recovering = days.is_between(date(2009, 4, 1), date(2010, 12, 31)).to_numpy()
    cycle = BOOM_GAIN * in_boom / in_boom.sum() - BUST_LOSS * in_bust / in_bust.sum()
    cycle += (BUST_LOSS - BOOM_GAIN) * recovering / recovering.sum()

    volatility = rng.choice(VOLATILITIES, firms)
    steps = (
        volatility[:, None] * shocks(rng, np.tile(np.where(in_bust, crisis_multiple, 1), (firms, 1)), 1 / DAYS_PER_YEAR)
        + cycle
    )
    cushion = rng.uniform(0.7, 2.2, (firms, 1)) + steps.cumsum(axis=1)
    is_alive = np.minimum.accumulate(cushion, axis=1) > 0
    spread = np.zeros_like(cushion)
    for level in VOLATILITIES:
        for in_crisis in (False, True):
            chosen = is_alive & (volatility[:, None] == level) & (in_bust == in_crisis)
            grid = np.linspace(0.001, 6, 600)
            spread[chosen] = np.interp(
                cushion[chosen], grid, fair_spreads(rng, level, crisis_multiple, in_crisis, grid)
            )

    # The default point is 100, which is short-term debt and half of long-term debt.
    rows = (
        pl.DataFrame({"firm_id": [f"SIM{number:03}" for number in range(firms)]})
        .join(days.to_frame(), how="cross", maintain_order="left_right")
        .with_columns(market_equity=100 * np.expm1(cushion).ravel(), spread=LIQUIDITY_SPREAD + spread.ravel())
        .filter(is_alive.ravel())
    )
    months = rows.filter(pl.col("date").is_in(days.filter(days.dt.month().diff(-1) != 0).implode()))
    return {
        "fundamentals": months.filter(pl.col("date").dt.month() % 3 == 0).select(
            "firm_id",
            pl.col("date").dt.month_end(),
            short_term_debt=30,
            long_term_debt=140,
            assets=170 + pl.col("market_equity"),
        ),
        "equity_days": rows.select(
            "firm_id", "date", "market_equity", ret=pl.col("market_equity").pct_change().over("firm_id")
        ),
        "spread_days": months.filter(pl.col("date").dt.year() >= 2003).select(
            "firm_id", "date", "spread", contract=pl.lit("5Y")
        ),
    }
