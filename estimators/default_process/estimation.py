"""Choose the series to match, fit the chain, and measure the sampling error by simulating it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimators.default_process.fitting import NAMES, TARGETED, Moments, fit_process, inference
from estimators.default_process.settings import GRADE_YIELDS, ProcessSettings
from estimators.default_process.simulation import annual_rates
from estimators.default_process.tables import CHAIN, MOMENTS, PARAMETERS
from estimators.samples.aggregates import combination, difference, within
from estimators.samples.default_rates import (
    HOW_TO_LOAD,
    MIN_OBSERVATIONS,
    grade_weights,
    sample_moments,
    weighted_rates,
)
from estimators.samples.macro_settings import RISKY_GRADES, SPREAD
from models.declarations import PROXY, Result
from models.declarations.statuses import gravest, status_when
from models.execution.errors import InputError, MissingInput
from models.execution.work import unit_generator
from models.misallocation import chain
from models.misallocation.allocation import credit_spread, steady_rental_rate
from models.misallocation.parameters import Economy, Process
from models.numerics.arrays import Array


@dataclass(frozen=True)
class Target:
    name: str
    values: Array  # NaN in a missing period
    low: float
    moments: Moments
    draw: Callable[[Process, np.random.Generator], Array]  # period × sample
    notes: list[str]


def estimate_process(
    default_rates: pl.DataFrame | None, macro: pl.DataFrame | None, settings: ProcessSettings
) -> Result:
    target = _spreads(macro, settings) if settings.target == "spreads" else _default_rates(default_rates, settings)
    data = {name: float(value) for name, value in sample_moments(target.values, target.low).items()}
    if not (np.isfinite(list(data.values())).all() and data["mean"] > 0):
        raise InputError(
            f"The {target.name} must be positive on average and vary between adjacent periods {settings.span}. Check "
            "the load, or set first_period and last_period."
        )
    fitted = fit_process(data, target.moments, settings.weights)
    process, model = fitted.process, target.moments(fitted.process)

    samples = target.draw(process, unit_generator(settings.seed, "default process"))
    samples[np.isnan(target.values)] = np.nan
    drawn = np.array(list(sample_moments(samples, target.low).values()))
    drawn = drawn[:, np.isfinite(drawn).all(axis=0)]
    covariance = np.cov(drawn) if drawn.shape[1] > len(drawn) else np.full((len(drawn),) * 2, np.nan)
    errors, statuses = inference(fitted, covariance[: len(TARGETED), : len(TARGETED)])

    estimates = {"parameter": NAMES, "estimate": [getattr(process, name) for name in NAMES], "std_error": errors}
    count, sds = int(np.isfinite(target.values).sum()), dict(zip(data, np.sqrt(np.diag(covariance)), strict=True))
    missed = [name for name in TARGETED if not abs(model[name] - data[name]) <= 2 * sds[name] + 1e-4]
    statuses = [gravest([status, status_when(poor_fit=missed)]) for status in statuses]
    weights = dict(zip(TARGETED, settings.weights, strict=True))
    moments = [(target.name, name, data[name], model[name], sds[name], weights.get(name, 0)) for name in data]
    implied = chain.annual_moments(process) if target.name == "spread" else {}
    frames = {
        PARAMETERS: pl.DataFrame(estimates | {"n_obs": count, "status": statuses}),
        MOMENTS: pl.DataFrame(
            [*moments, *(("default_rate", name, None, value, None, 0) for name, value in implied.items())],
            MOMENTS.schema,
            orient="row",
        ),
        CHAIN: _chain(process),
    }
    notes = [
        *target.notes,
        f"The weighted distance is {fitted.distance:.2g}."
        if fitted.distance > 1e-12
        else "The chain meets all five moments.",
    ]
    if missed:
        notes.append(f"The chain fits poorly: it misses {', '.join(missed)} by over two standard errors.")
    return Result.of(frames, notes, {"periods without a value": len(target.values) - count})


def _default_rates(default_rates: pl.DataFrame | None, settings: ProcessSettings) -> Target:
    weights = grade_weights(settings, "risky")
    rates = weighted_rates(default_rates, weights, settings.years)
    if (count := rates["value"].count()) < MIN_OBSERVATIONS:
        raise MissingInput(
            f"default-process needs {MIN_OBSERVATIONS} years of default rates for {', '.join(weights)} "
            f"{settings.span}, and has {count}. {HOW_TO_LOAD}"
        )

    def draw(process: Process, rng: np.random.Generator) -> Array:
        return annual_rates(process, rng, rates.height, settings.simulations)

    note = f"Fitted to the default rates of {', '.join(weights)}, {rates['year'][0]} to {rates['year'][-1]}."
    return Target("default_rate", rates["value"].to_numpy(), chain.LOW_ANNUAL_RATE, chain.annual_moments, draw, [note])


def _spreads(macro: pl.DataFrame | None, settings: ProcessSettings) -> Target:
    """Lemma 2 at the steady state's safe return gives each state's spread."""
    risky = dict(zip((*RISKY_GRADES, "CCC"), (*settings.risky_weights, settings.ccc_weight), strict=True))
    weights = {GRADE_YIELDS[grade]: weight / sum(risky.values()) for grade, weight in risky.items() if weight}
    weights |= {GRADE_YIELDS[grade]: -weight for grade, weight in grade_weights(settings, "safe").items()}
    series = (
        difference(macro, settings.spread, "quarterly") if settings.spread else combination(macro, weights, "quarterly")
    )
    notes = []
    if not settings.spread and (not series or within(series.values, settings).height < 2 * MIN_OBSERVATIONS):
        series = difference(macro, SPREAD, "quarterly")
        notes.append(f"{PROXY} Baa less Aaa stands in for the spread of risky over safe bonds, which is much wider.")
    quarters = within(series.values, settings)["value"] if series else pl.Series(dtype=pl.Float64)
    if not series or quarters.count() < 2 * MIN_OBSERVATIONS:
        raise MissingInput(
            f"default-process needs {2 * MIN_OBSERVATIONS} quarters of {' and '.join(settings.spread or SPREAD)} "
            f"{settings.span}, and has {quarters.count()}. Load fred-qd, or set spread, first_period and last_period."
        )
    economy = Economy(**settings.model_dump(include={"default_loss", "depreciation", "discount_factor"}))
    spreads = credit_spread(economy, chain.RATES, steady_rental_rate(economy))
    low = float(credit_spread(economy, chain.LOW_ANNUAL_RATE / 4, steady_rental_rate(economy)))

    def draw(process: Process, rng: np.random.Generator) -> Array:
        return spreads[chain.draw_states(process, rng, settings.simulations, len(quarters), None)]

    notes.insert(0, f"Fitted to {quarters.count()} quarters of {series.origin}, {settings.span}.")
    observed = quarters.to_numpy() / 400  # from percent a year to a decimal for one quarter
    return Target("spread", observed, low, lambda process: chain.quarterly_moments(process, spreads, low), draw, notes)


def _chain(process: Process) -> pl.DataFrame:
    rows, size = chain.transition(process), len(chain.RATES)
    return pl.DataFrame(
        {
            "default_rate": np.repeat(chain.RATES, size).round(5),
            "next_default_rate": np.tile(chain.RATES, size).round(5),
            "probability": rows.ravel(),
            "stationary_probability": np.repeat(chain.stationary(rows), size),
        }
    )
