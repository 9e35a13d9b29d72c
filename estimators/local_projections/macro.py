"""The response of a macro series, on the same sample and with the same names as in credit-shocks."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from estimators.credit_shocks.report import VARIABLE_TITLES
from estimators.credit_shocks.sample import INDICATOR, Purpose, Sample, build_sample
from estimators.credit_shocks.variables import PERIOD_WORDS, variable_named
from estimators.econometrics.regression import independent_columns
from estimators.formulas.sources import MACRO, estimates_among
from estimators.local_projections.projection import OWN_UNITS, SPARE_ROWS, Projection, Response, without_estimate
from estimators.local_projections.settings import LocalProjectionSettings
from estimators.local_projections.time_series import System, project
from estimators.samples.indicators import WEAK_SHARE, Indicator
from models.declarations.sections import PERCENT
from models.declarations.statuses import doubts
from models.execution.errors import InputError

_ROWS_FOR_EACH_COEFFICIENT = 4  # as credit-shocks asks
_ROWS_FOR_EACH_STEP = 10  # The bands rest on a horizon that is a small part of the sample.
_NEAR_UNIT_ROOT = 5  # An estimated root of up to 1 + this / rows may well be a unit root, under which the bands hold.


def project_macro(
    macro: pl.DataFrame, results: Mapping[str, pl.DataFrame], settings: LocalProjectionSettings
) -> Projection:
    if not {"series", "value"} <= set(macro.columns):
        raise InputError("These data are not rows of the view macro. For a panel, set data to its name.")
    frequency, outcome = settings.frequency or "quarterly", settings.outcome or "gdp"
    purpose = Purpose("local-projections", "projection", frequency, outcome)
    sample = build_sample(macro, results, settings.of_series, purpose)
    names, rows, periods = sample.names, sample.rows, PERIOD_WORDS[frequency]
    outcome = outcome if outcome in names else INDICATOR
    is_growth = variable_named(outcome).by_growth
    system = System(
        np.column_stack([rows[f"x:{name}"].to_numpy() for name in names]),
        shock=names.index(INDICATOR),
        outcome=names.index(outcome),
        lags=settings.lags,
        is_cumulative=is_growth if settings.cumulate is None else settings.cumulate,
    )
    responses = _responses(system, sample, settings)
    shown = [sample.indicator if name == INDICATOR else name for name in names]
    fit = {
        "outcome": shown[system.outcome],
        "shock": sample.indicator,
        "same_period": ", ".join(shown[: system.shock]) or None,
        "lagged": ", ".join(shown),
        "errors": "HC3, with bands from a percentile-t bootstrap",
        "frequency": frequency,
        "is_cumulative": system.is_cumulative,
        "units": _units(outcome, system.is_cumulative, periods),
        "shock_sd": None if responses[0].estimate is None else system.innovation_size(),
        "first_period": rows["period"].min(),
        "last_period": rows["period"].max(),
    }
    notes = list(sample.notes)
    if settings.last_period == "auto" and fit["last_period"] == settings.of_series.last_period:
        notes.append(f"The sample ends in {settings.end}, before the pandemic. Set last_period=none to use everything.")
    dropped = {**sample.dropped, f"{periods} that only supply lags": min(settings.lags, rows.height)}
    return Projection(responses, fit, [sample.indicator] if _is_estimate(sample.indicator) else [], notes, dropped)


def _responses(system: System, sample: Sample, settings: LocalProjectionSettings) -> list[Response]:
    counts = {horizon: max(len(system.data) - system.lags - horizon, 0) for horizon in settings.horizons}
    # The bootstrap's VAR needs a row for each variable besides.
    fewest = system.n_regressors + len(sample.names) + SPARE_ROWS
    fitted = [horizon for horizon, count in counts.items() if count >= fewest]
    responses = []
    if fitted:
        _check_independent(system, sample, counts[fitted[-1]])
        weak = int(sample.rows["is_weak"].sum())
        is_explosive = system.largest_root() > 1 + _NEAR_UNIT_ROOT / len(system.data)
        values = project(system, fitted, settings.confidence, settings.draws, settings.seed)
        for horizon, numbers in zip(fitted, values.tolist(), strict=True):
            found = doubts(
                explosive=(is_explosive, "The series are explosive, so the bands may not hold. Use their growth."),
                too_few_observations=(
                    len(system.data) < _ROWS_FOR_EACH_STEP * horizon,
                    "The horizon is over a tenth of the sample, so the bands may be too narrow.",
                ),
                weakly_identified=(
                    counts[horizon] < _ROWS_FOR_EACH_COEFFICIENT * system.n_regressors,
                    f"There are fewer than {_ROWS_FOR_EACH_COEFFICIENT} rows for each of {system.n_regressors} "
                    "coefficients. List fewer variables under before and after, or lower lags.",
                ),
                weak_predictor=(
                    weak > WEAK_SHARE * len(system.data),
                    f"The shock's own status is not ok in {weak} of {len(system.data)} periods.",
                ),
            )
            responses.append(Response(horizon, counts[horizon], found, *numbers))
    return [*responses, *(without_estimate(horizon, counts[horizon]) for horizon in counts if horizon not in fitted)]


def _check_independent(system: System, sample: Sample, count: int) -> None:
    """The longest horizon uses the first `count` rows, and every other has those too."""
    columns = np.column_stack([system.past, system.data[system.lags :]])[:count]
    columns[:, 1:] -= columns[:, 1:].mean(axis=0)
    if spanned := sorted(set(range(columns.shape[1])) - set(independent_columns(columns))):
        name = sample.names[(spanned[0] - 1) % len(sample.names)]
        raise InputError(
            f"{sample.indicator if name == INDICATOR else name} is constant, or follows exactly from the other "
            f"variables, which are {', '.join(other for other in sample.names if other != name)}. Name each only once."
        )


def _units(outcome: str, is_cumulative: bool, periods: str) -> str:
    if variable_named(outcome).by_growth:
        return PERCENT if is_cumulative else f"Percent growth a {periods.removesuffix('s')}"
    units = VARIABLE_TITLES[outcome][1] if outcome in VARIABLE_TITLES else OWN_UNITS
    return f"{units}, summed" if is_cumulative else units


def _is_estimate(name: str) -> bool:
    indicator = Indicator.named(name)
    if indicator.table:
        return bool(estimates_among(indicator.table.name, [indicator.column]))
    return bool(estimates_among(MACRO, [f"{MACRO}.{name.rpartition(':')[2]}"]))
