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
    """A solved issuer's bond prices, spreads and equity volatilities, as functions of its cash flow.

    The methods take points `x`, which are logs of annual cash flow, as state × point. `at_leverage` finds the points
    with a given market leverage. `indicators` gives values there: prices in the units of the principal, spreads,
    volatilities and premiums as decimals per year, and the bid-ask spread as a share of the mid-price.

    Args:
        solution: The solved issuer, from `solve_bonds`.
        exact: If true, evaluate the closed form. By default use splines, which are good to about five digits.

    Example:
        >>> import numpy as np
        >>> from models.bond_liquidity import Curves, Issuer, solve_bonds
        >>> from models.bond_market import Market
        >>> rate, risk_price, aggregate, idiosyncratic, recovery = np.array([[0.03], [0.2], [0.1], [0.2], [0.4]])
        >>> generator = np.zeros((1, 1))  # one state
        >>> issuer = Issuer(Market(), rate, risk_price, generator, 0.02, aggregate, idiosyncratic, recovery, coupon=4)
        >>> curves = Curves(solve_bonds(issuer))
        >>> x = curves.at_leverage(np.array([0.3, 0.6]))
        >>> curves.indicators(x)["spread"].round(4).tolist()
        [[0.0115, 0.0354]]
    """

    def __init__(self, solution: Solution, exact: bool = False) -> None:
        self.solution, self.issuer, self.exact = solution, solution.issuer, exact
        self.knots = _knots(solution.boundary)
        self.levels, slopes = solution.at(self.knots)
        self.splines = [CubicHermiteSpline(self.knots, self.levels[:, part], slopes[:, part]) for part in range(3)]

    def every_state(self, x: Array, part: int, order: int = 0) -> Array:
        """A bond's or equity's value, or its derivative, as state × point × the state in which it is valued."""
        return self.solution.at(x)[order, :, :, part] if self.exact else np.asarray(self.splines[part](x, order))

    def in_current_state(self, x: Array, part: int, order: int = 0) -> Array:
        """A bond's or equity's value, or its derivative of this order, in the state of each row of `x`."""
        return np.asarray(np.einsum("sps->sp", self.every_state(x, part, order)))

    own = in_current_state  # It was released under this name.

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
        """The elasticity of equity to cash flow, which is equity's volatility over that of assets."""
        return self.in_current_state(x, EQUITY, 1) / self.in_current_state(x, EQUITY)

    def indicators(self, x: Array, physical_generator: Array | None = None) -> dict[str, Array]:
        """Prices, spreads and equity volatilities by name, each as state × point.

        The physical generator adds the equity and bond premiums. The latter pays for risk, and not for illiquidity.
        """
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
    """Compute the physical probability that an issuer defaults within a horizon.

    Args:
        solution: The solved issuer, from `solve_bonds`.
        generator: The physical rates of switching per year, as state × next state.
        horizon: In years.
        x: The logs of annual cash flow from which the firm starts, as state × point.
        terms: The number of terms with which the probability's Laplace transform is inverted. Fewer are quicker.

    Returns:
        The probabilities, as state × point.

    Example:
        >>> import numpy as np
        >>> from models.bond_liquidity import Curves, Issuer, default_probability, solve_bonds
        >>> from models.bond_market import Market
        >>> rate, risk_price, aggregate, idiosyncratic, recovery = np.array([[0.03], [0.2], [0.1], [0.2], [0.4]])
        >>> generator = np.zeros((1, 1))  # one state
        >>> issuer = Issuer(Market(), rate, risk_price, generator, 0.02, aggregate, idiosyncratic, recovery, coupon=4)
        >>> solution = solve_bonds(issuer)
        >>> x = Curves(solution).at_leverage(np.array([0.3, 0.6]))
        >>> default_probability(solution, generator, horizon=8, x=x).round(3).tolist()
        [[0.042, 0.291]]
    """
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
