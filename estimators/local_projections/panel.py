"""The response of a firm's outcome to a variable of its own, with effects and clustered errors."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import stdtrit

from estimators.econometrics.covariances import Errors
from estimators.formulas.design import SINGLETONS, complete_rows, without_singletons
from estimators.formulas.parsing import Node, Term, parse_groupings, parse_variable, term_text
from estimators.formulas.sources import PERIOD, estimates_among
from estimators.formulas.variables import Variables
from estimators.local_projections.jackknife import NoEstimate, shock_coefficient, split_panel_jackknife
from estimators.local_projections.projection import OWN_UNITS, Projection, Response, without_estimate
from estimators.local_projections.settings import LocalProjectionSettings
from models.declarations.statuses import doubts
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers

# The jackknife leaves a bias that grows with the square of the horizon over the rows that a firm has.
_ROWS_FOR_EACH_STEP = 10
_LARGEST_SHARE = 0.2  # of one firm in the variance of the shock. Clustered errors need every share to be small.


def project_panel(
    data: pl.DataFrame, others: Mapping[str, pl.DataFrame], settings: LocalProjectionSettings
) -> Projection:
    variables = Variables(data, others, settings.unit, settings.frequency)
    if not variables.unit:
        raise InputError(f"{settings.data} has no firm_id or bond_id. Set unit to the column that names its units.")
    panel = _Panel(variables, variables.unit, settings)
    shock_sd = panel.shock_sd()
    responses, outcome = [], panel.outcome_at(0)
    for horizon in range(settings.horizon + 1):
        if horizon:
            outcome = outcome + panel.outcome_at(horizon) if panel.is_cumulative else panel.outcome_at(horizon)
        if horizon in settings.horizons:
            responses.append(panel.response(horizon, outcome))

    periods = variables.calendar.labels.gather(panel.rows)
    method = ", after a split-panel jackknife" if panel.firm_effect else ""
    fit = {
        "outcome": str(panel.outcome),
        "shock": str(panel.shock),
        "same_period": ", ".join(map(str, panel.before)) or None,
        "lagged": ", ".join(map(str, settings.panel_variables)),
        "effects": ", ".join(map(term_text, panel.effects)) or None,
        "errors": f"clustered by {' and '.join(map(term_text, panel.clusters))}{method}",
        "frequency": variables.calendar.frequency,
        "is_cumulative": panel.is_cumulative,
        "units": f"{OWN_UNITS}, summed" if panel.is_cumulative else OWN_UNITS,
        "shock_sd": shock_sd,
        "first_period": periods.min(),
        "last_period": periods.max(),
        "n_units": len(np.unique(variables.calendar.units[panel.rows])),
    }
    regressors = [node for node in settings.panel_variables if node != panel.outcome or node == panel.shock]
    estimated = estimates_among(settings.data, [name for node in regressors for name in node.names])
    return Projection(responses, fit, estimated, [*variables.notes, *panel.notes], panel.dropped)


class _Panel:
    """The rows in which a shock can be measured, with their regressors. Each horizon keeps those that have its lead."""

    def __init__(self, variables: Variables, unit: str, settings: LocalProjectionSettings) -> None:
        assert settings.outcome and settings.shock
        self.variables, self.settings = variables, settings
        self.outcome, self.shock = parse_variable(settings.outcome), parse_variable(settings.shock)
        self.before = [parse_variable(name) for name in settings.before or ()]
        is_change = (self.outcome.kind, self.outcome.value) == ("function", "diff") and self.outcome.parameter == 1
        self.is_cumulative = is_change if settings.cumulate is None else settings.cumulate
        usual: list[Term] = [(Node("name", unit),), (Node("name", PERIOD),)]
        self.effects = usual if settings.effects is None else parse_groupings(settings.effects)
        self.clusters = usual if settings.cluster is None else parse_groupings(settings.cluster)
        of_firms = [effect for effect in self.effects if {unit, "firm_id"} & {factor.value for factor in effect}]
        self.firm_effect = max(of_firms, key=len, default=None)
        self.notes: list[str] = []

        months, (first, last) = variables.calendar.months, settings.months
        self._is_too_late = months > (last or np.inf)
        is_outside = variables.in_sample.to_numpy() & (self._is_too_late | (months < (first or 0)))
        variables.in_sample = variables.in_sample & pl.Series(~is_outside)
        lagged = [_lag(node, lag) for lag in range(1, settings.lags + 1) for node in settings.panel_variables]
        regressors = [*lagged, *self.before, self.shock]
        groups = [factor for grouping in (*self.effects, *self.clusters) for factor in grouping]
        for node in settings.panel_variables:
            variables.numbers(node)  # It refuses labels, under the name that the user wrote.
        self.rows, dropped = complete_rows(variables, [self.shock, self.outcome, *regressors, *groups])
        self.dropped = {"rows outside first_period and last_period": int(is_outside.sum()), **dropped}
        if not len(self.rows):
            losses = "; ".join(f"{count:,} {reason}" for reason, count in self.dropped.items() if count)
            raise InputError(f"No row of {settings.data} is left: {losses}. {' '.join(variables.notes)}".strip())
        self._regressors = np.column_stack([variables.numbers(node).to_numpy() for node in regressors])

    def outcome_at(self, horizon: int) -> Array:
        """For each row of the data, its unit's outcome that many periods later, or NaN.

        The later row need not meet `where`, since that would select firms by what the shock did to them.
        """
        values = self.variables.numbers(self.outcome).clone().scatter(np.flatnonzero(self._is_too_late), None)
        return self.variables.calendar.shifted(values, -horizon).to_numpy()

    def shock_sd(self) -> float | None:
        """It is measured once, at horizon 0, so that every horizon answers the same shock."""
        rows = without_singletons(self.variables, self.effects, self.rows)
        self.dropped[SINGLETONS] = len(self.rows) - len(rows)
        try:
            found = shock_coefficient(*self._design(rows, self.outcome_at(0)))
        except NoEstimate as failure:
            if not failure.is_absorbed:
                return None
            raise InputError(
                f"The effects, lags and controls absorb {self.shock}. If it is the same for all firms, set "
                f"effects={self.variables.unit}, or multiply it by a firm's exposure."
            ) from None
        if absorbed := self._regressors.shape[1] - found.n_terms:
            self.notes.append(f"The effects and other terms absorb {absorbed} of the controls and lags.")
        return found.shock_sd

    def response(self, horizon: int, outcome: Array) -> Response:
        rows = self.rows[~np.isnan(outcome[self.rows])]
        if len(rows):
            rows = without_singletons(self.variables, self.effects, rows)
        if horizon == self.settings.horizon:
            lost = len(self.rows) - self.dropped[SINGLETONS] - len(rows)
            self.dropped[f"further rows at horizon {horizon}, for want of a later outcome"] = lost
        try:
            return self._estimated(horizon, rows, outcome)
        except NoEstimate:
            return without_estimate(horizon, len(rows))

    def _estimated(self, horizon: int, rows: Integers, outcome: Array) -> Response:
        columns, effects = self._design(rows, outcome)
        found = whole = shock_coefficient(columns, effects)
        if horizon == 0 and self.outcome in (self.shock, *self.before):  # The outcome is itself a regressor.
            exact = float(self.outcome == self.shock)
            return Response(horizon, len(rows), {}, exact, 0, exact, exact, exact if self.firm_effect else None)
        rows_of_firm = np.inf
        if self.firm_effect:
            firms, calendar = self.variables.codes(self.firm_effect, rows), self.variables.calendar
            found = split_panel_jackknife(whole, columns, effects, firms, calendar.times[rows])
            rows_of_firm = len(rows) / max(firms.max() + 1, len(np.unique(calendar.units[rows])))

        errors = Errors([self.variables.codes(cluster, rows) for cluster in self.clusters])
        parameters = errors.parameters(whole.n_terms, effects, whole.rank)
        covariance = errors.covariance(np.ones((len(rows), 1)), found.scores, np.eye(1), parameters)
        error = float(np.sqrt((covariance.matrix if covariance.cautious is None else covariance.cautious)[0, 0]))
        margin = float(stdtrit(covariance.freedom, (1 + self.settings.confidence) / 2)) * error
        doubted = doubts(
            too_few_clusters=(
                (errors.n_clusters or 0) < self.settings.min_clusters,
                f"The errors rest on fewer than {self.settings.min_clusters} clusters, and tend to be too small.",
            ),
            short_panel=(
                rows_of_firm < _ROWS_FOR_EACH_STEP * max(horizon, 1),
                f"The average firm has fewer than {_ROWS_FOR_EACH_STEP} rows for each period of the horizon, so the "
                "jackknife may leave much of the bias from firm effects. Compare with effects=period.",
            ),
            one_firm_decides=(
                np.bincount(self.variables.calendar.units[rows], whole.shares).max() > _LARGEST_SHARE,
                f"One firm has over {_LARGEST_SHARE:.0%} of the shock's variance, so the errors do not hold. Take the "
                "shock's log, or winsorise it.",
            ),
            covariance_repaired=(
                covariance.cautious is not None,
                "The two-way clustered variance was negative, so the sum of the one-way variances is used.",
            ),
        )
        band = (found.estimate - margin, found.estimate + margin)
        uncorrected = whole.estimate if self.firm_effect else None
        return Response(horizon, len(rows), doubted, found.estimate, error, *band, uncorrected)

    def _design(self, rows: Integers, outcome: Array) -> tuple[Array, list[Integers]]:
        if not len(rows):
            raise NoEstimate(is_absorbed=False)
        columns = np.column_stack([self._regressors[rows], outcome[rows]])
        return columns, [self.variables.codes(effect, rows) for effect in self.effects]


def _lag(node: Node, periods: int) -> Node:
    return Node("function", "lag", (node, Node("number", str(periods))))
