"""Who gets capital and labour within a quarter (equations 11 to 17, 22, 23, 37 and 50).

Given capital and the safe firms' rental rate r, everything else has a closed form. The solver therefore looks for
log r, and never solves a static problem by iteration.
"""

from dataclasses import dataclass

import numpy as np

from models.misallocation.parameters import Economy
from models.numerics.arrays import Array

Values = Array | float


@dataclass(frozen=True)
class Allocation:
    """Quantities of a safe or risky firm are per firm, and a risky firm's are expected values."""

    rental_rate: Array
    capital_ratio: Array  # risky over safe
    hours_ratio: Array  # also the ratio of production
    safe_capital: Array
    safe_hours: Array
    safe_production: Array
    hours: Array
    output: Array
    # The marginal utility of consumption at which the household supplies these hours.
    marginal_utility: Array
    # What is left for consumption and next quarter's capital.
    resources: Array
    # Derivatives with respect to log r: of log marginal utility, and of resources.
    utility_by_rate: Array
    resources_by_rate: Array


def loss_rate(economy: Economy, default_rate: Values) -> Array:
    """τ at this default rate."""
    return np.asarray(np.clip(economy.default_loss + economy.loss_slope * (default_rate - economy.default_rate), 0, 1))


def credit_spread(economy: Economy, default_rate: Values, rental_rate: Values) -> Array:
    """Lemma 2, for debt financing: ν/(1 − ν) × (r + τ(1 − δ))."""
    lost = loss_rate(economy, default_rate) * (1 - economy.depreciation)
    return np.asarray(default_rate / (1 - default_rate) * (rental_rate + lost))


def steady_rental_rate(economy: Economy) -> float:
    return 1 / economy.discount_factor - 1 + economy.depreciation


def elasticities(economy: Economy) -> tuple[float, float]:
    """Of a firm's production, to its capital and to its hours."""
    return economy.returns_to_scale * economy.capital_share, economy.returns_to_scale * (1 - economy.capital_share)


def utility_by_capital(economy: Economy) -> float:
    """The elasticity of `marginal_utility` to capital, at a given rental rate."""
    a, b = elasticities(economy)
    return (1 + economy.labour_curvature) * (1 - a) / b - 1


def allocate(
    economy: Economy, capital: Values, risky_firms: Values, default_rate: Values, log_rate: Values
) -> Allocation:
    (a, b), safe, kept = elasticities(economy), economy.safe_share, 1 - economy.depreciation
    power, rate = a / (1 - b), np.exp(log_rate)
    # Shareholders lose all of a defaulter's capital, though only a part is destroyed. Lenders lose just that part.
    destroyed = economy.liquidation_cost if economy.is_internal else loss_rate(economy, default_rate)
    wedge = (1.0 if economy.is_internal else destroyed) * default_rate * kept / rate
    log_ratio = np.log1p(wedge) / (power - 1)
    capital_ratio, hours_ratio = np.exp(log_ratio), np.exp(power * log_ratio)
    capital_units, hours_units = safe + risky_firms * capital_ratio, safe + risky_firms * hours_ratio

    safe_capital = capital / capital_units
    safe_production = rate * safe_capital / a
    safe_hours = np.exp((log_rate - np.log(a) + (1 - a) * np.log(safe_capital)) / b)
    hours, production = safe_hours * hours_units, safe_production * hours_units
    wage = b * safe_production / safe_hours
    losses = kept * default_rate * destroyed * risky_firms * capital_ratio * safe_capital
    output = production + economy.endowment * (safe + risky_firms) if economy.is_internal else production

    # Elasticities to r.
    of_ratio = wedge / (1 + wedge) / (1 - power)
    of_capital, of_units = (safe / capital_units - 1) * of_ratio, (1 - safe / hours_units) * power * of_ratio
    of_hours = (1 + (1 - a) * of_capital) / b
    return Allocation(
        rental_rate=rate,
        capital_ratio=capital_ratio,
        hours_ratio=hours_ratio,
        safe_capital=safe_capital,
        safe_hours=safe_hours,
        safe_production=safe_production,
        hours=hours,
        output=output,
        marginal_utility=economy.labour_weight * hours**economy.labour_curvature / wage,
        resources=output + kept * capital - losses - economy.entry_spending,
        utility_by_rate=economy.labour_curvature * (of_hours + of_units) + of_hours - 1 - of_capital,
        resources_by_rate=production * (1 + of_capital + of_units) - losses * (of_ratio + of_capital),
    )
