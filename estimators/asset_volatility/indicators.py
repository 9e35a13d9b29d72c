"""The model's indicators beside the data, and how well its spreads fit."""

from typing import Any

import numpy as np
import polars as pl

from estimators.asset_volatility.loop import HORIZON, Fit, GradeFit
from estimators.asset_volatility.sample import Sample
from estimators.asset_volatility.settings import AssetVolatilitySettings
from models.bond_liquidity import default_probability
from models.declarations.statuses import status_when
from models.numerics.arrays import Array

_YEARS = range(1, 11)


def indicators_of(sample: Sample, fit: Fit, grade_fit: GradeFit, frictionless: GradeFit | None) -> pl.DataFrame:
    """`frictionless` prices the CDS among the observed spreads."""
    grade, path, generator = grade_fit.grade, fit.chain.path, fit.economy.generator
    by_leverage = grade_fit.curves.indicators(grade_fit.x, generator)
    for years in (1, HORIZON):
        by_leverage[f"default_{years}y"] = default_probability(grade_fit.curves.solution, generator, years, grade_fit.x)
    means = {name: grade.mean(table, path) for name, table in by_leverage.items()}
    aggregate, idiosyncratic = np.exp(grade_fit.unlevered[np.arange(len(path)), path]).T
    (of_bonds, of_cds), spread = grade.spread_weights, by_leverage["spread"][path]
    cds = frictionless.curves.indicators(frictionless.x)["spread"][path] if frictionless and grade.has_cds else np.nan
    return sample.months.with_columns(
        **means,
        **grade.observed,
        grade=pl.lit(grade.name),
        n_firms=grade.firms,
        aggregate_asset_volatility=aggregate,
        idiosyncratic_asset_volatility=idiosyncratic,
        matched_spread=((of_bonds + of_cds) * spread).sum(axis=1),
        frictionless_spread=(of_bonds * spread + of_cds * cds).sum(axis=1),
        default_rate=1 - (1 - means["default_8y"]) ** (1 / HORIZON),
    ).filter(pl.col("n_firms") > 0)


def default_term_structure(fit: Fit, grade_fit: GradeFit) -> pl.DataFrame:
    chances = (
        default_probability(grade_fit.curves.solution, fit.economy.generator, years, grade_fit.x) for years in _YEARS
    )
    rates = [float(np.nanmean(grade_fit.grade.mean(chance, fit.chain.path))) for chance in chances]
    survival = 1 - rates[_YEARS.index(HORIZON)]
    return pl.DataFrame({"grade": grade_fit.grade.name, "years": _YEARS, "default_rate": rates}).with_columns(
        at_constant_hazard=1 - survival ** (pl.col("years") / HORIZON)
    )


def summary_of(grade_fit: GradeFit, months: pl.DataFrame, settings: AssetVolatilitySettings) -> pl.DataFrame:
    pair = ("observed_spread", "matched_spread")
    spreads = months.filter(pl.col("observed_spread").is_finite())
    years = spreads.group_by(year=pl.col("date").dt.year()).agg(pl.col(pair).mean(), pl.len()).filter(len=12)
    changes = years.sort("year").select(pl.col("year", *pair).diff()).filter(year=1)
    observed, model, frictionless = spreads.select(*pair, "frictionless_spread").to_numpy().T
    varies = len(observed) > 2 and min(np.ptp(observed), np.ptp(model)) > 0
    judged = _r2(observed, frictionless if grade_fit.grade.has_cds else model)
    is_poor = settings.min_r2 is not None and judged < settings.min_r2
    status = "poor_fit" if is_poor else status_when(at_bound=grade_fit.is_at_limit, no_spread=np.isnan(judged))
    return months.select(pl.col("default_8y", "equity_premium", "bond_premium").mean()).with_columns(
        grade=pl.lit(grade_fit.grade.name),
        n_obs=grade_fit.grade.rows.height,
        coupon=grade_fit.curves.issuer.coupon,
        drift=grade_fit.curves.issuer.growth,
        n_spread_months=spreads.height,
        **{name: pl.lit(spreads[name].mean(), pl.Float64) for name in (*pair, "frictionless_spread")},
        correlation=np.corrcoef(observed, model)[0, 1] if varies else np.nan,
        r2_levels=_r2(observed, model),
        r2_changes=_r2(*changes.select(pair).to_numpy().T),
        r2_frictionless=_r2(observed, frictionless),
        cds_share=pl.lit(grade_fit.grade.rows["is_cds"].mean(), pl.Float64),
        status=pl.lit(status),
    )


def fit_notes(summaries: pl.DataFrame, settings: AssetVolatilitySettings) -> list[str]:
    notes = list(map(_fit_note, summaries.iter_rows(named=True)))
    shares = summaries["cds_share"].drop_nulls()
    if settings.spread_kind == "auto" and (shares > 0).any():
        notes.append("Daily quotes are taken as CDS. If they are bonds' spreads, set spread_kind=bond.")
    if settings.spread_kind == "auto" and (shares < 1).any():
        notes.append("Spreads other than daily quotes are taken as bonds'. If they are CDS, set spread_kind=cds.")
    return notes


def _fit_note(row: dict[str, Any]) -> str:
    grade = f"{row['grade'].capitalize()} grade"
    if not np.isfinite(row["r2_levels"]):
        return f"{grade}: there are too few spreads that differ to judge the fit by."
    note = (
        f"{grade}: spreads average {1e4 * row['observed_spread']:.0f} bp over {row['n_spread_months']} months. The "
        f"model's bonds have {1e4 * row['matched_spread']:.0f} bp, with an R² of {row['r2_levels']:.2f}."
    )
    if row["cds_share"]:
        note += (
            f" Without search costs, by which CDS are judged, it has {1e4 * row['frictionless_spread']:.0f} bp and "
            f"{row['r2_frictionless']:.2f}."
        )
    return note


def _r2(observed: Array, model: Array) -> float:
    if len(observed) < 3 or not np.ptp(observed):
        return np.nan
    return float(1 - np.mean((observed - model) ** 2) / observed.var())
