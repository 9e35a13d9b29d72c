"""Maximise the likelihood of a two-state switching model of earnings growth."""

import warnings
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import Bounds, minimize
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from estimators.earnings_regimes.settings import EarningsRegimeSettings
from estimators.earnings_regimes.tables import PROBABILITIES, STATES
from models.calendars.series import find_series, on_calendar, period_between, period_label
from models.declarations import Result
from models.declarations.statuses import status_when
from models.execution.errors import InputError, MissingInput
from models.numerics.arrays import Array

_MIN_QUARTERS = 40
_MIN_VARIANCE = 0.01  # of a regime, against the sample's; the likelihood is unbounded as it goes to zero


def estimate_regimes(macro: pl.DataFrame, settings: EarningsRegimeSettings) -> Result:
    quarters, origin = _growth(macro, settings)
    scale = float(np.std(quarters["log_growth"].to_numpy()))
    model = MarkovRegression(quarters["log_growth"].to_numpy() / scale, 2, switching_variance=True)

    def native(theta: Array) -> Array:
        """From both stay probabilities, both growth rates and both volatilities, in units of `scale`."""
        return np.array([theta[0], 1 - theta[1], *(theta[2:4] - scale * theta[4:] ** 2 / 2), *theta[4:] ** 2])

    theta, status = _maximise(
        lambda theta: model.loglike(native(theta)), model.endog.mean(), settings.negative_low_growth
    )
    errors = np.full(6, np.nan)
    if status == "ok":
        variances = np.diag(np.linalg.pinv(-approx_hess(theta, lambda theta: model.loglike(native(theta)))))
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    stay, persistence = theta[:2], theta[0] + theta[1] - 1
    states = pl.DataFrame(
        {"state": ["high", "low"], "stay_probability": stay, "exit_rate": -np.log(stay)}
    ).with_columns(
        growth=scale * theta[2:4],
        growth_se=scale * errors[2:4],
        volatility=scale * theta[4:],
        volatility_se=scale * errors[4:],
        exact_exit_rate=(1 - stay) * -np.log(persistence) / (1 - persistence) if persistence > 0 else None,
        n_obs=quarters.height,
        log_likelihood=model.loglike(native(theta)) - quarters.height * np.log(scale),
        status=pl.lit(status),
    )
    smoothed = model.smooth(native(theta), cov_type="none")
    quarters = quarters.with_columns(
        filtered=smoothed.filtered_marginal_probabilities[:, 1], smoothed=smoothed.smoothed_marginal_probabilities[:, 1]
    )
    return Result.of({STATES: states, PROBABILITIES: quarters}, [f"Series read: {origin}."])


def _growth(macro: pl.DataFrame, settings: EarningsRegimeSettings) -> tuple[pl.DataFrame, str]:
    if not (series := find_series(macro, [settings.series], "quarterly", settings.macro_sources)):
        raise MissingInput(
            f"earnings-regimes needs quarterly {settings.series}. Run `frictions load nipa` on section 1."
        )
    quarters = (
        on_calendar(series.values, "quarterly")
        .with_columns(period=period_label(pl.col("date"), "quarterly"), log_growth=pl.col("value").log().diff())
        .slice(1)
        .filter(period_between(settings.first_period, settings.last_period))
    )
    if (bad := quarters.filter(~pl.col("log_growth").is_finite().fill_null(False))).height:
        raise InputError(
            f"{series.name} has a gap or a value that is not positive at {bad['period'][0]}. Choose a sample "
            "without it, by first_period and last_period."
        )
    if quarters.height < _MIN_QUARTERS or quarters["log_growth"].n_unique() < 10:
        raise InputError(
            f"{series.name} gives {quarters.height} quarters of growth, and two regimes need {_MIN_QUARTERS} that "
            "vary. Widen first_period and last_period; last_period=none takes all."
        )
    return quarters, series.origin


def _maximise(log_likelihood: Any, mean: float, restricted: bool) -> tuple[Array, str]:
    """The likelihood has several peaks, so the search starts from a fixed spread of points."""
    lower = np.array([0.01, 0.01, -10, -10, *[_MIN_VARIANCE**0.5] * 2])
    upper = np.array([0.999, 0.999, 10, 0 if restricted else 10, 10, 10])
    starts = product(((0.95, 0.9), (0.8, 0.6)), ((0, 0), (0.3, -1), (-0.3, 1)), ((0.6, 1.4), (0.9, 0.9)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # from trial points far from any peak
        searches = [
            minimize(  # type: ignore[call-overload]
                lambda theta: -float(log_likelihood(theta)),
                np.array([*stay, *(mean + np.array(gaps)), *volatility], dtype=np.float64).clip(lower, upper),
                bounds=Bounds(lower, upper),
                method="L-BFGS-B",
                options={"ftol": 1e-13},
            )
            for stay, gaps, volatility in starts
        ]
    best = min(searches, key=lambda search: search.fun)
    agreed = any(search.success and search.fun < best.fun + 1e-6 for search in searches)
    status = status_when(not_converged=not agreed, at_bound=np.any((best.x == lower) | (best.x == upper)))
    return best.x if restricted or best.x[4] <= best.x[5] else best.x[[1, 0, 3, 2, 5, 4]], status
