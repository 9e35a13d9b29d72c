"""The model's five moments as a smooth function of its parameters, on fixed aggregate histories."""

import numpy as np
from scipy.stats import zscore

from estimators.economies.chen_firms import HORIZON, MONTH, Cycle
from models.capital_structure import CapitalStructure, default_probability, solve_capital_structure
from models.capital_structure.cohort import cohort_defaults
from models.numerics.arrays import Array

_BURN_IN = 20


class Histories:
    def __init__(self, cycle: Cycle, rng: np.random.Generator, count: int, years: int) -> None:
        self.years = years
        self.states, self.growth = cycle.simulate(rng, count, 12 * (years + _BURN_IN))
        level = np.logaddexp.reduce(self.growth.cumsum(axis=1).reshape(count, -1, 12), axis=2)
        self.profit_growth = np.diff(level)[:, _BURN_IN - 1 :]

    def recovery_moments(self, firm: CapitalStructure, idiosyncratic: float) -> Array:
        """History × the mean and volatility of annual recovery rates, and their correlations with default rates and
        profit growth. NaN if some year has no default."""
        growth = self.growth - idiosyncratic**2 / 2 * MONTH
        monthly = cohort_defaults(firm, 0, self.states, growth, idiosyncratic, MONTH)
        defaults, payments = monthly[:, :, 12 * _BURN_IN :].reshape(2, -1, self.years, 12).sum(axis=3)
        if not defaults.min() > 0:
            return np.full((len(defaults), 4), np.nan)
        recovery = payments / defaults
        recovery_z, *others = zscore([recovery, defaults, self.profit_growth], axis=2)
        correlations = (recovery_z * others).mean(axis=2)
        return np.column_stack([recovery.mean(axis=1), recovery.std(axis=1, ddof=1), *correlations])


class LossModel:
    def __init__(self, cycle: Cycle, histories: int, years: int) -> None:
        self.cycle = cycle
        self.histories = Histories(cycle, np.random.default_rng(cycle.settings.seed), histories, years)
        self.start: Array | None = None
        self.failures: list[Array] = []
        self.beaten: set[tuple[float, ...]] = set()  # parameters at which a corner beats the optimum in some state
        self.policies: dict[tuple[float, ...], Array] = {}

    def moments(self, parameters: Array) -> Array:
        """One row for each row of parameters, averaged over histories; NaN where the firm has no interior optimum."""
        cycle, structure = self.cycle, self._solved(parameters)
        moments = np.full((len(parameters), 5), np.nan)
        for firm in np.flatnonzero(structure.solved):
            one, self.start = structure.take(np.array([firm])), structure.policy[firm]
            self.policies[tuple(parameters[firm])] = self.start
            chance = default_probability(one, HORIZON, cycle.firm_growth, cycle.chain.generator)[0] @ cycle.probability
            simulated = self.histories.recovery_moments(one, parameters[firm, 4]).mean(axis=0)
            if np.isfinite(simulated[0]):
                moments[firm] = chance, *simulated
        self.failures += list(parameters[~structure.solved])
        self.beaten.update(map(tuple, parameters[structure.beaten_by_corner.any(axis=1)]))
        return moments

    def on_other_histories(self, parameters: Array, histories: Histories) -> Array:
        """Their `recovery_moments`, for parameters whose moments have been computed."""
        self.start = self.policies.get(tuple(parameters), self.start)
        return histories.recovery_moments(self._solved(parameters[None]), parameters[4])

    def _solved(self, parameters: Array) -> CapitalStructure:
        cycle, count = self.cycle, len(parameters)
        firms = cycle.firms((parameters[:, :4] @ cycle.recovery_terms.T).clip(0, 1), parameters[:, 4])
        start = None if self.start is None else np.tile(self.start, (count, 1, 1))
        return solve_capital_structure(firms, start=start, hold_limits=True, tries=1 + (count == 1))
