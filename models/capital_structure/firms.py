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
    corporate: float = 0.35
    dividend: float = 0.12
    interest: float = 0.296

    @property
    def equity_share(self) -> float:
        """What shareholders keep of each unit of profit."""
        return (1 - self.corporate) * (1 - self.dividend)


@dataclass(frozen=True)
class Firms:
    """Arrays are firm × state. Growth and generator are risk-neutral, and rates are per period of any one length."""

    risk_free: Array
    growth: Array
    volatility: Array
    generator: Array  # firm × state × state
    recovery: Array  # creditors' share of before-tax unlevered value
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
        """Broadcast the arguments. One firm's vectors make a batch of one."""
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
