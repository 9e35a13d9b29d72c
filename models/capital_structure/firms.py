"""The parameters of a batch of firms, and their values without debt."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from models.numerics.arrays import Array, Integers
from models.numerics.piecewise import Dynamics


@dataclass(frozen=True)
class Taxes:
    """The tax rates that a firm and its investors pay, as decimals.

    Args:
        corporate: The rate on the firm's profit after interest.
        dividend: The rate that shareholders pay on dividends.
        interest: The rate that creditors pay on coupons.
    """

    corporate: float = 0.35
    dividend: float = 0.12
    interest: float = 0.296

    @property
    def equity_share(self) -> float:
        """What shareholders keep of each unit of profit."""
        return (1 - self.corporate) * (1 - self.dividend)


@dataclass(frozen=True)
class Firms:
    """The parameters of a batch of firms whose cash flow switches between states. Build one with `Firms.of`.

    Arrays are firm × state. Rates are decimals per period, and a period may have any length if all rates share it.

    Args:
        risk_free: The risk-free rate, compounded continuously.
        growth: The expected growth of cash flow, under the risk-neutral measure.
        volatility: The standard deviation of the log growth of cash flow over one period.
        generator: The risk-neutral rates of switching, as firm × state × next state. Each row sums to zero.
        recovery: What creditors get in default, as a share of the firm's unlevered value before tax.
        issuance_cost: The cost of issuing debt, as a share of the amount issued. All firms have the same.
        taxes: The tax rates, which all firms share.
    """

    risk_free: Array
    growth: Array
    volatility: Array
    generator: Array
    recovery: Array
    issuance_cost: float
    taxes: Taxes

    @classmethod
    def of(
        cls,
        *,
        risk_free: ArrayLike,
        growth: ArrayLike,
        volatility: ArrayLike,
        generator: ArrayLike,
        recovery: ArrayLike,
        issuance_cost: float,
        taxes: Taxes | None = None,
    ) -> Self:
        """Build a batch of firms, broadcasting numbers and lists to firm × state.

        A number applies to every firm and state, and a flat list has one value for each state.

        Args:
            risk_free: The risk-free rate, as a decimal per period.
            growth: The risk-neutral expected growth of cash flow, as a decimal per period.
            volatility: The standard deviation of the log growth of cash flow over one period.
            generator: The risk-neutral rates of switching per period, state × next state. One state is `[[0]]`.
            recovery: What creditors get in default, as a share of unlevered value before tax.
            issuance_cost: The cost of issuing debt, as a share of the amount issued.
            taxes: The tax rates. By default those of `Taxes()`.

        Returns:
            The `Firms`. Arguments that describe one firm give a batch of one.

        Example:
            >>> from models.capital_structure import Firms
            >>> rates = {"risk_free": 0.05, "growth": 0.01, "volatility": 0.25, "generator": [[0]]}
            >>> firms = Firms.of(**rates, recovery=[[0.2], [0.4]], issuance_cost=0.01)
            >>> len(firms), firms.states
            (2, 1)
        """
        matrix = np.asarray(generator, dtype=np.float64)
        vectors = (np.atleast_2d(np.asarray(a, dtype=np.float64)) for a in (risk_free, growth, volatility, recovery))
        rate, drift, sigma, share, _ = np.broadcast_arrays(*vectors, matrix[..., 0])
        matrix = np.broadcast_to(matrix, (*rate.shape, rate.shape[1]))
        return cls(rate, drift, sigma, matrix, share, issuance_cost, taxes or Taxes())

    def __len__(self) -> int:
        return len(self.growth)

    def take(self, which: Integers) -> Self:
        names = ("risk_free", "growth", "volatility", "generator", "recovery")
        return replace(self, **{name: getattr(self, name)[which] for name in names})

    @property
    def states(self) -> int:
        return int(self.growth.shape[1])

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.growth - self.volatility**2 / 2, self.volatility**2, self._discount(self.risk_free))

    @cached_property
    def unlevered_value(self) -> Array:
        """Before tax, for each unit of cash flow. NaN where it is infinite."""
        return self._annuity(self.risk_free - self.growth)

    @cached_property
    def perpetuity(self) -> Array:
        """The value of a riskless coupon of 1. NaN where it is infinite."""
        return self._annuity(self.risk_free)

    def _discount(self, rate: Array) -> Array:
        return np.asarray(rate[:, :, None] * np.eye(self.states) - self.generator)

    def _annuity(self, rate: Array) -> Array:
        discount = self._discount(rate)
        finite = long_run_rate(discount) > 1e-12
        value = np.full(rate.shape, np.nan)
        value[finite] = np.linalg.solve(discount[finite], np.ones(self.states))
        return value


def long_run_rate(discount: Array) -> Array:
    """The rate at which distant payments are discounted: the least eigenvalue of diag(rate) − generator."""
    return np.asarray(np.linalg.eigvals(discount).real.min(axis=-1))
