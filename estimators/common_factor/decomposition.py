"""Equation (2.1): the time effect on leverage, volatility and Treasury factors, which may break once."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from estimators.common_factor import tables
from estimators.common_factor.components import class_series, principal_components
from estimators.common_factor.settings import CommonFactorSettings
from estimators.econometrics.regression import Fit
from estimators.econometrics.time_series import series_regression
from models.calendars.series import on_calendar, period_label
from models.declarations import PROXY
from models.execution.errors import InputError
from models.numerics.arrays import Array

_TREASURY = ("treasury_level", "treasury_slope")
_MODELS = {"treasury": (), "leverage": ("leverage",), "volatility": ("volatility",), "full": ("leverage", "volatility")}
_TRIM = 0.15  # a searched break leaves at least this share of months on each side


@dataclass
class Decomposition:
    months: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=tables.DECOMPOSITION.schema))
    fits: dict[str, Fit] = field(default_factory=dict)
    description: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def decompose(
    months: pl.DataFrame,
    rows: pl.DataFrame,
    grouping: str,
    log_volatility: str,
    treasury_months: pl.DataFrame | None,
    settings: CommonFactorSettings,
) -> Decomposition:
    result, data = Decomposition(), months.select("date", "time_effect").drop_nans()
    for name, median in (
        ("leverage", pl.col("market_leverage").median().log()),
        ("volatility", pl.col(log_volatility).median()),
    ):
        found = principal_components(
            class_series(rows, grouping, median, settings.min_class_coverage), settings.standardise
        )
        if not found or data.is_empty():
            result.notes.append(f"Equation (2.1) was left out, for want of a time effect or a component of {name}.")
            return result
        data = data.join(pl.DataFrame({"date": found.dates, name: found.scores[:, 0]}), on="date")
    data, treasury = _with_treasury(data, treasury_months, result.notes)
    data = on_calendar(data, "monthly").with_columns(constant=1.0, period=period_label(pl.col("date"), "monthly"))
    y = data["time_effect"].to_numpy()

    last_early = _break(data, y, settings) if treasury else None
    if last_early:
        early = pl.col("period") <= last_early
        data = data.with_columns((pl.col(name) * early).alias(f"early_{name}") for name in _TREASURY)
        treasury += [f"early_{name}" for name in _TREASURY]
    result.description = {"errors": f"Newey-West, {settings.newey_west_lags} lags", "break_period": last_early}
    for name, regressors in _MODELS.items():
        terms = ["constant", *treasury, *regressors]
        result.fits[name] = series_regression(
            y, data.select(terms).to_numpy(), terms, "newey-west", settings.newey_west_lags
        )

    if (full := result.fits["full"]).estimated:
        slopes = dict(zip(full.terms, full.spread(full.estimates, 0), strict=True))
        groups = {"treasury": treasury, "leverage": ["leverage"], "volatility": ["volatility"]}
        sums = {
            name: pl.sum_horizontal(0.0, *(pl.col(t) * slopes[t] for t in members)) for name, members in groups.items()
        }
        parts = data.with_columns(fitted=y - full.residuals).drop_nulls("time_effect").with_columns(**sums)
        result.months = parts.with_columns(pl.col(name) - pl.col(name).mean() for name in groups)
    return result


def _with_treasury(data: pl.DataFrame, curves: pl.DataFrame | None, notes: list[str]) -> tuple[pl.DataFrame, list[str]]:
    """Level and slope are the first two components of the yields, in percent, that all these months have."""
    if curves is not None:
        curves = curves.join(data, on="date", how="semi").sort("date")
        present = [name for name in tables.YIELDS if name in curves.columns and not curves[name].has_nulls()]
        if found := principal_components(curves.select("date", *(pl.col(name) * 100 for name in present)), False):
            if "source" in curves.columns and (curves["source"] == "constant_maturity").any():
                notes.append(f"{PROXY} in some months, Treasury series stand in for the zero curve.")
            factors = pl.DataFrame(found.scores[:, :2], _TREASURY, orient="row").with_columns(date=found.dates)
            return data.join(factors, on="date"), list(_TREASURY)
    notes.append("Equation (2.1) has no Treasury factors. Load a yield curve for them.")
    return data, []


def _break(data: pl.DataFrame, y: Array, settings: CommonFactorSettings) -> str | None:
    """The searched break has the least AIC. All candidates have as many terms, so that is the least SSR."""
    known = data.drop_nulls("time_effect")
    periods, y = known["period"].to_list(), y[np.isfinite(y)]
    if settings.break_date == "none":
        return None
    if settings.break_date != "search":
        if not periods[0] <= settings.break_date < periods[-1]:
            raise InputError(f"break_date {settings.break_date} is outside {periods[0]} to {periods[-1]}. Use search.")
        return settings.break_date
    x = known.select(*_TREASURY, "constant", "leverage", "volatility").to_numpy()

    def squares(count: int) -> float:
        design = np.column_stack([x, x[:, :2] * (np.arange(len(y)) < count)[:, None]])
        return float(np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2))

    edge = max(int(_TRIM * len(y)), 6)
    candidates = range(edge, len(y) - edge + 1)
    return str(periods[min(candidates, key=squares) - 1]) if candidates else None
