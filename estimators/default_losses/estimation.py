"""Fit the targets, check the other moments, and measure how well the targets pin the parameters down."""

import numpy as np
import polars as pl
from scipy.optimize import OptimizeResult

from estimators.default_losses import tables
from estimators.default_losses.model import Histories, LossModel
from estimators.default_losses.search import EDGE, search
from estimators.default_losses.settings import DefaultLossesSettings
from estimators.default_losses.space import Space, borrowed_shape, free_shape
from estimators.default_losses.tables import MOMENTS, PARAMETERS
from estimators.default_losses.targets import Targets, given_targets, loaded_targets
from estimators.econometrics.moments import estimate_covariance, regularised, sensitivity, whitener
from estimators.economies.chen_firms import cycle_of
from models.declarations import Result, Table
from models.declarations.statuses import doubts, gravest
from models.execution.errors import InputError
from models.execution.work import unit_generator
from models.numerics.arrays import Array

_SHRINKAGE = 0.1
_MET = 1e-4  # a gap that counts as none, in squared standard errors
_WEAK = 2  # a direction's 95% interval is then wider than the whole box


def estimate_losses(settings: DefaultLossesSettings, rates: pl.DataFrame | None, macro: pl.DataFrame | None) -> Result:
    if settings.targets == "given":
        targets = given_targets(settings)
    elif rates is None or rates.is_empty():
        raise InputError("Loaded targets need default_rates. Load it, or use the given targets.")
    else:
        targets = loaded_targets(settings, rates, macro)
    cycle = cycle_of(settings)
    space = borrowed_shape(cycle) if settings.moments == "three" else free_shape(cycle)
    model, count = LossModel(cycle, settings.histories, settings.years or targets.years[1]), len(space.names)
    errors, sampling = np.sqrt(np.diag(targets.covariance)), targets.covariance[:count, :count]
    whitening = _whitening(sampling)
    given = space.point(np.array([*settings.recovery_coefficients, settings.idiosyncratic_volatility]))
    fit, first = _best_fit(model, space, targets.values[:count], whitening, given, settings)

    estimates = space.parameters(fit.x[None])[0]
    slopes = np.linalg.solve(whitening, fit.jac)
    effects = space.slopes @ sensitivity(slopes, whitening)
    covariances, moments, bands = [sampling], fit.moments.copy(), np.full((2, 5), np.nan)
    if settings.check_histories:
        histories = Histories(
            cycle, unit_generator(settings.seed, "checks"), settings.check_histories, targets.years[1]
        )
        drawn = model.on_other_histories(estimates, histories)
        bands[:, 1:], moments[count:] = np.percentile(drawn, [5, 95], axis=0), drawn.mean(axis=0)[count - 1 :]
        # The states last for years, so recovery's moments vary more across histories than few lags can show.
        covariances.append(np.diag(errors[:count] ** 2))
        covariances[1][1:, 1:] = np.cov(drawn[:, : count - 1].T)

    def std_errors(moves: Array) -> Array:
        # With as many moments as parameters, a best fit that misses them has a singular Jacobian or lies on a limit.
        if 2 * fit.cost > _MET:
            return np.full(len(moves), np.nan)
        variances = [np.diag(estimate_covariance(moves, covariance, settings.histories)) for covariance in covariances]
        return np.asarray(np.sqrt(np.nanmax(variances, axis=0)))

    # Like the standard errors, identification is judged by the less favourable covariance.
    whitened = [_whitening(covariance) @ slopes for covariance in covariances if np.isfinite(covariance).all()]
    _, strengths, directions = min(map(np.linalg.svd, whitened), key=lambda svd: svd.S[-1])
    mainly = [space.names[k] for k in np.abs(directions).argmax(axis=1)]
    flaws = _doubts(fit, model, space, targets, strengths, mainly[-1], settings)
    columns: dict[Table, dict[str, object]] = {
        tables.ESTIMATES: {
            "parameter": PARAMETERS,
            "estimate": estimates,
            "std_error": std_errors(effects),
            "status": gravest(flaws),
        },
        tables.FIT: {
            "moment": MOMENTS,
            "source": targets.sources,
            "n_years": targets.years,
            "target": targets.values,
            "std_error": errors,
            "model": moments,
            "at_start": first["at_start"] if np.array_equal(first["start"], given) else np.nan,
            "role": ["target"] * count + ["check"] * (5 - count),
            "band_low": bands[0],
            "band_high": bands[1],
        },
        tables.STATES: {
            "state": np.arange(1, len(cycle.probability) + 1),
            "probability": cycle.probability,
            "growth": cycle.chain.growth,
            "volatility": cycle.chain.volatility,
            "recovery_share": (cycle.recovery_terms @ estimates[:4]).clip(0, 1),
            "std_error": std_errors(cycle.recovery_terms @ effects[:4]),
        },
        tables.SENSITIVITY: {
            "parameter": np.repeat(PARAMETERS, count),
            "moment": MOMENTS[:count] * 5,
            "effect": (effects * errors[:count]).ravel(),
        },
        tables.IDENTIFICATION: {"direction": np.arange(1, count + 1), "strength": strengths, "mainly": mainly},
    }
    notes = targets.notes + _checks(targets, moments, bands, count)
    if settings.moments == "three":
        notes.insert(0, _borrowing(model, estimates))
    if tuple(estimates) in model.beaten:
        notes.append("In some state, issuing and defaulting at once beats the interior optimum used here.")
    return Result.of({table: pl.DataFrame(contents) for table, contents in columns.items()}, [*notes, *flaws.values()])


