"""One long simulated history of many identical firms."""

import numpy as np
import polars as pl

from estimators.economies.chen_firms import MONTH, Cycle
from models.capital_structure import CapitalStructure
from models.capital_structure.paths import DEFAULTED, RESTRUCTURED, policies_of, trace

_BLOCK = 100


def simulate_history(
    cycle: Cycle, structure: CapitalStructure, idiosyncratic: float, firms: int, months: int
) -> pl.DataFrame:
    rng, policies = np.random.default_rng(cycle.settings.seed), policies_of(structure)
    states, common = cycle.simulate(rng, 1, months)
    totals, log_debt, log_value = np.zeros((3, months + 1)), np.full(months + 1, -np.inf), np.full(months + 1, -np.inf)
    for first in range(0, firms, _BLOCK):
        count = min(_BLOCK, firms - first)
        shocks = idiosyncratic * np.sqrt(MONTH) * rng.standard_normal((count, months)) - idiosyncratic**2 / 2 * MONTH
        _, par, equity, _, _, event = trace(policies, 0, np.tile(states, (count, 1)), common + shocks, MONTH)
        totals += np.sum([par / (par + equity), event == DEFAULTED, event == RESTRUCTURED], axis=1)
        # Sizes drift far apart over centuries, so they are summed in logs.
        size = np.pad(shocks.cumsum(axis=1), ((0, 0), (1, 0)))
        log_debt = np.logaddexp(log_debt, np.logaddexp.reduce(size + np.log(par)))
        log_value = np.logaddexp(log_value, np.logaddexp.reduce(size + np.log(par + equity)))
    columns = {
        "month": np.arange(months + 1),
        "state": states[0] + 1,
        "recession": cycle.chain.growth[states[0]] < 0,
        "leverage": np.exp(log_debt - log_value),
        **dict(zip(("mean_leverage", "default_rate", "issuance_rate"), totals / firms, strict=True)),
    }
    return pl.DataFrame(columns).slice(1)
