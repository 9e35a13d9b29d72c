"""A cold nine-state solve against SLSQP with numerical derivatives on the same valuation code, and the whole SMM."""

import time

import numpy as np
from scipy.optimize import minimize

from benchmarks.measure import report, timed
from estimators import default_losses
from estimators.economies.chen_economy import CycleEconomy
from estimators.economies.chen_firms import cycle_of
from models.capital_structure import Firms, solve_capital_structure
from models.capital_structure.optimum import first_guess
from models.capital_structure.valuation import Valuation
from models.numerics.arrays import Array

PATIENCE = 120  # seconds, after which SLSQP starts no new round. Its time is then a lower bound


def by_slsqp(firms: Firms) -> Array:
    """Maximise each issue state's value subject to smooth pasting, until values after restructuring agree."""
    n, policy = firms.states, first_guess(firms, False, 0)[0]
    value = 1.05 * firms.taxes.equity_share * firms.unlevered_value
    bounds = np.stack([policy - 1.5, policy + 1.5], axis=2)
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        before = value.copy()
        for state in range(n):
            seen: dict[bytes, tuple[float, Array]] = {}

            def evaluate(
                x: Array, state: int = state, seen: dict[bytes, tuple[float, Array]] = seen
            ) -> tuple[float, Array]:
                if x.tobytes() not in seen:
                    valuation = Valuation(firms, np.array([0]), np.array([state]), x[None], value, touches=False)
                    seen[x.tobytes()] = (
                        valuation.firm_value[0],
                        valuation.combine(valuation.values.inside_boundaries(2))[1][1, 0, :n],
                    )
                return seen[x.tobytes()]

            pasting = {"type": "eq", "fun": lambda x: evaluate(x)[1]}
            found = minimize(
                lambda x: -evaluate(x)[0],
                policy[state],
                method="SLSQP",
                bounds=bounds[state],
                constraints=pasting,
                tol=1e-9,
            )  # type: ignore[call-overload]
            policy[state], value[0, state] = found.x, -found.fun
        if np.abs(value / before - 1).max() < 1e-4:
            break
    return np.asarray(value[0])


def main() -> None:
    cycle = cycle_of(CycleEconomy(chain="nearest-neighbour"))
    recovery = cycle.recovery_terms @ cycle.settings.recovery_coefficients
    ours, solved = timed(lambda: solve_capital_structure(cycle.firms(recovery, 0.235)), repeats=3)
    with np.errstate(all="ignore"):
        theirs, value = timed(lambda: by_slsqp(cycle.firms(recovery, 0.235)))
    report("largest relative gap in firm value", np.abs(value / solved.value[0] - 1).max())
    report("SLSQP, seconds", theirs)
    report("ours, seconds", ours)
    report("times as fast", theirs / ours, at_least=30)
    report("the whole SMM at the paper's targets, minutes", timed(default_losses.estimate)[0] / 60, at_most=15)
