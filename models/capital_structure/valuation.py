"""Debt and equity under a given policy, and the exact derivatives of firm value in that policy.

Values are homogeneous in cash flow X and the coupon C, so everything here is in x = ln(X/C). A policy is a row of
default boundaries, then restructuring boundaries unless it is static, then the x at which debt is issued.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from models.capital_structure.firms import Firms
from models.numerics.arrays import Array, Integers
from models.numerics.piecewise import Claims, Values, solve_claims, solve_each

# Debt without the payment when it is called; a claim to 1 at that time; equity without repaying the debt; and then,
# for each boundary, a claim to 1 on touching it.
_DEBT, _CALL, _EQUITY, _TOUCH = range(4)


@dataclass(frozen=True)
class CapitalStructure:
    """The optimal debt of a batch of firms, as `solve_capital_structure` returns it.

    Arrays are firm × the state in which the debt is issued, and amounts are in units of one period's cash flow at
    issue. The properties `coupon` (per period), `equity`, `leverage` (debt over debt plus equity) and
    `net_tax_benefit` have that shape. `default_boundary` and `restructuring_boundary` are levels of cash flow, and
    have the current state as a last axis.

    Args:
        firms: The firms that were solved.
        policy: On its last axis, the default boundaries, the restructuring boundaries unless debt is static, and the
            point of issue. Each is the log of cash flow over the coupon.
        value: Equity plus debt at issue, net of the issuance cost.
        debt: The value of debt at issue, which is its par.
        status: One word for each firm. It is `ok`, or `beaten_by_corner` if issuing and defaulting at once is worth
            more than this interior optimum. Values are NaN if it is `infinite_value`, `no_debt`, `corner` (there is
            no interior optimum) or `not_converged`.
    """

    firms: Firms
    policy: Array
    value: Array
    debt: Array
    status: NDArray[np.str_]

    @property
    def beaten_by_corner(self) -> NDArray[np.bool_]:
        """In each issue state. Selling the firm to its creditors at once escapes taxes if their recovery is untaxed."""
        firms = self.firms
        return np.asarray((1 - firms.issuance_cost) * firms.recovery * firms.unlevered_value > self.value)

    @property
    def solved(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.value).all(axis=1))

    @property
    def is_static(self) -> bool:
        return bool(self.policy.shape[2] == self.firms.states + 1)

    @property
    def coupon(self) -> Array:
        return np.exp(-self.policy[:, :, -1])

    @property
    def default_boundary(self) -> Array:
        return np.exp(self.policy[:, :, : self.firms.states] - self.policy[:, :, -1:])

    @property
    def restructuring_boundary(self) -> Array:
        if self.is_static:
            return np.full_like(self.default_boundary, np.inf)
        return np.exp(self.policy[:, :, self.firms.states : -1] - self.policy[:, :, -1:])

    @property
    def equity(self) -> Array:
        return self.value - (1 - self.firms.issuance_cost) * self.debt

    @property
    def leverage(self) -> Array:
        return self.debt / (self.debt + self.equity)

    @property
    def net_tax_benefit(self) -> Array:
        """The gain from debt, as a share of after-tax unlevered value."""
        return self.value / (self.firms.taxes.equity_share * self.firms.unlevered_value) - 1

    @property
    def debt_recovery(self) -> Array:
        """The payment at each default boundary, over par."""
        payment = (self.firms.recovery * self.firms.unlevered_value)[:, None] * self.default_boundary
        return payment / self.debt[:, :, None]

    def take(self, which: Integers) -> "CapitalStructure":
        firms = self.firms.take(which)
        return CapitalStructure(firms, self.policy[which], self.value[which], self.debt[which], self.status[which])

    def claims_at(self, log_cash_flow: Array, orders: int = 1) -> tuple[Array, Array]:
        """Debt and equity, and their derivatives in log cash flow, at points that are firm × issue state × point.

        Each result is order × firm × issue state × point × current state.
        """
        firms, n, points = log_cash_flow.shape
        x = (log_cash_flow + self.policy[:, :, -1:]).reshape(firms * n, points)
        found = self._valuation.values.at(x, orders)
        debt, equity = self._valuation.combine(found)
        shape, coupon = (orders, firms, n, points, n), self.coupon[:, :, None, None]
        return debt.reshape(shape) * coupon, equity.reshape(shape) * coupon

    @cached_property
    def _valuation(self) -> "Valuation":
        firm, state = np.indices(self.value.shape).reshape(2, -1)
        return Valuation(self.firms, firm, state, self.policy[firm, state], self.value[firm], touches=False)


class Valuation:
    """A batch of problems: a firm, the state in which it issues, its policy, and its values after restructuring."""

    def __init__(
        self, firms: Firms, firm: Integers, state: Integers, policy: Array, relevered: Array, touches: bool = True
    ) -> None:
        n, count = firms.states, policy.shape[1] - 1
        self.firms, self.policy, self.relevered = firms, policy, relevered
        self.recovered = (firms.recovery * firms.unlevered_value)[firm]
        claims = Claims.zeros(len(firm), n, _TOUCH + count * touches)
        claims.flow[:, :, 0, _DEBT], claims.below[:, :, 1, _DEBT] = 1 - firms.taxes.interest, self.recovered
        claims.above[:, :, 0, _CALL], claims.above[:, :, 1, _EQUITY] = 1, relevered
        claims.flow[:, :, :, _EQUITY] = firms.taxes.equity_share * np.array([-1, 1])
        boundary = np.arange(count * touches)
        claims.touch[:, boundary % n, boundary // n, _TOUCH + boundary] = 1
        self.values: Values = solve_claims(
            firms.dynamics, firm, policy[:, :n], policy[:, n:-1] if count > n else None, claims
        )
        self.at_issue = self.values.at(policy[:, -1:], 2)[:, np.arange(len(firm)), 0, state]
        # Debt is called at its value at issue.
        self.par = self.at_issue[0, :, _DEBT] / (1 - self.at_issue[0, :, _CALL])

    def combine(self, claims: Array) -> tuple[Array, Array]:
        """Debt and equity from claims that have the problem on their second axis."""
        called = claims[..., _CALL] * self.par.reshape(-1, *[1] * (claims.ndim - 3))
        return claims[..., _DEBT] + called, claims[..., _EQUITY] - called

    @property
    def firm_value(self) -> Array:
        """For each unit of cash flow at issue."""
        equity = self.combine(self.at_issue)[1][0]
        return np.asarray((equity + (1 - self.firms.issuance_cost) * self.par) * np.exp(-self.policy[:, -1]))

    def conditions(self) -> Array:
        """Smooth pasting, then the first-order conditions for the restructuring boundaries and the issue point.

        Moving a boundary changes a claim by minus its kink there, times the value of touching that boundary. Default
        boundaries follow the other choices, since shareholders set them afterwards.
        """
        n, cost = self.firms.states, self.firms.issuance_cost
        inside, levels = self.values.inside_boundaries(3), np.exp(self.policy[:, :-1])
        (debt, equity), (issued_debt, issued_equity) = self.combine(inside), self.combine(self.at_issue)
        debt_kink, equity_kink = debt[1].copy(), equity[1].copy()
        debt_kink[:, :n] -= self.recovered * levels[:, :n]
        equity_kink[:, n:] -= self.relevered[:, : levels.shape[1] - n] * levels[:, n:]

        touch, call = self.at_issue[0, :, _TOUCH:], self.at_issue[0, :, _CALL, None]
        total = issued_equity[0] + (1 - cost) * self.par
        par_slopes = np.column_stack([-debt_kink * touch, issued_debt[1]]) / (1 - call)
        gradient = np.column_stack([-equity_kink * touch, issued_equity[1] - total]) + (1 - cost - call) * par_slopes
        pasting = -inside[1, :, :n, _CALL, None] * par_slopes[:, None]
        pasting[:, :, :-1] -= inside[1, :, :n, _TOUCH:] * equity_kink[:, None]
        pasting[:, range(n), range(n)] += equity[2, :, :n]
        reduced = gradient[:, n:] - (gradient[:, None, :n] @ solve_each(pasting[:, :, :n], pasting[:, :, n:]))[:, 0]

        # A far boundary hardly matters, so its condition is scaled by the chance of touching it. Where that chance
        # is nil, as for a state that cannot be reached, shareholders' own condition stands in.
        upper = (reduced[:, :-1] - 1e-13 * equity_kink[:, n:]) / (np.abs(touch[:, n:]) + 1e-13)
        unit = self.relevered.mean(axis=1, keepdims=True)
        return np.column_stack([equity[1, :, :n] / (unit * levels[:, :n]), upper / unit, reduced[:, -1:] / unit])
