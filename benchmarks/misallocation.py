"""Solving and simulating the baseline, against the same collocation with a finite-difference Jacobian."""

import sys
from collections.abc import Callable

import numpy as np
from scipy.optimize import approx_fprime, root

from benchmarks.measure import command, report, timed
from models.misallocation.allocation import elasticities
from models.misallocation.basis import Basis
from models.misallocation.chain import RATES, draw_states, transition
from models.misallocation.equilibrium import Equilibrium, first_guess
from models.misallocation.parameters import Experiment
from models.misallocation.simulation import Simulation, simulate, summarise
from models.numerics.arrays import Array

BASELINE = Experiment(paths=1000)
Function = Callable[[Array], Array]


def main() -> None:
    seconds, ours = timed(lambda: simulate(BASELINE), 7)
    report("solving and simulating 1,000 paths, seconds", seconds)
    report("largest Euler error", ours.equilibrium.euler_error, at_most=1e-8)
    basis = ours.equilibrium.basis
    for name, method in (("Newton's method", newton), ("MINPACK's hybrid method", minpack)):
        peer_seconds, peer = timed(lambda method=method: by_differences(basis, method), 3)
        report(f"times as fast as finite differences in {name}", peer_seconds / seconds, at_least=5)
        gap = np.abs(peer.equilibrium.coefficients - ours.equilibrium.coefficients).max()
        report("  largest difference in a coefficient", gap, at_most=1e-8)
    script = "from warehouse.sharing.solvers.misallocation import solve; solve({'paths': 1000}, 'benchmark')"
    report("peak MB of a whole process", 1000 * command(sys.executable, "-c", script).gigabytes, at_most=500)


def by_differences(basis: Basis, method: Callable[[Function, Array], Array]) -> Simulation:
    """The peer has our nodes, first guess and simulator. Its equations skip all that only derivatives need."""
    economy, nodes, rows = BASELINE, basis.capital.nodes(), transition(BASELINE)
    (a, b), kept, terms = elasticities(economy), 1 - economy.depreciation, basis.capital.polynomials(nodes)

    def static(capital: Array, nu: Array, log_rate: Array) -> tuple[Array, Array, Array]:
        rate = np.exp(log_rate)
        ratio = (1 + economy.default_loss * nu * kept / rate) ** ((1 - b) / (a + b - 1))
        safe = capital / (economy.safe_share + economy.risky_firms * ratio)
        units = economy.safe_share + economy.risky_firms * ratio ** (a / (1 - b))
        output, hours = units * rate * safe / a, units * (rate * safe ** (1 - a) / a) ** (1 / b)
        consumption = b * output / (economy.labour_weight * hours ** (1 + economy.labour_curvature))
        left = kept * (capital - nu * economy.default_loss * economy.risky_firms * ratio * safe)
        return rate, consumption, output + left - consumption

    def errors(flat: Array) -> Array:
        coefficients = flat.reshape(len(RATES), -1)
        _, consumption, saved = static(nodes, RATES[:, None], coefficients @ terms.T)
        rate, later, _ = static(saved[..., None], RATES, basis.capital.polynomials(saved) @ coefficients.T)
        return np.log(
            economy.discount_factor * consumption * (rows[:, None] * (kept + rate) / later).sum(axis=2)
        ).ravel()

    coefficients = method(errors, first_guess(economy, basis).ravel()).reshape(len(RATES), -1)
    states = draw_states(
        economy, np.random.default_rng(economy.seed), economy.paths, economy.quarters + 1, economy.default_rate
    )
    return summarise(Equilibrium(economy, economy, basis, RATES, coefficients, np.nan), states)


def newton(errors: Function, x: Array) -> Array:
    while np.abs(value := errors(x)).max() > 1e-12:
        x = x - np.linalg.solve(approx_fprime(x, errors), value)
    return x


def minpack(errors: Function, x: Array) -> Array:
    """Solves for the change in x, since MINPACK scales its differences by x and some coefficients are nearly zero."""
    return x + root(lambda change: errors(x + change), np.zeros_like(x), tol=1e-10).x
