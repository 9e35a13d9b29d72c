"""From a formula and its data to coefficients, with a count of every row and term that was left out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import stdtrit

from estimators.econometrics.covariances import Errors
from estimators.econometrics.linear import Columns, LinearFit, Test, linear_regression
from estimators.formulas.design import SINGLETONS, columns_of, complete_rows, without_singletons
from estimators.formulas.parsing import Term, parse_variable, term_text
from estimators.formulas.sources import estimates_among
from estimators.formulas.variables import Variables
from estimators.regression.fama_macbeth import fama_macbeth, usable_periods
from estimators.regression.settings import RegressionSettings
from estimators.regression.tables import COEFFICIENTS, FIT, TESTS
from models.declarations import Result
from models.declarations.doubts import CAUTION, WARNING
from models.declarations.statuses import doubts, gravest
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers

_MOST_NAMED = 5
_REJECTED = 0.05  # the level at which the test of overidentification gets a note


def estimate_regression(data: pl.DataFrame, others: Mapping[str, pl.DataFrame], settings: RegressionSettings) -> Result:
    variables, formula = Variables(data, others, settings.unit, settings.frequency), settings.parsed
    rows, dropped = _sample(variables, settings)
    if settings.method == "fama-macbeth":
        regressors, periods = _exogenous(variables, settings, rows), variables.calendar.periods
        kept, is_usable = usable_periods(regressors, periods[rows])
        dropped["rows in periods that cannot estimate every term"] = int((~is_usable).sum())
        rows, regressors = rows[is_usable], Columns(regressors.names, regressors.values[is_usable])
    outcome, weights = variables.numbers(formula.outcome).gather(rows).to_numpy(), _weights(variables, settings, rows)
    errors = _errors(variables, settings, rows)
    if settings.method == "fama-macbeth":
        found = fama_macbeth(outcome, regressors, kept, periods[rows], weights, errors.lags or 0)
    else:
        present = [*_constant(settings), *formula.exogenous]
        found = linear_regression(
            outcome,
            _exogenous(variables, settings, rows),
            errors,
            effects=[variables.codes(effect, rows) for effect in settings.absorbed],
            weights=weights,
            endogenous=columns_of(variables, formula.endogenous, rows, [*present, *formula.endogenous]),
            instruments=columns_of(variables, formula.instruments, rows, [*present, *formula.instruments]),
        )
    if found.fit.status == "no_variation":
        raise InputError(f"{formula.outcome} does not vary apart from the effects, so there is nothing to explain.")
    if not found.fit.estimated:
        raise InputError(f"{len(rows):,} rows are too few for these terms and effects. {_losses(dropped)}")

    doubted = _doubts(found, errors, settings)
    fit = replace(found.fit, status=gravest([found.fit.status, *doubted]))
    margin = float(stdtrit(fit.freedom, (1 + settings.confidence) / 2)) * pl.col("std_error")
    coefficients = fit.coefficients().with_columns(n_obs=len(rows)).with_row_index("position", offset=1)
    coefficients = coefficients.with_columns(ci_low=pl.col("estimate") - margin, ci_high=pl.col("estimate") + margin)
    n_units = variables.data.get_column(variables.unit).gather(rows).n_unique() if variables.unit else None
    summary = {
        "outcome": str(formula.outcome),
        "method": _method(found, settings),
        "effects": ", ".join(map(term_text, settings.absorbed)) or None,
        "errors": _errors_in_words(errors, settings),
        "n_obs": len(rows),
        "n_units": n_units,
        "n_periods": _count_periods(variables, rows),
        "n_clusters": errors.n_clusters,
        "n_singletons": dropped.get(SINGLETONS, 0),
        "n_absorbed": len(fit.terms) - len(fit.kept),
        "r2": found.r2,
        "adj_r2": fit.adj_r2,
        "within_r2": found.within_r2,
        "status": fit.status,
    }
    notes = [*variables.notes, *_notes(found, settings), *doubted.values()]
    if not errors.groups and n_units and n_units < len(rows):
        notes.append(f"The errors take a unit's rows as independent. If they are not, set cluster={variables.unit}.")
    tests = pl.DataFrame(found.tests, schema=TESTS.schema, orient="row")
    return Result.of({COEFFICIENTS: coefficients, FIT: pl.DataFrame([summary]), TESTS: tests}, notes, dropped)


def _sample(variables: Variables, settings: RegressionSettings) -> tuple[Integers, dict[str, int]]:
    rows, dropped = complete_rows(variables, settings.needed)
    if (weights := _weights(variables, settings, rows)) is not None:
        if (weights < 0).any():
            raise InputError(f"The weights, {settings.weights}, are negative in {(weights < 0).sum():,} rows.")
        rows, dropped["rows with a weight of zero"] = rows[weights > 0], int((weights == 0).sum())
    if len(rows):
        kept = without_singletons(variables, settings.absorbed, rows)
        rows, dropped[SINGLETONS] = kept, len(rows) - len(kept)
    if not len(rows):
        raise InputError(f"No row of {settings.data} is left. {_losses(dropped)} {' '.join(variables.notes)}".strip())
    return rows, dropped


def _losses(dropped: Mapping[str, int]) -> str:
    counts = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count)
    return f"Left out: {counts}." if counts else ""


def _weights(variables: Variables, settings: RegressionSettings, rows: Integers) -> Array | None:
    return variables.numbers(parse_variable(settings.weights)).gather(rows).to_numpy() if settings.weights else None


def _constant(settings: RegressionSettings) -> list[Term]:
    return [()] if settings.parsed.has_intercept or settings.effects else []


def _exogenous(variables: Variables, settings: RegressionSettings, rows: Integers) -> Columns:
    formula = settings.parsed
    found = columns_of(
        variables, formula.exogenous, rows, [*_constant(settings), *settings.absorbed, *formula.exogenous]
    )
    if formula.has_intercept and not settings.effects:
        found = Columns(["Intercept", *found.names], np.column_stack([np.ones(len(rows)), found.values]))
    if not found.names and not formula.endogenous:
        raise InputError("The formula has no regressor. Name one after the ~.")
    return found


def _errors(variables: Variables, settings: RegressionSettings, rows: Integers) -> Errors:
    if settings.errors != "driscoll-kraay" and settings.method != "fama-macbeth":
        groups = [variables.codes(cluster, rows) for cluster in settings.clusters]
        return Errors(groups, is_classical=settings.errors == "classical")
    periods = variables.calendar.periods[rows]
    count = len(np.unique(periods))
    usual = 0 if settings.method == "fama-macbeth" else int(4 * (count / 100) ** (2 / 9))
    if settings.lags is not None and settings.lags >= count:
        raise InputError(f"lags is {settings.lags}, and the sample has only {count} periods. Lower it.")
    return Errors([periods - periods.min()], usual if settings.lags is None else settings.lags)


def _doubts(found: LinearFit, errors: Errors, settings: RegressionSettings) -> dict[str, str]:
    count, what = errors.n_clusters, "clusters" if errors.lags is None else "periods"
    weak = [
        test for test in found.tests if test.test == "first_stage" and not test.statistic >= settings.min_first_stage
    ]
    listed_terms = ", ".join(found.exact[:_MOST_NAMED]) + (" and others" if len(found.exact) > _MOST_NAMED else "")
    return doubts(
        too_few_clusters=(
            count is not None and count < settings.min_clusters,
            f"{CAUTION} The errors rest on {count} {what}. With fewer than {settings.min_clusters} they tend to be "
            "too small, and the tests reject too often.",
        ),
        exact_fit=(
            found.exact,
            f"{WARNING} The errors of {listed_terms} are zero but for rounding, so their tests mean nothing. The terms "
            "explain the outcome exactly, as in an identity, or they fit each cluster's own mean.",
        ),
        weakly_identified=(
            weak,
            f"{WARNING} The instruments are weak: {'; '.join(map(_first_stage_in_words, weak))}. Below "
            f"{settings.min_first_stage:g}, estimates lean towards least squares and intervals are too narrow.",
        ),
    )


def _first_stage_in_words(test: Test) -> str:
    value = "cannot be computed from so few clusters" if np.isnan(test.statistic) else f"is {test.statistic:.1f}"
    return f"the first-stage F of {test.term} {value}"


def _notes(found: LinearFit, settings: RegressionSettings) -> list[str]:
    fit, formula, notes = found.fit, settings.parsed, []
    if absorbed := [term for i, term in enumerate(fit.terms) if i not in fit.kept]:
        notes.append(
            f"{CAUTION} These terms are collinear with the effects or with earlier terms, and have no estimate: "
            f"{', '.join(absorbed)}. Their influence is in those other terms."
        )
    if found.unused_instruments:
        notes.append(f"These instruments are collinear with other terms: {', '.join(found.unused_instruments)}.")
    instrumented = [term[0] for term in formula.endogenous if len(term) == 1]
    if tainted := [
        term_text(term)
        for term in (*formula.exogenous, *formula.instruments)
        if any(factor.depends_on(node) for factor in term for node in instrumented)
    ]:
        notes.append(
            f"{CAUTION} These terms are taken as exogenous, though they are made from an endogenous regressor: "
            f"{', '.join(tainted)}. Instrument them too, as in [d + d:x ~ z + z:x]."
        )
    if fit.cautious_covariance is not None and np.array_equal(fit.covariance, fit.cautious_covariance):
        notes.append("A two-way clustered variance was negative, so the sum of the one-way covariances is used.")
    elif fit.status == "covariance_repaired":
        notes.append("The two-way clustered covariance had negative eigenvalues, which were set to zero.")
    for test in found.tests:
        if test.test == "overidentification" and test.p_value < _REJECTED:
            notes.append(f"{CAUTION} The instruments disagree (p = {test.p_value:.3f}), so some may not be valid.")
    names = [name for term in (*formula.exogenous, *formula.endogenous) for factor in term for name in factor.names]
    if estimated := estimates_among(settings.data, names):
        notes.append(
            f"These regressors are themselves estimates, and the errors take them as exact: {', '.join(estimated)}."
        )
    return notes


def _method(found: LinearFit, settings: RegressionSettings) -> str:
    if settings.method == "fama-macbeth":
        return "Fama-MacBeth"
    if found.tests:
        return "2SLS"
    return "WLS" if settings.weights else "OLS"


def _errors_in_words(errors: Errors, settings: RegressionSettings) -> str:
    if settings.method == "fama-macbeth":
        return f"Fama-MacBeth, with {errors.lags} Newey-West lags" if errors.lags else "Fama-MacBeth"
    if errors.lags is not None:
        return f"Driscoll-Kraay, with {errors.lags} lags"
    if errors.groups:
        return f"clustered by {' and '.join(map(term_text, settings.clusters))}"
    return "classical" if errors.is_classical else "robust (HC1)"


def _count_periods(variables: Variables, rows: Integers) -> int | None:
    """The calendar is not needed otherwise, so data that cannot have one just get no count."""
    try:
        return len(np.unique(variables.calendar.periods[rows]))
    except InputError:
        return None
