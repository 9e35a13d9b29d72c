"""Fit the VAR, and give the responses to the indicator's shock with their bands."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from statsmodels.tsa.vector_ar.var_model import VAR

from estimators.credit_shocks.bootstrap import bootstrap, of_shock, responses
from estimators.credit_shocks.sample import INDICATOR, Sample, build_sample
from estimators.credit_shocks.settings import CreditShockSettings
from estimators.credit_shocks.tables import FIT, PEAKS, RESPONSES
from estimators.credit_shocks.variables import variable_named
from estimators.econometrics.regression import independent_columns
from estimators.samples.indicators import WEAK_SHARE
from models.declarations import Result
from models.declarations.statuses import doubts
from models.execution.errors import InputError
from models.numerics.arrays import Array

_QUARTERS_FOR_EACH_COEFFICIENT = 4


def estimate_shocks(macro: pl.DataFrame, results: Mapping[str, pl.DataFrame], settings: CreditShockSettings) -> Result:
    sample = build_sample(macro, results, settings)
    rows, size = sample.rows, len(sample.names)
    data = np.column_stack([rows[f"x:{name}"].to_numpy() for name in sample.names])
    count, width = max(rows.height - settings.lags, 0), 1 + settings.lags * size
    if size < 2:
        raise InputError("A VAR needs a variable beside the indicator. Name one under before or after.")
    is_fitted, root = count >= width + size + 5, None
    paths = pl.DataFrame({"variable": sample.names, "quarter": 0})
    if is_fitted:
        paths, root = _responses(data, sample, settings)
    sizes = f"The VAR has {count} quarters for {width} coefficients in each equation"
    fewer = "List fewer variables under before and after, or set lags=1."
    weak = int(rows["is_weak"].sum())
    found = doubts(
        too_few_observations=(not is_fitted, f"{sizes}, and no estimate. {fewer}"),
        explosive=(root and root >= 1, "The VAR is explosive, so its distant responses mean little."),
        weakly_identified=(
            is_fitted and count < _QUARTERS_FOR_EACH_COEFFICIENT * width,
            f"{sizes}, which is too few for its bands to hold. {fewer}",
        ),
        weak_predictor=(
            weak > WEAK_SHARE * rows.height,
            f"The indicator's own status is not ok in {weak} of {rows.height} quarters.",
        ),
    )
    status = next(iter(found), "ok")
    paths = pl.concat([pl.DataFrame(schema=RESPONSES.schema), paths], how="diagonal_relaxed")
    paths = paths.with_columns(status=pl.lit(status))
    peaks = paths.with_columns(pl.col("variance_share").last().over("variable"))
    peaks = peaks.sort(pl.col("response").abs(), maintain_order=True).unique("variable", keep="last")
    fit = rows.select(first_period=pl.min("period"), last_period=pl.max("period")).with_columns(
        indicator=pl.lit(sample.indicator),
        variables=pl.lit(", ".join(sample.names)),
        n_obs=count,
        largest_root=root,
        status=pl.lit(status),
    )
    return Result.of({PEAKS: peaks, RESPONSES: paths, FIT: fit}, [*sample.notes, *found.values()])


def _responses(data: Array, sample: Sample, settings: CreditShockSettings) -> tuple[pl.DataFrame, float]:
    lags, names = settings.lags, sample.names
    shifted = [data[lag : len(data) - lags + lag] for lag in range(lags + 1)]
    columns = np.column_stack([np.ones(len(data) - lags), *shifted])
    if spanned := sorted(set(range(columns.shape[1])) - set(independent_columns(columns))):
        name = names[(spanned[0] - 1) % len(names)]
        raise InputError(f"In the VAR, {name} is constant or follows exactly from other variables. Leave it out.")
    fit = VAR(data).fit(lags)
    shock, by_growth = names.index(INDICATOR), np.array([variable_named(name).by_growth for name in names])
    estimates = of_shock(fit.orth_ma_rep(settings.horizon), shock, by_growth)
    drawn = bootstrap(data, fit.params, fit.resid, settings.draws, settings.seed)
    tails = ((1 - settings.confidence) / 2, (1 + settings.confidence) / 2)
    drawn_estimates = of_shock(responses(*drawn, settings.horizon), shock, by_growth)
    bands = [np.quantile(statistic, tails, axis=0) for statistic in drawn_estimates]
    labels = ("response", "ci_low", "ci_high", "variance_share", "share_low", "share_high")
    values = (estimates[0], *bands[0], estimates[1], *bands[1])
    paths = pl.DataFrame({label: column.ravel() for label, column in zip(labels, values, strict=True)})
    quarters = np.repeat(np.arange(settings.horizon + 1), len(names))
    root = float(1 / np.abs(fit.roots).min())
    return paths.with_columns(variable=pl.Series(names * (settings.horizon + 1)), quarter=quarters), root
