"""Choose a premium, and fit the probit on it."""

import warnings
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtr
from statsmodels.discrete.discrete_model import Probit

from estimators.econometrics.regression import Fit
from estimators.econometrics.time_series import long_run_sum
from estimators.recession.settings import RecessionSettings
from estimators.recession.tables import COEFFICIENTS, PROBABILITY
from estimators.samples.indicators import WEAK_SHARE
from models.calendars.recessions import recessions_within
from models.calendars.series import find_series, on_calendar, period_label
from models.declarations import MACRO_SOURCES, Result
from models.declarations.statuses import doubts, gravest
from models.execution.errors import MissingInput
from models.numerics.arrays import Array

_MIN_MONTHS, _ENOUGH_RECESSIONS = 24, 3


class _Premium(NamedTuple):
    months: pl.DataFrame  # date, premium and is_weak
    source: str
    origin: str
    recessions: int

    @property
    def is_weak(self) -> bool:
        return bool(self.months["is_weak"].sum() > WEAK_SHARE * self.months.height)


def estimate_probability(
    excess_bond_premium: pl.DataFrame | None, macro: pl.DataFrame | None, settings: RecessionSettings
) -> Result:
    premium, notes = _premium(excess_bond_premium, macro, settings)
    months, ahead = on_calendar(premium.months, "monthly"), settings.months_ahead
    first, last = (period_label(pl.col("date").dt.offset_by(f"{n}mo"), "monthly") for n in (1, ahead))
    follows = pl.any_horizontal(False, *((last >= peak) & (first <= trough) for peak, trough in settings.recessions))
    months = months.with_columns(outcome=pl.when(pl.int_range(pl.len()) < pl.len() - ahead).then(follows))

    x = np.column_stack([np.ones(months.height), months["premium"].to_numpy()])
    fit = _probit(months["outcome"].cast(pl.Float64).to_numpy(), x, ahead)
    notes += fit.notes("The probit")
    found: dict[str, str] = {}
    if fit.estimated:
        found = doubts(
            weakly_identified=(
                premium.recessions < 2 or abs(fit.coefficients()["t_statistic"][1]) < 1.96,
                "The sample has only one recession, which any series that peaks near it would seem to predict."
                if premium.recessions < 2
                else "The premium's slope is not significant at 5%, so these say little beyond the sample's frequency.",
            ),
            weak_predictor=(premium.is_weak, "The premium's own status is not ok in over a tenth of its months."),
        )
    months = months.with_columns(
        period=period_label(pl.col("date"), "monthly"),
        probability=ndtr(x @ fit.estimates) if fit.estimated else None,
        source=pl.lit(premium.source),
        status=pl.lit(gravest([fit.status, *found])),
    )
    frames = {PROBABILITY: months.drop_nulls("premium"), COEFFICIENTS: fit.coefficients()}
    return Result.of(frames, [*notes, *found.values()])


def _premium(
    estimated: pl.DataFrame | None, macro: pl.DataFrame | None, settings: RecessionSettings
) -> tuple[_Premium, list[str]]:
    """Choose the premium: the one estimated in the warehouse, unless the Fed's can better support a fit."""

    def described(months: pl.DataFrame, source: str, origin: str) -> _Premium:
        periods = months.select(period_label(pl.col("date"), "monthly")).to_series().sort().to_list()
        # No outcome looks ahead to the first month.
        return _Premium(months, source, origin, recessions_within(periods[1:], settings.recessions))

    found = []
    if settings.premium != "fed" and estimated is not None and estimated["ebp"].count():
        is_weak = pl.col("status") != "ok" if "status" in estimated.columns else False
        months = estimated.select("date", premium=100 * pl.col("ebp"), is_weak=is_weak).drop_nulls()
        origin = f"the warehouse's own ({settings.premium_spec}). Set premium=fed for the loaded series"
        found.append(described(months, "warehouse", origin))
    if (
        settings.premium != "warehouse"
        and macro is not None
        and (fed := find_series(macro, ["ebp"], "monthly", MACRO_SOURCES))
    ):
        found.append(described(fed.values.select("date", premium="value", is_weak=False), "fed", fed.origin))
    if not found:
        raise MissingInput(
            "recession needs a premium. Run `frictions estimate excess-bond-premium` or `frictions load fed-ebp`."
        )
    best = max(found, key=lambda premium: (min(premium.recessions, _ENOUGH_RECESSIONS), not premium.is_weak))
    notes = [f"The premium is {best.origin}."]
    if best is not found[0]:
        fault = "is weak" if found[0].is_weak else "spans too few recessions"
        notes.append(f"The warehouse's own premium {fault}. Set premium=warehouse to use it all the same.")
    return best, notes


def _probit(outcome: Array, x: Array, lags: int) -> Fit:
    used, terms = np.isfinite(outcome + x[:, 1]), ("constant", "premium")
    calm, troubled = (x[used & (outcome == value), 1] for value in (0, 1))
    if used.sum() < _MIN_MONTHS or not len(calm) or not len(troubled):
        return Fit("too_few_observations", int(used.sum()), terms)
    # If a threshold separates the outcomes, the likelihood has no maximum.
    failed = Fit("not_converged", int(used.sum()), terms)
    if calm.max() <= troubled.min() or troubled.max() <= calm.min():
        return failed
    model = Probit(outcome[used], x[used])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reported as a status
        found = model.fit(disp=False, maxiter=100, tol=1e-12)
    if not found.mle_retvals["converged"]:
        return failed
    scores = np.zeros_like(x)
    scores[used] = model.score_obs(found.params)
    covariance = found.cov_params() @ long_run_sum(scores, lags) @ found.cov_params()
    return Fit("ok", int(used.sum()), terms, (0, 1), found.params, covariance)
