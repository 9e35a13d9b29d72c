"""Simulate whole economies of firms, and keep only their statistics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.economies.glover_economy import Economy
from estimators.economies.glover_firms import generator_of
from models.capital_structure.paths import NODES, Policies, equity_multiple
from models.execution.compiling import compiled_with
from models.execution.work import Outputs, unit_generator
from models.numerics.arrays import Array, Integers
from models.numerics.markov import simulate_states

HORIZONS = (1, 5, 10, 15)
MOMENTS = (
    *("excess_return", "aggregate_earnings_growth", "earnings_dispersion"),
    *("book_leverage", "book_leverage_sd", "quasi_market_leverage", "quasi_market_leverage_sd"),
    *("recovery", "recovery_sd", "annual_default_rate", *(f"default_{years}y" for years in HORIZONS)),
)
BINS = 20
_SAMPLING = 7  # returns and ratings are read in every seventh firm-quarter
_MAX_RETURN = 2.0  # equity just above default is worth nearly nothing, so uncapped returns have no mean


class Types(NamedTuple):
    """The kinds of firm. Tables run over type × issue state × current state × node."""

    alpha: Array
    drift: Array  # type × state, of log cash flow
    beta: Array
    volatility: Array
    leverage: Array  # book and quasi-market
    credit: Array  # rating, default probability and spread; the rating is −1 for a type that is not rated


@dataclass(frozen=True)
class Panel:
    economy: Economy
    policies: Policies
    types: Types
    members: Integers  # each firm's type, in order of α
    quarters: int
    seed: int


def simulate_economies(panel: Panel, blocks: Sequence[tuple[int, int]]) -> list[Outputs]:
    """A block is its number and its count of economies. Each firm runs through them all while its tables are hot."""
    return [_block(panel, *block) for block in blocks]


def _block(panel: Panel, number: int, count: int) -> Outputs:
    rng, quarters, firms = unit_generator(panel.seed, f"economies {number}"), panel.quarters, len(panel.members)
    states = simulate_states(generator_of(panel.economy), rng, count, quarters)
    growth, volatility = (
        np.take(by_state, states[:, :-1])
        for by_state in (panel.economy.aggregate_growth, panel.economy.aggregate_volatility)
    )
    shocks = volatility * rng.standard_normal((count, quarters))
    horizons = 4 * np.array(HORIZONS)
    sums, totals, defaults, ratings = _run(panel.policies, panel.types, panel.members, states, shocks, horizons, rng)

    means = sums / firms
    spreads = np.sqrt((means[:, :, 1::2] - means[:, :, ::2] ** 2).clip(0)).mean(axis=1)
    means, counts, alpha = means[:, :, ::2].mean(axis=1), defaults.sum(axis=1), panel.types.alpha[panel.members]
    with np.errstate(invalid="ignore", divide="ignore"):  # an economy without defaults has no recovery
        recovery = totals[:, 2] / counts
        moments = (
            4 * totals[:, 0] / totals[:, 1],
            4 * np.expm1(growth - volatility**2 / 2 + shocks).mean(axis=1),
            *(spreads[:, 0], means[:, 1], spreads[:, 1], means[:, 2], spreads[:, 2]),
            *(recovery, np.sqrt((totals[:, 3] / counts - recovery**2).clip(0)), 4 * counts / (firms * quarters)),
            *(totals[:, 4:] / np.where(horizons <= quarters, firms * (quarters - horizons + 1), np.nan)).T,
        )
        median = np.where(counts > 0, alpha[(2 * defaults.cumsum(axis=1) >= counts[:, None]).argmax(axis=1)], np.nan)
        costs = np.column_stack([counts, (defaults * alpha).sum(axis=1) / counts, median])
    histogram = np.histogram(alpha, BINS, (0, 1), weights=defaults.sum(axis=0))[0]
    return {"moments": np.column_stack(moments), "costs": costs, "histogram": histogram, "ratings": ratings}


@compiled_with(nogil=True, fastmath=True)
def _run(
    policies: Policies,
    types: Types,
    members: Integers,
    states: Integers,
    shocks: Array,
    horizons: Integers,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array, Array]:
    """Returns sums by economy and quarter of growth and both leverages, each with its square; sums by economy of
    returns and their count, recovery and its square, and the start dates followed by default within each horizon;
    defaults by economy and firm; and by rating, a count and sums of default probability and spread."""
    lower, upper, root_equity, par, coupon, relevered, _, recovered, risk_free, share = policies
    _, drift, beta, volatility, leverage, credit = types
    economies, quarters = shocks.shape
    sums, totals = np.zeros((economies, quarters, 6)), np.zeros((economies, 4 + len(horizons)))
    defaults, ratings = np.zeros((economies, len(members))), np.zeros((5, 3))
    per_width = 1 / (upper - lower)
    for firm, k in enumerate(members):
        for e in range(economies):
            issued, y, born, wait = states[e, 0], 0.0, 0, (firm + e) % _SAMPLING
            for t in range(quarters):
                was, state, before = states[e, t], states[e, t + 1], y
                change = drift[k, was] + beta[k] * shocks[e, t] + volatility[k] * rng.standard_normal()
                y += change
                place = (y - lower[k, issued, state]) * per_width[k, issued, state]

                if wait == 0:
                    start = (before - lower[k, issued, was]) * per_width[k, issued, was]
                    held, level = equity_multiple(root_equity, k, issued, was, start) * math.exp(before), math.exp(y)
                    payoff = 0.0
                    if place > 0:
                        kept = equity_multiple(root_equity, k, issued, state, min(place, 1.0)) * level
                        payoff = relevered[k, state] * level - par[k, issued] if place >= 1 else kept
                        payoff = max(payoff + share * (level - coupon[k, issued]), 0.0)
                    totals[e, 0] += min(payoff / max(held, 1e-12) - 1 - risk_free[k, was], _MAX_RETURN)
                    totals[e, 1] += 1
                    risk = credit[k, issued, was, int(start * (NODES - 1) + 0.5)]
                    if risk[0] >= 0:
                        ratings[int(risk[0]), 0] += 1
                        ratings[int(risk[0]), 1] += risk[1]
                        ratings[int(risk[0]), 2] += risk[2]
                    wait = _SAMPLING
                wait -= 1

                if place <= 0 or place >= 1:
                    if place <= 0:
                        recovery = recovered[k, state] * math.exp(y) / par[k, issued]
                        defaults[e, firm] += 1
                        totals[e, 2] += recovery
                        totals[e, 3] += recovery**2
                        for h, horizon in enumerate(horizons):
                            totals[e, 4 + h] += max(min(t, quarters - horizon) - max(born, t + 1 - horizon) + 1, 0)
                        born = t + 1
                    issued, y = state, 0.0
                    place = -lower[k, state, state] * per_width[k, state, state]

                position = place * (NODES - 1)
                node = int(position)
                part = position - node
                book = leverage[k, issued, state, node, 0] * (1 - part) + leverage[k, issued, state, node + 1, 0] * part
                market = (
                    leverage[k, issued, state, node, 1] * (1 - part) + leverage[k, issued, state, node + 1, 1] * part
                )
                sums[e, t, 0] += change
                sums[e, t, 1] += change * change
                sums[e, t, 2] += book
                sums[e, t, 3] += book * book
                sums[e, t, 4] += market
                sums[e, t, 5] += market * market
    return sums, totals, defaults, ratings