def _whitening(covariance: Array) -> Array:
    return whitener(regularised(covariance, _SHRINKAGE, np.zeros(len(covariance))))


def _best_fit(
    model: LossModel, space: Space, targets: Array, whitening: Array, given: Array, settings: DefaultLossesSettings
) -> tuple[OptimizeResult, OptimizeResult]:
    """The best search and the first. No more are started once one meets the targets."""
    fits: list[OptimizeResult] = []
    for start in (given.clip(-0.999, 0.999), *space.other_starts)[: settings.starts]:
        if all(2 * fit.cost > _MET for fit in fits):
            fits += filter(None, [search(model, space, targets, whitening, start, settings.iterations)])
    if not fits:
        raise InputError(
            "At every start the firm has no interior optimum, or never defaults. Start from other "
            "recovery_coefficients or another idiosyncratic_volatility, and try them with cycle-risk first."
        )
    return min(fits, key=lambda fit: fit.cost), fits[0]


def _doubts(
    fit: OptimizeResult,
    model: LossModel,
    space: Space,
    targets: Targets,
    strengths: Array,
    weakest: str,
    settings: DefaultLossesSettings,
) -> dict[str, str]:
    shares = model.cycle.recovery_terms @ space.parameters(fit.x)[:4]
    misses = (np.abs(fit.moments - targets.values) / np.sqrt(np.diag(targets.covariance)))[: len(fit.x)]
    is_at_edge = any(np.abs(space.point(failure) - fit.x).max() < EDGE for failure in model.failures)
    limits = [name for name, x in zip(space.names, fit.x, strict=True) if abs(x) > 0.995]
    if is_at_edge:
        limits.append("the edge of the parameters with an interior optimum")
    if ((shares < 0) | (shares > 1)).any():
        limits.append("share in some state")
    return doubts(
        not_converged=(not fit.success, f"The search stopped after {settings.iterations} steps. Raise iterations."),
        at_bound=(bool(limits), f"At a limit, where standard errors do not hold: {'; '.join(limits)}."),
        moments_missed=(
            2 * fit.cost > _MET,
            f"The model does not meet all {settings.moments} targets: {MOMENTS[misses.argmax()]} is "
            f"{misses.max():.2g} standard errors off. The best fit may be a local one, and has no standard errors.",
        ),
        weakly_identified=(
            strengths[-1] < _WEAK,
            f"The moments pin down {(strengths >= _WEAK).sum()} of {settings.moments} directions. The weakest is "
            f"mainly the {weakest}.",
        ),
    )


def _borrowing(model: LossModel, estimates: Array) -> str:
    cycle = model.cycle
    ours, theirs = (
        cycle.recovery_terms @ coefficients for coefficients in (estimates[:4], cycle.settings.recovery_coefficients)
    )
    return (
        "The shape of α across states is borrowed from recovery_coefficients, by default Chen's, and is not "
        f"estimated. Its mean ({cycle.probability @ ours:.3f}), the scale of its swings "
        f"({np.ptp(ours) / np.ptp(theirs):.2f} times those) and σ_f are."
    )


def _checks(targets: Targets, moments: Array, bands: Array, count: int) -> list[str]:
    notes = []
    for name, data, modelled, low, high in [*zip(MOMENTS, targets.values, moments, *bands, strict=True)][count:]:
        place = "within" if low <= data <= high else "outside"
        band = f", {place} the model's 90% band of {low:.2f} to {high:.2f}" if np.isfinite(low) else ""
        notes.append(f"Not fitted: {name} is {modelled:.2f} in the model, and {data:.2f} in the data{band}.")
    return notes
