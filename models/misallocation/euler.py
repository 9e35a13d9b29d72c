"""The household's Euler equation in each economy, with exact derivatives.

With debt financing the household saves before it sees next quarter's default rate: 1/c = β E[(1 − δ + r′)/c′].
With internal financing it sees that rate first, but chooses hours earlier still. So 1/c = β(1 − δ + r′) m′ for each
next rate, and m = E[1/c], where m is the marginal utility that justifies the hours.
"""

from dataclasses import dataclass

import numpy as np

from models.misallocation.allocation import Allocation, allocate, utility_by_capital
from models.misallocation.basis import Basis
from models.misallocation.chain import RATES
from models.misallocation.parameters import Economy
from models.numerics.arrays import Array


@dataclass(frozen=True)
class Errors:
    """Arrays are state × point, and then × next state."""

    value: Array  # the log of the equation's right side over its left: a relative error in consumption
    by_rate: Array  # its derivative with respect to today's log r
    by_next_rate: Array  # and to next quarter's, in each state
    next_capital: Array
    next_firms: Array


def next_firms(economy: Economy, firms: Array, default_rate: Array) -> Array:
    """Equation 30. With debt financing each defaulter is replaced."""
    return (1 - default_rate) * firms + economy.entrants if economy.is_internal else firms


def euler_errors(
    economy: Economy,
    basis: Basis,
    coefficients: Array,
    points: tuple[Array, Array],
    rates: Array,
    rows: Array,
    log_rate: Array,
) -> Errors:
    """Errors if log r is `log_rate` today and follows `coefficients` after. `rows` are the transitions of `rates`."""
    capital, firms = points
    now = allocate(economy, capital, firms, rates[:, None], log_rate)
    following, consumption = next_firms(economy, firms, rates[:, None])[..., None], 1 / now.marginal_utility
    if economy.is_internal:
        shaped = coefficients.reshape(len(RATES), basis.capital.terms, -1)
        capital_coefficients = np.einsum(
            "spn,jkn->spjk", basis.firms.polynomials(following[..., 0]), shaped, optimize=True
        )
        resources = now.resources[..., None]
        saved, value, by_rate, by_capital = save(
            economy, basis, capital_coefficients, following, RATES, resources, consumption[..., None]
        )
        # Saving responds to resources, and to next quarter's rate.
        stiffness = saved - by_capital / value
        by_rate, by_today = by_rate * saved / stiffness, by_capital * now.resources_by_rate[..., None] / stiffness
    else:
        saved = (now.resources - consumption)[..., None]
        terms = basis.capital.polynomials(saved[..., 0])
        later = allocate(economy, saved, following, RATES, terms @ coefficients.T)
        slope = terms @ (basis.capital.derivative() @ coefficients.T)
        value, by_rate, by_capital = _value_of_saving(economy, later, slope)
        by_today = by_capital * (now.resources_by_rate + consumption * now.utility_by_rate)[..., None] / saved
    weighted = rows[:, None] * value
    expected = weighted.sum(axis=2)
    shares = weighted / expected[..., None]
    by_own_rate = (shares * by_today).sum(axis=2) - now.utility_by_rate
    return Errors(np.log(expected * consumption), by_own_rate, shares * by_rate, saved, following)


def save(
    economy: Economy,
    basis: Basis,
    capital_coefficients: Array,
    firms: Array,
    rates: Array,
    resources: Array,
    guess: Array,
) -> tuple[Array, Array, Array, Array]:
    """Split resources between consumption and capital, knowing next quarter's `firms` and default `rates`.

    `capital_coefficients` holds each case's coefficients of log r in capital alone, and `guess` is a first consumption.
    Returns capital, and then what `_value_of_saving` gives there. Capital is NaN if Newton's method fails.
    """
    slopes = capital_coefficients @ basis.capital.derivative().T
    saved = np.broadcast_to(resources - guess, capital_coefficients.shape[:-1])
    for _ in range(30):
        terms = basis.capital.polynomials(saved)
        later = allocate(economy, saved, firms, rates, np.einsum("...k,...k", terms, capital_coefficients))
        value, by_rate, by_capital = _value_of_saving(economy, later, np.einsum("...k,...k", terms, slopes))
        step = (resources - saved - 1 / value) / (saved - by_capital / value)
        if not np.abs(step).max() > 1e-13:
            return saved, value, by_rate, by_capital
        saved = saved * np.exp(step)
    return saved * np.nan, value * np.nan, by_rate, by_capital


def _value_of_saving(economy: Economy, later: Allocation, slope: Array) -> tuple[Array, Array, Array]:
    """β(1 − δ + r′) m′, and its elasticities to r′ and to capital. `slope` is the elasticity of r′ to capital."""
    gross = 1 - economy.depreciation + later.rental_rate
    by_rate = later.rental_rate / gross + later.utility_by_rate
    value = economy.discount_factor * gross * later.marginal_utility
    return value, by_rate, utility_by_capital(economy) + by_rate * slope
