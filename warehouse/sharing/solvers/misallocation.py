"""`solve misallocation`."""

from collections.abc import Mapping
from typing import Any

from models.misallocation.chain import annual_moments
from models.misallocation.parameters import Experiment
from models.misallocation.simulation import simulate
from models.misallocation.steady import steady_state


def solve(parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    given = Experiment.parse(parameters, where)
    simulated = simulate(given)
    found, moments = simulated.equilibrium, simulated.moments
    statistics = ("volatility", "relative_volatility", "output_correlation", "spread_correlation")
    return {
        "status": "ok" if found.is_accurate else "not_converged",
        "euler_error": found.euler_error,
        "parameters": simulated.calibrated.values,
        "steady_state": steady_state(simulated.calibrated),
        "start": simulated.start,
        "annual_default_rate": annual_moments(given),
        **{
            statistic: {name: getattr(moment, statistic) for name, moment in moments.items()}
            for statistic in statistics
        },
        "flagged": {name: moment.status for name, moment in moments.items() if moment.status != "ok"},
        **({"negative_dividends": simulated.negative_dividends} if found.economy.is_internal else {}),
    }
