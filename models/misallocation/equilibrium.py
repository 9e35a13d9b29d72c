"""The global solution: collocation of log r on Chebyshev nodes in every state, by Newton's method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from models.execution.errors import FrictionsError
from models.misallocation.allocation import allocate, elasticities, steady_rental_rate
from models.misallocation.basis import Axis, Basis
from models.misallocation.chain import RATES, transition
from models.misallocation.claims import claims
from models.misallocation.euler import Errors, euler_errors
from models.misallocation.parameters import Economy, Process
from models.misallocation.steady import steady_capital
from models.numerics.arrays import Array

# The largest Euler error that counts as solved, and the numbers of terms to try, by kind of financing.
TOLERANCE = {"debt": 1e-8, "internal": 1e-5}
_TERMS = {"debt": ((7, 1), (10, 1), (14, 1), (20, 1)), "internal": ((5, 5), (7, 7))}
_FAILED = "The equilibrium was not found: {}. Move the parameters nearer the defaults, a few at a time."


@dataclass(frozen=True)
class Equilibrium:
    economy: Economy
    process: Process
    basis: Basis
    rates: Array  # the default rate of each state: the chain's, and then any that `with_rates` added
    coefficients: Array  # state × term, of log r
    euler_error: float  # the largest, over all states and midway between all nodes

    @property
    def is_accurate(self) -> bool:
        return self.euler_error < TOLERANCE[self.economy.financing]

    def errors(self, points: tuple[Array, Array]) -> Errors:
        log_rate, rows = self.coefficients @ self.basis.polynomials(*points).T, transition(self.process, self.rates)
        chain = self.coefficients[: len(RATES)]
        return euler_errors(self.economy, self.basis, chain, points, self.rates, rows, log_rate)


def solve_equilibrium(economy: Economy, process: Process, firms: tuple[float, float] | None = None) -> Equilibrium:
    """Add terms until the Euler error is small. With internal financing, `firms` is the range of N to cover."""
    for terms in _TERMS[economy.financing]:
        basis = basis_for(economy, terms, firms)
        with np.errstate(all="ignore"):  # a step too far gives NaN, and is shortened
            found = _newton(Equilibrium(economy, process, basis, RATES, first_guess(economy, basis), np.nan))
            found = _measured(found)
        if found.is_accurate:
            break
    return found


def with_rates(found: Equilibrium, rates: Array) -> Equilibrium:
    """Add states for default rates off the grid. Each meets its own Euler equation, and leads back to the grid."""
    basis, chain, rows = found.basis, found.coefficients[: len(RATES)], transition(found.process, rates)
    log_rate = chain[np.abs(rates[:, None] - RATES).argmin(axis=1)] @ basis.polynomials(*basis.nodes()).T
    for _ in range(30):
        with np.errstate(all="ignore"):
            errors = euler_errors(found.economy, basis, chain, basis.nodes(), rates, rows, log_rate)
            if np.abs(errors.value).max() < 1e-11:
                coefficients = np.vstack([chain, basis.fit(log_rate)])
                return _measured(replace(found, rates=np.append(RATES, rates), coefficients=coefficients))
            log_rate = log_rate - errors.value / errors.by_rate
    raise FrictionsError(_FAILED.format(f"a default rate up to {rates.max():.4g} a quarter has no solution"))


def entrant_values(found: Equilibrium) -> dict[str, Array]:
    """Coefficients of the value of a new safe and a new risky firm (equation 49), with internal financing."""
    basis, nodes = found.basis, found.basis.nodes()
    terms, errors = basis.polynomials(*nodes), found.errors(nodes)
    now = allocate(found.economy, *nodes, RATES[:, None], found.coefficients @ terms.T)
    expected = transition(found.process)[:, None, :, None] * basis.polynomials(errors.next_capital, errors.next_firms)
    values: dict[str, Array] = {}
    for kind, claim in claims(found.economy, now, RATES[:, None]).items():
        system = _with_diagonal(-claim.discount[..., None, None] * expected, terms)
        values[kind] = np.asarray(np.linalg.solve(system, claim.flow.ravel()), float).reshape(found.coefficients.shape)
    return values


def basis_for(economy: Economy, terms: tuple[int, int], firms: tuple[float, float] | None = None) -> Basis:
    """Capital spans the steady states of the best and the worst case, so that no history leads out of it."""
    steady = economy.risky_firms
    fewest, most = (firms or (steady / 2, steady * 2)) if economy.is_internal else (steady, steady)
    levels = [steady_capital(economy, rate, count) for rate in (0, RATES[-1]) for count in (fewest, most)]
    return Basis(Axis(0.95 * min(levels), 1.05 * max(levels), terms[0]), Axis(fewest, most, terms[1]))


def first_guess(economy: Economy, basis: Basis) -> Array:
    """Coefficients of about the log r at which hours stay at their steady state."""
    log_rate, firms = np.log(steady_rental_rate(economy)), economy.risky_firms
    steady = allocate(
        economy, steady_capital(economy, economy.default_rate, firms), firms, economy.default_rate, log_rate
    )
    hours = allocate(economy, *basis.nodes(), RATES[:, None], log_rate).hours
    return basis.fit(log_rate - elasticities(economy)[1] * np.log(hours / steady.hours))


def jacobian(basis: Basis, errors: Errors) -> Array:
    """Of the errors at the nodes, with respect to the coefficients."""
    later = errors.by_next_rate[..., None] * basis.polynomials(errors.next_capital, errors.next_firms)
    return _with_diagonal(later, errors.by_rate[..., None] * basis.polynomials(*basis.nodes()))


def _newton(found: Equilibrium) -> Equilibrium:
    """Halve a step until it helps, and keep a factorised Jacobian for as long as it cuts the error twentyfold."""
    nodes = found.basis.nodes()
    errors, factors = found.errors(nodes), None
    for _ in range(60):
        size = np.linalg.norm(errors.value)
        if not np.isfinite(size):
            break
        if np.abs(errors.value).max() < 1e-4 * TOLERANCE[found.economy.financing]:
            return found
        is_fresh = factors is None
        factors = factors or lu_factor(jacobian(found.basis, errors), overwrite_a=True, check_finite=False)
        step = lu_solve(factors, errors.value.ravel(), check_finite=False).reshape(found.coefficients.shape)
        for length in 0.5 ** np.arange(12 if is_fresh else 1):
            trial = replace(found, coefficients=found.coefficients - length * step)
            if np.linalg.norm((trial_errors := trial.errors(nodes)).value) < size:
                found, errors = trial, trial_errors
                break
        else:
            if is_fresh:
                break
        if np.linalg.norm(errors.value) > size / 20:
            factors = None
    raise FrictionsError(_FAILED.format("Newton's method stalled"))


def _measured(found: Equilibrium) -> Equilibrium:
    errors = np.abs(np.expm1(found.errors(found.basis.between_nodes()).value))
    if not np.isfinite(errors).all():
        raise FrictionsError(_FAILED.format("consumption exceeds resources at the edge of the state space"))
    return replace(found, euler_error=float(errors.max()))


def _with_diagonal(blocks: Array, diagonal: Array) -> Array:
    """Add to a state × node × state × term array where the two states are the same, and make it square."""
    states = np.arange(len(blocks))
    blocks[states, :, states, :] += diagonal
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)
