"""Small builders that the tests of more than one estimator use."""

from datetime import date

import numpy as np
import polars as pl

from estimators import asset_volatility, misallocation, spread_decomposition
from estimators.asset_volatility import AssetVolatilitySettings
from estimators.default_costs import DefaultCostSettings
from estimators.econometrics.simulation import persistent
from estimators.misallocation import MisallocationSettings
from estimators.spread_decomposition import SpreadDecompositionSettings
from models.calendars.series import period_ends

SMALL = {"surface_nodes": 256, "simulations": 200}
SETTINGS = DefaultCostSettings(**SMALL)
MONTHS = pl.date_range(date(1970, 1, 1), date(2019, 12, 1), "1mo", eager=True).dt.month_end().alias("date")
INDICATOR = pl.DataFrame(MONTHS).with_columns(value=persistent(np.random.default_rng(1), (600,), 0.9))


def fit_volatility(panel, macro=None, default_rates=None, **settings):
    chosen = AssetVolatilitySettings(**{"states": 4} | settings)
    return asset_volatility.estimate(panel, chosen, macro=macro, default_rates=default_rates)


def decompose(panel, result, **settings):
    names = ("asset_volatility", "asset_volatility_states", "asset_volatility_settings")
    return spread_decomposition.estimate(
        panel, SpreadDecompositionSettings(**settings), **{n: result[n] for n in names}
    )


def macro_of(**series):
    dates = period_ends(date(1964, 1, 1), len(next(iter(series.values()))), "quarterly")
    rows = pl.DataFrame({"date": dates, **series}).unpivot(index="date", variable_name="series")
    return rows.with_columns(source=pl.lit("simulated"), frequency=pl.lit("quarterly"))


def by(frame, key):
    return {row[key]: row for row in frame.iter_rows(named=True)}


def model(rates=None, fitted=None, **settings):
    return misallocation.estimate(
        MisallocationSettings(**{"paths": 50} | settings), default_rates=rates, default_process=fitted
    )


def rates_of(risky, **more):
    years = {"year": 1964 + np.arange(len(risky)), "default_rate": risky, **more}
    return pl.concat(pl.DataFrame(years | {"rating": grade}) for grade in ("BBB", "BB", "B"))


def as_macro(values, name):
    return values.with_columns(series=pl.lit(name), frequency=pl.lit("monthly"), source=pl.lit("simulated"))
