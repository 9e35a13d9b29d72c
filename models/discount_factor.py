"""The discount factor of a household with recursive utility, when consumption's growth and volatility switch.

Chen (2010), Proposition 1. The equations are divided through by 1 − γ and written in u = ln h, so that they hold at a
risk aversion or an elasticity of 1 too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import root
from scipy.special import exprel

from models.execution.errors import InputError
from models.numerics.arrays import Array
from models.numerics.markov import with_diagonal


@dataclass(frozen=True)
class DiscountFactor:
    """Real, by state, per period of the generator."""

    risk_free: Array
    risk_price: Array  # of the Brownian shock to consumption
    jump_premium: Array  # from × to: the risk-neutral intensity over the physical one
    risk_neutral_generator: Array
    wealth_consumption: Array


def solve_discount_factor(
    growth: Array, volatility: Array, generator: Array, risk_aversion: float, eis: float, time_preference: float
) -> DiscountFactor:
    gamma, delta, rho = risk_aversion, 1 / eis, time_preference
    certain_growth = growth - gamma * volatility**2 / 2

    def equations(u: Array, weight: float) -> tuple[Array, Array]:
        """At a weight of 1, the household's own; at 0, those of one that is indifferent to switching risk."""
        gaps, aversion = u - u[:, None], weight * (1 - gamma)
        errors = (
            certain_growth - rho * u * exprel((delta - 1) * u) + (generator * gaps * exprel(aversion * gaps)).sum(1)
        )
        return errors, with_diagonal(generator * np.exp(aversion * gaps)) - np.diag(rho * np.exp((delta - 1) * u))

    with np.errstate(all="ignore"):
        for weights in ([1.0], np.linspace(0, 1, 21)):
            u = np.zeros(len(growth))
            for weight in weights:
                u = root(equations, u, (weight,), jac=True, tol=1e-13).x
            errors, slopes = equations(u, 1)
            # Where no solution exists, the errors can fade as u runs off, and the slopes fade with them.
            if np.abs(errors).max() < 1e-11 and np.linalg.eigvals(slopes).real.max() < -1e-9:
                break
        else:
            raise InputError(
                "The household's wealth is infinite with these preferences, so there is no discount factor. "
                "Raise time_preference, or move eis towards 1."
            )
    jump_premium = np.exp((delta - gamma) * (u - u[:, None]))
    risk_free = rho + rho * (delta - gamma) * u * exprel((delta - 1) * u) + gamma * growth
    risk_free -= gamma * (1 + gamma) * volatility**2 / 2 + (generator * (jump_premium - 1)).sum(axis=1)
    return DiscountFactor(
        risk_free,
        gamma * volatility,
        jump_premium,
        with_diagonal(generator * jump_premium),
        np.exp((1 - delta) * u) / rho,
    )


def excess_return(
    exposure: Array, premium: Array, volatility: Array, jumps: Array, generator: Array, risk_neutral_generator: Array
) -> tuple[Array, Array]:
    """The expected excess return of a claim, and its volatility, with the state on the last axis.

    `exposure` is its elasticity to a cash flow with this risk premium and volatility. `jumps` holds its returns on a
    switch, from × to.
    """
    mean = exposure * premium + ((generator - risk_neutral_generator) * jumps).sum(axis=-1)
    return mean, np.sqrt((exposure * volatility) ** 2 + (generator * jumps**2).sum(axis=-1))
