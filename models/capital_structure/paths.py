"""Simulated lives of firms that follow their optimal policy.

Boundaries are checked at the end of each step. A firm starts at its optimum. One that defaults is replaced at once
by an identical firm with the same cash flow and new debt.
"""

import math
from typing import NamedTuple

import numpy as np

from models.capital_structure.valuation import CapitalStructure
from models.execution.compiling import compiled_with
from models.numerics.arrays import Array, Integers

NODES = 64
ALIVE, DEFAULTED, RESTRUCTURED = range(3)
# What `trace` records at each date, in units of that date's cash flow where it is money.
FIELDS = ("cash_flow_growth", "par", "equity", "unlevered", "excess_return", "event")


class Policies(NamedTuple):
    """Solved firms as plain arrays. y is the log of cash flow. Cash flow at issue is 1."""

    lower: Array  # firm × issue state × current state, in y
    upper: Array
    # The square root of equity over current cash flow, at NODES points from lower to upper. It is nearly linear
    # at the default boundary, where equity itself is not.
    root_equity: Array
    par: Array  # firm × issue state
    coupon: Array
    relevered: Array
    unlevered: Array  # firm × current state
    recovered: Array
    risk_free: Array
    equity_share: float


def policies_of(structure: CapitalStructure) -> Policies:
    firms, n = structure.firms, structure.firms.states
    lower, upper = np.log(structure.default_boundary), np.log(structure.restructuring_boundary)
    y = lower[..., None] + (upper - lower)[..., None] * np.linspace(0, 1, NODES)
    equity = structure.claims_at(y.reshape(len(firms), n, -1))[1].reshape(len(firms), n, n, NODES, n)
    root = np.sqrt(np.einsum("fsjgj->fsjg", equity).clip(0) / np.exp(y))
    amounts = (structure.debt, structure.coupon, structure.value, firms.unlevered_value)
    arrays = (lower, upper, root, *amounts, firms.recovery * firms.unlevered_value, firms.risk_free)
    return Policies(*(np.array(array, order="C") for array in arrays), firms.taxes.equity_share)  # type: ignore[call-arg, arg-type]


@compiled_with(inline="always")
def equity_multiple(root_equity: Array, firm: int, issued: int, state: int, place: float) -> float:
    """Equity over cash flow. `place` runs from 0 at the default boundary to 1 at the restructuring one."""
    position = place * (NODES - 1)
    node = min(int(position), NODES - 2)
    below, above = root_equity[firm, issued, state, node], root_equity[firm, issued, state, node + 1]
    return float((below + (position - node) * (above - below)) ** 2)


@compiled_with(nogil=True)
def trace(policies: Policies, firm: int, states: Integers, log_growth: Array, step: float) -> Array:
    """FIELDS × path × date for one firm, given each path's states and the log growth of cash flow between dates."""
    lower, upper, root_equity, par, coupon, relevered, unlevered, _, risk_free, share = policies
    paths, dates = states.shape
    out = np.zeros((len(FIELDS), paths, dates))
    for path in range(paths):
        issued, y, level, equity = states[path, 0], 0.0, 1.0, 0.0
        for t in range(dates):
            state, event, growth, held = states[path, t], ALIVE, 1.0, equity
            if t:
                y, growth = y + log_growth[path, t - 1], math.exp(log_growth[path, t - 1])
                level *= growth
            payoff = share * (1 - coupon[firm, issued] / level) * step
            if y <= lower[firm, issued, state]:
                event, payoff = DEFAULTED, 0.0
            elif y >= upper[firm, issued, state]:
                event, payoff = RESTRUCTURED, payoff + relevered[firm, state] - par[firm, issued] / level
            if event != ALIVE:
                issued, y, level = state, 0.0, 1.0
            low = lower[firm, issued, state]
            equity = equity_multiple(root_equity, firm, issued, state, (y - low) / (upper[firm, issued, state] - low))
            if event == ALIVE:
                payoff += equity
            excess = math.nan
            if t:
                gross = max(payoff, 0.0) * growth / max(held, 1e-12)
                excess = gross - 1 - risk_free[firm, states[path, t - 1]] * step
            out[0, path, t], out[1, path, t], out[2, path, t] = growth, par[firm, issued] / level, equity
            out[3, path, t], out[4, path, t], out[5, path, t] = unlevered[firm, state], excess, event
    return out
