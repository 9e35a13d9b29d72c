"""Bonds and shares of the internally financed firms (equations 38 to 43, 49 and 51)."""

from dataclasses import dataclass

import numpy as np

from models.misallocation.allocation import Allocation, Values, elasticities
from models.misallocation.parameters import Economy
from models.numerics.arrays import Array


@dataclass(frozen=True)
class Claims:
    """One kind of firm, in one quarter."""

    bond_price: Array
    # A survivor's income and undepreciated capital, less wages and the debt that falls due.
    cash: Array
    # What it raises by new debt at the start of the quarter, less the capital that it installs.
    payout: Array
    # The safe bond's price times the chance of survival.
    discount: Array

    @property
    def flow(self) -> Array:
        """An entrant is worth this, plus `discount` times the expected value of next quarter's entrant."""
        return self.payout + self.discount * self.cash


def recovery(economy: Economy, now: Allocation) -> Array:
    kept = (1 - economy.liquidation_cost) * (1 - economy.depreciation)
    return kept * now.capital_ratio * now.safe_capital / economy.debt


def claims(economy: Economy, now: Allocation, default_rate: Values) -> dict[str, Claims]:
    safe_price, margin = 1 / (1 - economy.depreciation + now.rental_rate), 1 - elasticities(economy)[1]

    def of(risk: Values, capital: Array, production: Array) -> Claims:
        price = np.asarray((1 - risk) / (1 / safe_price - risk * recovery(economy, now)))
        cash = (margin * production + economy.endowment) / (1 - risk) + (1 - economy.depreciation) * capital
        return Claims(price, cash - economy.debt, price * economy.debt - capital, safe_price * (1 - risk))

    return {
        "safe": of(0.0, now.safe_capital, now.safe_production),
        "risky": of(default_rate, now.safe_capital * now.capital_ratio, now.safe_production * now.hours_ratio),
    }
