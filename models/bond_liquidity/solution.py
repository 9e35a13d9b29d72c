"""Default boundaries by smooth pasting, with Newton's method and an exact Jacobian. x is the log of cash flow."""

from dataclasses import dataclass, replace

import numpy as np

from models.bond_liquidity.issuer import EQUITY, Issuer
from models.capital_structure.firms import long_run_rate
from models.execution.errors import FrictionsError, InputError
from models.numerics.arrays import Array
from models.numerics.piecewise import Claims, Values, solve_claims

_MAX_STEP = 0.3


@dataclass(frozen=True)
class Solution:
    """An issuer's default boundaries and the values of its bonds and equity, as `solve_bonds` returns them.

    Pass it to `Curves` for spreads and volatilities. Its `default_value` is the firm's unlevered value at each
    boundary, over the principal.

    Args:
        issuer: The issuer that was solved, with the recovery that was used.
        boundary: In each state, the log of annual cash flow at which shareholders default.
        values: Bonds and equity as functions of log cash flow, in the units of the principal. `at` evaluates them.
    """

    issuer: Issuer
    boundary: Array
    values: Values

    @property
    def default_value(self) -> Array:
        """Unlevered value at default, over the principal."""
        return np.exp(self.boundary) * self.issuer.unlevered_value / self.issuer.principal

    def at(self, x: Array, orders: int = 2) -> Array:
        """Values and their derivatives in x: order × the axes of x × part × state."""
        return np.asarray(self.values.at(x.reshape(1, -1), orders)).reshape(orders, *x.shape, 3, -1)


def solve_bonds(
    issuer: Issuer, *, recovery_of_par: Array | None = None, start: Array | None = None, tolerance: float = 1e-11
) -> Solution:
    """Find the cash flow at which shareholders default in each state, and value the issuer's bonds and equity.

    It raises `InputError` if the rates make a value infinite, and `FrictionsError` if it finds no boundaries.

    Args:
        issuer: The firm and its bond market.
        recovery_of_par: In each state, the bid for defaulted bonds as a share of the principal. If given, it
            replaces the issuer's `recovery`, which is a share of unlevered value.
        start: The `default_value` of a similar issuer's solution, from which the search begins.
        tolerance: The search stops when no boundary would move by this much, in log cash flow.

    Returns:
        The `Solution`.

    Example:
        >>> import numpy as np
        >>> from models.bond_liquidity import Issuer, solve_bonds
        >>> from models.bond_market import Market
        >>> rate, risk_price, aggregate, idiosyncratic, recovery = np.array([[0.03], [0.2], [0.1], [0.2], [0.4]])
        >>> generator = np.zeros((1, 1))  # one state
        >>> issuer = Issuer(Market(), rate, risk_price, generator, 0.02, aggregate, idiosyncratic, recovery, coupon=4)
        >>> solve_bonds(issuer).default_value.round(3).tolist()
        [0.942]
    """
    _check(issuer)
    n, value, multiples = issuer.states, issuer.unlevered_value / issuer.principal, issuer.recovery_multiples
    # Claims: the flows; the payment on default in each state; and 1 to each part on touching each boundary.
    claims, state = Claims.zeros(1, 3 * n, 1 + 4 * n), np.arange(3 * n)
    claims.flow[0, :, :, 0], claims.touch[0, state, 0, 1 + n + state] = issuer.flows, 1
    total = (np.arange(1 + 4 * n) <= n)[:, None] * 1.0
    for first in (start, 0.7, 0.3, 1.5):
        if first is None:
            continue
        boundary = np.log(first / value)
        for _ in range(60):
            share = issuer.recovery if recovery_of_par is None else recovery_of_par / (np.exp(boundary) * value)
            payment = np.outer(multiples, share * issuer.unlevered_value)
            claims.below[0, state, 1, 1 + state % n] = payment.ravel()
            values = solve_claims(issuer.dynamics, np.zeros(1, int), boundary[None], None, claims)
            inside = np.array([values.inside_boundaries(3, part)[:, 0] for part in range(3)])
            at_boundary, slopes = (inside @ total)[..., 0], inside[EQUITY, 1]
            # Moving a boundary changes each part by minus its kink there, times the value of touching the boundary.
            kinks = at_boundary[:, 1] - payment * np.exp(boundary)
            jacobian = np.diag(at_boundary[EQUITY, 2]) - (slopes[:, 1 + n :].reshape(n, 3, n) * kinks).sum(axis=1)
            if recovery_of_par is not None:
                jacobian -= slopes[:, 1 : 1 + n]
            if not np.isfinite(jacobian).all():
                break
            step = -np.linalg.lstsq(jacobian, at_boundary[EQUITY, 1])[0]
            if np.abs(step).max() < tolerance and (at_boundary[EQUITY, 2] > 0).all():
                summed = replace(values, weights=values.weights @ total, particular=values.particular @ total)
                return Solution(replace(issuer, recovery=share), boundary, summed)
            # Far from the solution Newton's step can point away from it; the slope's own sign never does.
            if (np.diag(jacobian) <= 0).any():
                step = -np.sign(at_boundary[EQUITY, 1]) * _MAX_STEP
            boundary = boundary + step * _MAX_STEP / max(np.abs(step).max(), _MAX_STEP)
    raise FrictionsError("No default boundaries were found. Check for extreme volatility, recovery or maturity.")


def _check(issuer: Issuer) -> None:
    if (rate := long_run_rate(issuer.discount)) <= 1e-9:
        raise InputError(
            f"The long-run risk-free rate is {rate:.4f}, so debt that is rolled over for ever has infinite value. "
            "Raise the risk-free rates or, in an estimate, time_preference."
        )
    if issuer.growth >= issuer.growth_ceiling - 1e-9:
        raise InputError(
            f"A growth of {issuer.growth:g} makes firm value infinite. Keep it below {issuer.growth_ceiling:.5f}."
        )
    if rate + long_run_rate(issuer.coupling[:2, :2]) <= 1e-9:
        raise InputError("Holding costs feed on themselves without limit. Lower holding_cost_slope.")
