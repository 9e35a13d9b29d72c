"""A kind of firm, and the linear system that values its bonds and equity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.bond_market import Market
from models.capital_structure.firms import long_run_rate
from models.numerics.arrays import Array
from models.numerics.piecewise import Dynamics

# The parts of the system: a bond to a holder who is content, to one who wants to sell, and equity.
HIGH, LOW, EQUITY = range(3)


@dataclass(frozen=True)
class Issuer:
    """A firm that rolls over its bonds, with the market in which they trade.

    Arrays have one value for each state, and rates are decimals per year.

    Args:
        market: The bonds' maturity, tax shield and trading frictions, as a `models.bond_market.Market`.
        risk_free: The risk-free rate, compounded continuously.
        risk_price: The excess return that investors ask for each unit of aggregate volatility.
        generator: The risk-neutral rates of switching, as state × next state. Each row sums to zero.
        growth: The physical expected growth of cash flow, which is the same in all states.
        aggregate_volatility: The annual volatility of cash flow that comes from the economy's shock.
        idiosyncratic_volatility: The annual volatility of cash flow that comes from the firm's shock.
        recovery: The bid for defaulted bonds, as a share of the firm's unlevered value.
        coupon: The amount paid each year, in the units of the principal: 4 on a principal of 100 is 4%.
        principal: The face value of all bonds outstanding. Cash flow and values are in the same units.
    """

    market: Market
    risk_free: Array
    risk_price: Array
    generator: Array
    growth: float
    aggregate_volatility: Array
    idiosyncratic_volatility: Array
    recovery: Array
    coupon: float
    principal: float = 100

    @property
    def states(self) -> int:
        return len(self.risk_free)

    @property
    def variance(self) -> Array:
        return self.aggregate_volatility**2 + self.idiosyncratic_volatility**2

    @property
    def risk_premium(self) -> Array:
        return self.aggregate_volatility * self.risk_price

    @property
    def discount(self) -> Array:
        return np.diag(self.risk_free) - self.generator

    @property
    def growth_ceiling(self) -> float:
        """The growth at which unlevered value is infinite."""
        return float(long_run_rate(self.discount + np.diag(self.risk_premium)))

    @cached_property
    def unlevered_value(self) -> Array:
        return self._annuity(self.risk_premium - self.growth)

    @property
    def debt_service(self) -> float:
        return self.coupon + self.market.maturity_rate * self.principal

    @cached_property
    def riskless_bond(self) -> Array:
        return self.debt_service * self._annuity(np.full(self.states, self.market.maturity_rate))

    @property
    def recovery_multiples(self) -> Array:
        """What each part gets in default, over the bid (equation 4.6)."""
        beta, markup = self.market.bargaining_power, 2 * self.market.default_bid_ask / (2 - self.market.default_bid_ask)
        return np.array([1 + markup, 1 - markup * beta / (1 - beta), 0])

    @property
    def coupling(self) -> Array:
        """The discounting of the three parts beyond the risk-free rate, and what they pay in terms of each other."""
        market, beta = self.market, self.market.bargaining_power
        m, shock, sale = market.maturity_rate, market.liquidity_shock_rate, market.meeting_rate * beta
        high, low = market.holding_cost_slope * np.array([1 + beta, 1 - beta]) / 2
        return np.array([[m + shock, -shock, 0], [-sale - high, m + sale - low, 0], [-m, 0, 0]])

    @cached_property
    def dynamics(self) -> Dynamics:
        discount = np.kron(np.eye(3), self.discount) + np.kron(self.coupling, np.eye(self.states))
        drift = self.growth - self.risk_premium - self.variance / 2
        return Dynamics(np.tile(drift, (1, 3)), np.tile(self.variance, (1, 3)), discount[None])

    @property
    def flows(self) -> Array:
        """Part and state × the constant and the multiple of cash flow."""
        market, flows = self.market, np.zeros((3, self.states, 2))
        flows[[HIGH, LOW], :, 0] = self.debt_service
        flows[LOW, :, 0] -= market.holding_cost_slope * (self.riskless_bond + market.holding_cost_intercept)
        flows[EQUITY] = market.tax_shield * self.coupon - self.debt_service, 1
        return flows.reshape(-1, 2)

    def _annuity(self, extra_rate: Array) -> Array:
        return np.asarray(np.linalg.solve(self.discount + np.diag(extra_rate), np.ones(self.states)))
