"""The five moments to match, given or computed from annual rates, with their covariance."""

from typing import NamedTuple

import numpy as np
import polars as pl

from estimators.default_losses.settings import DefaultLossesSettings
from estimators.default_losses.tables import MOMENTS
from estimators.econometrics.moments import newey_west_covariance
from estimators.samples.panels import recovery_rates
from models.calendars.series import find_series
from models.declarations import MACRO_SOURCES
from models.execution.errors import InputError, suggestion
from models.numerics.arrays import Array

_MIN_YEARS, _BANDWIDTH = 10, 3


class Targets(NamedTuple):
    values: Array
    covariance: Array
    years: list[int]
    sources: list[str]
    notes: list[str]


def given_targets(settings: DefaultLossesSettings) -> Targets:
    """Standard errors are those of independent normal years."""
    values, n = np.array([getattr(settings, name) for name in MOMENTS]), settings.given_years
    errors = np.array([values[2], values[2] / np.sqrt(2), *(1 - values[3:] ** 2)]) / np.sqrt(n)
    return Targets(values, np.diag(np.r_[settings.default_probability_error, errors] ** 2), [n] * 5, ["given"] * 5, [])


def loaded_targets(settings: DefaultLossesSettings, rates: pl.DataFrame, macro: pl.DataFrame | None) -> Targets:
    """Each moment uses all the years that it can. The covariance is Newey and West's, of their influence functions."""
    years, notes = _by_year(settings, rates, macro)
    rating_default, default, recovery, profit = (
        years.select("rating_default", "default_rate", "recovery", "profit").to_numpy().T
    )
    uses = [
        rating_default[None],
        recovery[None],
        recovery[None],
        np.array([recovery, default]),
        np.array([recovery, profit]),
    ]
    targets, influence = given_targets(settings), np.zeros((years.height, len(MOMENTS)))
    for k, (name, series) in enumerate(zip(MOMENTS, uses, strict=True)):
        known = np.isfinite(series).all(axis=0)
        if known.sum() < _MIN_YEARS or np.ptp(series[:, known], axis=1).min() == 0:
            if name == "profit_correlation":
                wanted = " or ".join(settings.profit_series)
                notes.append(
                    f"{name} is the given {targets.values[k]:g}: load {wanted} for the years of recovery rates."
                )
                continue
            raise InputError(
                f"{name} needs {_MIN_YEARS} years of rates that vary, and default_rates has {known.sum()}. Load "
                'default_rate and either recovery_rate or loss_rate for the rating "all", or use the given targets.'
            )
        targets.values[k], deviations = _moment(name, series[:, known])
        influence[known, k] = deviations / known.mean()
        targets.years[k], targets.sources[k], targets.covariance[k, k] = int(known.sum()), "loaded", 0
    return targets._replace(covariance=targets.covariance + newey_west_covariance(influence, _BANDWIDTH), notes=notes)


def _moment(name: str, series: Array) -> tuple[float, Array]:
    mean, deviation = series[0].mean(), series[0].std(ddof=1)
    z = (series - series.mean(axis=1, keepdims=True)) / series.std(axis=1, keepdims=True)
    if name == "default_probability":
        return 1 - (1 - mean) ** 10, 10 * (1 - mean) ** 9 * (series[0] - mean)
    if name == "recovery_mean":
        return mean, series[0] - mean
    if name == "recovery_volatility":
        return deviation, deviation * (z[0] ** 2 - 1) / 2
    correlation = (z[0] * z[1]).mean()
    return correlation, z[0] * z[1] - correlation * (z**2).sum(axis=0) / 2


def _by_year(
    settings: DefaultLossesSettings, rates: pl.DataFrame, macro: pl.DataFrame | None
) -> tuple[pl.DataFrame, list[str]]:
    rating_rates = rates.filter(pl.col("rating").str.to_lowercase() == settings.rating.lower()).select(
        "year", rating_default="default_rate"
    )
    if rating_rates.is_empty():
        loaded = rates["rating"].unique().sort()
        raise InputError(f'default_rates has no rating "{settings.rating}". {suggestion(settings.rating, loaded)}')
    notes = []
    if settings.rating.lower() != "all":
        notes.append(
            "Annual rates compound to the ten-year rate without downgrades, which understates it for a high rating."
        )
    years = rates.select(year=pl.int_range(pl.col("year").min(), pl.col("year").max() + 1))
    years = years.join(rating_rates, "year", "left")
    years = years.join(rates.filter(rating="all").select("year", "default_rate"), "year", "left")
    years = years.join(recovery_rates(rates), "year", "left")
    if macro is None or not (profits := find_series(macro, settings.profit_series, "annual", MACRO_SOURCES)):
        return years.with_columns(profit=np.nan).sort("year"), notes
    level = profits.values.filter(pl.col("value") > 0).select("value", year=pl.col("date").dt.year().cast(pl.Int64))
    growth = level.join(level.select(pl.col("year") + 1, before="value"), "year")
    years = years.join(growth.select("year", profit=(pl.col("value") / pl.col("before")).log()), "year", "left")
    return years.sort("year"), [*notes, f"Profits are {profits.origin}."]
