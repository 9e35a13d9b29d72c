"""Spreads, volatilities, premiums and default probabilities. Points x are state × point."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from models.bond_liquidity.issuer import EQUITY, HIGH, LOW
from models.bond_liquidity.solution import Solution
from models.discount_factor import excess_return
from models.numerics.arrays import Array
from models.numerics.laplace import euler_nodes
from models.numerics.piecewise import Claims, Dynamics, solve_claims

_HEIGHTS = 12 * np.linspace(0, 1, 100)[1:] ** 2.2  # of a spline's knots above the highest boundary


class Curves:
    """A solution's values at many points: `exact`, or from splines that are good to about five digits."""

    def __init__(self, solution: Solution, exact: bool = False) -> None:
        self.solution, self.issuer, self.exact = solution, solution.issuer, exact
        self.knots = _knots(solution.boundary)
        self.levels, slopes = solution.at(self.knots)
        self.splines = [CubicHermiteSpline(self.knots, self.levels[:, part], slopes[:, part]) for part in range(3)]

    def every_state(self, x: Array, part: int, order: int = 0) -> Array:
        """State × point × the state in which it is valued."""
        return self.solution.at(x)[order, :, :, part] if self.exact else np.asarray(self.splines[part](x, order))

    def in_current_state(self, x: Array, part: int, order: int = 0) -> Array:
        return np.asarray(np.einsum("sps->sp", self.every_state(x, part, order)))

    def at_leverage(self, leverage: Array) -> Array:
        """The x at which principal over principal plus equity has these values."""
        equity, x = self.issuer.principal * (1 / leverage - 1), np.empty((self.issuer.states, len(leverage)))
        for state, boundary in enumerate(self.solution.boundary):
            alive = self.knots >= boundary
            x[state] = np.interp(np.sqrt(equity), np.sqrt(self.levels[alive, EQUITY, state].clip(0)), self.knots[alive])
        for _ in range(12 if self.exact else 1):
            level = self.in_current_state(x, EQUITY)
            x -= np.log(level / equity) * level / self.in_current_state(x, EQUITY, 1)
        return x

    def elasticity(self, x: Array) -> Array:
        """Of equity to cash flow: its volatility over that of assets."""
        return self.in_current_state(x, EQUITY, 1) / self.in_current_state(x, EQUITY)

    def indicators(self, x: Array, physical_generator: Array | None = None) -> dict[str, Array]:
        """The premiums need the physical generator. That of bonds is the pay for risk, without that for liquidity."""
        issuer, beta, elasticity = self.issuer, self.issuer.market.bargaining_power, self.elasticity(x)
        high, low = self.in_current_state(x, HIGH), self.in_current_state(x, LOW)
        price = ((1 + beta) * high + (1 - beta) * low) / 2
        found = {
            "cash_flow": np.exp(x),
            "debt_high": high,
            "debt_low": low,
            "spread": issuer.debt_service * (1 / price - 1 / issuer.riskless_bond[:, None]),
            "bid_ask": (1 - beta) * (high - low) / price,
            "aggregate_equity_volatility": elasticity * issuer.aggregate_volatility[:, None],
            "idiosyncratic_equity_volatility": elasticity * issuer.idiosyncratic_volatility[:, None],
        }
        if physical_generator is not None:
            for name, part in (("equity_premium", EQUITY), ("bond_premium", HIGH)):
                level = self.in_current_state(x, part)
                jumps = (self.every_state(x, part) / level[:, :, None] - 1).swapaxes(0, 1)
                risk = (issuer.risk_premium, np.sqrt(issuer.variance), jumps, physical_generator, issuer.generator)
                found[name] = excess_return((self.in_current_state(x, part, 1) / level).T, *risk)[0].T
        return found


def default_probability(solution: Solution, generator: Array, horizon: float, x: Array, terms: int = 14) -> Array:
    """Under the physical generator. It is inverted from its Laplace transform, with so many terms."""
    issuer, n, (nodes, weights) = solution.issuer, solution.issuer.states, euler_nodes(horizon, terms)
    per_node = (len(nodes), 1)
    drift, discount = issuer.growth - issuer.variance / 2, nodes[:, None, None] * np.eye(n) - generator
    dynamics, claims = (
        Dynamics(np.tile(drift, per_node), np.tile(issuer.variance, per_node), discount),
        Claims.zeros(len(nodes), n, 1),
    )
    claims.below[:, :, 0] = 1
    values = solve_claims(dynamics, np.arange(len(nodes)), np.tile(solution.boundary, per_node), None, claims)
    knots = _knots(solution.boundary)
    chances = np.tensordot(weights, (values.at(np.tile(knots, per_node))[0, ..., 0] / nodes[:, None, None]).real, 1)
    found = [
        CubicSpline(knots[knots >= boundary], chances[knots >= boundary, state])(x[state].clip(boundary, knots[-1]))
        for state, boundary in enumerate(solution.boundary)
    ]
    return np.array(found).clip(0, 1)


def _knots(boundary: Array) -> Array:
    between = np.arange(boundary.min(), boundary.max(), 0.03)
    between = between[np.abs(between[:, None] - boundary).min(axis=1) > 0.005]
    edges = np.sort(boundary)
    # Of boundaries that differ by rounding alone, the highest stands for all.
    return np.sort(np.r_[edges[np.r_[np.diff(edges) > 1e-7, True]], between, boundary.max() + _HEIGHTS])
