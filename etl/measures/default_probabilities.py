"""Default probabilities from distances to default: over one year, and per year over the life of a firm's spread."""

import numpy as np
import polars as pl
from scipy.special import ndtr, stdtr

from etl.measures.settings import FirmSettings
from models.numerics.arrays import Array


def edf_from_distance(distance: Array, settings: FirmSettings) -> Array:
    """The one-year default probability at each distance to default, by the settings' mapping and within its bounds."""
    return np.asarray(np.clip(_tail(distance, settings.edf_mapping, settings), *settings.edf_bounds))


def term_edf_from_assets(asset_ratio: Array, volatility: Array, years: Array, settings: FirmSettings) -> Array:
    """The default probability per year over T `years`, for assets V worth `asset_ratio` times the default point F.

        DD(T) = (ln(V/F) + (r − σ²/2) T) / (σ √T)
        term EDF = 1 − (1 − P(T))^(1/T), where P(T) is the tail beyond DD(T)

    Assets grow at the risk-free rate r, so this is the probability at which a risk-neutral lender prices.
    """
    years = np.clip(years, 1, settings.max_term_years)
    growth = (settings.term_risk_free_rate - volatility**2 / 2) * years
    distance = (np.log(asset_ratio) + growth) / (volatility * np.sqrt(years))
    survival = 1 - _tail(distance, settings.term_mapping, settings)
    return np.asarray(np.clip(1 - survival ** (1 / years), *settings.edf_bounds))


def _tail(distance: Array, mapping: str, settings: FirmSettings) -> Array:
    if mapping == "table":
        distances, edfs = zip(*settings.edf_table, strict=True)
        return np.asarray(np.exp(np.interp(distance, distances, np.log(edfs))))
    if mapping == "normal":
        return np.asarray(ndtr(-distance))
    return np.asarray(stdtr(settings.edf_degrees_of_freedom, -distance))


def with_edf(months: pl.DataFrame, settings: FirmSettings) -> pl.DataFrame:
    """Add an EDF to the months that have none loaded. A firm without debt gets the least that the bounds allow."""
    distance = pl.coalesce("distance_to_default_loaded", "distance_to_default", pl.when(status="no_debt").then(np.inf))
    edf = pl.Series(edf_from_distance(months.select(distance).to_series().to_numpy(), settings)).fill_nan(None)
    mapped = edf.is_not_null() & months["edf"].is_null()
    return months.with_columns(
        edf_loaded="edf",
        edf=pl.when(mapped).then(edf),
        edf_source=pl.when(mapped).then(pl.lit(settings.edf_mapping)),
    )


def with_term_edf(rows: pl.DataFrame, settings: FirmSettings) -> pl.DataFrame:
    """Add term_edf to months or quarters, over their stated `spread_years` or else over the assumed maturity.

    The rows say whether a spread rests on them (`serves_spread`), and have the value that was loaded in
    firm_months, if any, as `term_edf_of_month`. That value wins.
    """
    stated = pl.col("spread_years").is_not_null()
    inputs = rows.select(
        ratio=pl.col("asset_value") / pl.col("default_point"),
        volatility="asset_volatility",
        years=pl.col("spread_years").fill_null(settings.assumed_spread_years),
    )
    ratio, volatility, years = (column.to_numpy() for column in inputs)
    solved = pl.Series(term_edf_from_assets(ratio, volatility, years, settings)).fill_nan(None)
    derived = pl.when(status="no_debt").then(settings.edf_bounds[0]).when(status="ok").then(solved)
    is_mapped = derived.is_not_null() & pl.col("term_edf_of_month").is_null()
    is_assumed = ~stated & (is_mapped | pl.col("serves_spread"))
    return rows.with_columns(
        spread_years=pl.when(is_assumed).then(settings.assumed_spread_years).otherwise("spread_years"),
        spread_years_source=pl.when(stated).then("spread_years_source").when(is_assumed).then(pl.lit("assumed")),
        term_edf=pl.coalesce("term_edf_of_month", derived),
        term_edf_source=pl.when(is_mapped)
        .then(pl.lit(settings.term_mapping))
        .when(pl.col("term_edf_of_month").is_not_null())
        .then(pl.lit("firm_months")),
    )
