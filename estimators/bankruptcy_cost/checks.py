"""Evidence from outside the fit: whether μ moves with credit conditions, and implies the recovery rates seen."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl
from scipy.special import stdtrit

from estimators.bankruptcy_cost.tables import CHECKS, RECOVERY
from estimators.samples.panels import recovery_rates
from models.calendars.recessions import NBER_RECESSIONS
from models.calendars.series import find_series
from models.declarations import MACRO_SOURCES
from models.declarations.doubts import CAUTION, WARNING
from models.declarations.statuses import status_when

_FEWEST_QUARTERS, _FEWEST_YEARS = 8, 5  # for a correlation
_LEVEL = 0.05
_MOST_AT_BOUND = 0.25  # of the quarters


def yearly_recovery(percentiles: pl.DataFrame, default_rates: pl.DataFrame | None) -> pl.DataFrame:
    """The paper's Figure 8. `percentiles` has the rows of the view bankruptcy_cost_percentiles."""

    def scenario(name: str) -> pl.Expr:
        return pl.col("mean").filter(pl.col("scenario") == name)

    years = (
        percentiles.filter(measure="recovery_rate")
        .group_by(year=pl.col("date").dt.year().cast(pl.Int64))
        .agg(
            n_quarters=scenario("estimated").count(),
            implied=scenario("estimated").mean(),
            without_costs=scenario("mu=0").mean(),
        )
    )
    if default_rates is None:
        return RECOVERY.conform(years.with_columns(actual=None))
    actual = recovery_rates(default_rates).select(pl.col("year").cast(pl.Int64), actual="recovery")
    return RECOVERY.conform(years.join(actual, on="year", how="left"))


def outside_checks(
    quarters: pl.DataFrame, firms: pl.DataFrame, recovery: pl.DataFrame, macro: pl.DataFrame | None, edf_horizon: str
) -> pl.DataFrame:
    """The run's row of bankruptcy_cost_checks, from its rows of bankruptcy_cost, its firms and its recovery rates.

    A run without any estimate has no row.
    """
    fed = None if macro is None else find_series(macro, ["ebp"], "quarterly", MACRO_SOURCES)
    premium = fed.values if fed else pl.DataFrame(schema={"date": pl.Date, "value": pl.Float64})
    series = (
        quarters.drop_nulls("mu")
        .join(firms.group_by("date").agg(pl.mean("spread")), on="date", maintain_order="left")
        .join(premium.rename({"value": "premium"}), on="date", how="left", maintain_order="left")
    )
    mu, in_recession, years = pl.col("mu"), _starts_in_recession(), recovery.drop_nulls(["implied", "actual"])
    row = series.select(
        n_quarters=pl.len(),
        n_at_bound=(pl.col("status") == "at_bound").sum(),
        n_fed_quarters=pl.count("premium"),
        n_recession_quarters=in_recession.sum(),
        mu_in_recessions=mu.filter(in_recession).mean(),
        mu_outside_recessions=mu.filter(~in_recession).mean(),
    ).row(0, named=True)
    row |= {
        "edf_horizon": edf_horizon,
        "spread_correlation": _correlation(series.select("mu", "spread"), _FEWEST_QUARTERS),
        "fed_correlation": _correlation(series.select("mu", "premium"), _FEWEST_QUARTERS),
        "recession_correlation": _correlation(series.select(mu, in_recession.cast(pl.Float64)), _FEWEST_QUARTERS),
        "n_recovery_years": years.height,
        "implied_recovery": (years if years.height else recovery)["implied"].mean(),
        "actual_recovery": years["actual"].mean(),
        "recovery_correlation": _correlation(years.select("implied", "actual"), _FEWEST_YEARS),
    }
    row["status"] = status_when(
        too_few_observations=row["n_quarters"] < _FEWEST_QUARTERS,
        at_bound=_is_often_at_bound(row),
        against_conditions=_contrary_evidence(row)[0],
    )
    return pl.DataFrame([row], schema=CHECKS.schema).filter(pl.col("n_quarters") > 0)


def doubts_of(checks: Mapping[str, Any]) -> list[str]:
    """Notes on a series that may not be a credit cycle. `checks` is its row of bankruptcy_cost_checks."""
    clear, slight = _contrary_evidence(checks)
    warnings = []
    if clear:
        warnings.append(f"{WARNING} μ moves against credit conditions: {'; '.join(clear + slight)}.")
    if _is_often_at_bound(checks):
        count, total = checks["n_at_bound"], checks["n_quarters"]
        often = "mostly" if 2 * count > total else "often"
        warnings.append(f"{WARNING} μ is {often} at a bound: it is 0 or 1 in {count} of its {total} quarters.")
    if warnings:
        warnings[-1] += " Do not read this series as the cycle of bankruptcy costs."
        if checks["edf_horizon"] == "year":
            warnings[-1] += " One-year EDFs are a common cause, which the specification matched avoids."
    if slight and not clear:
        return [*warnings, f"{CAUTION} μ leans against credit conditions, though within chance: {'; '.join(slight)}."]
    return warnings


def _starts_in_recession() -> pl.Expr:
    """A quarter is judged by its first month, in which the paper takes its spreads."""
    month = pl.col("date").dt.truncate("1q").dt.strftime("%Y-%m")
    return pl.any_horizontal((month > peak) & (month <= trough) for peak, trough in NBER_RECESSIONS)


def _correlation(pair: pl.DataFrame, fewest: int) -> float | None:
    pair = pair.drop_nulls()
    if pair.height < fewest or any(column.n_unique() == 1 for column in pair):
        return None
    return float(pair.select(pl.corr(*pair.columns)).item())


def _is_often_at_bound(checks: Mapping[str, Any]) -> bool:
    """A single quarter at a bound is left to its own status."""
    return bool(checks["n_at_bound"] > max(_MOST_AT_BOUND * checks["n_quarters"], 1))


def _contrary_evidence(checks: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Each negative correlation with credit conditions, in words: those beyond chance, and then the others.

    Chance is judged by a one-sided t test that takes the quarters as independent, so it errs towards a warning.
    """
    findings = {
        "spread_correlation": "its correlation with the mean spread is {spread_correlation:.2f}",
        "fed_correlation": "its correlation with the Fed's premium is {fed_correlation:.2f}",
        "recession_correlation": "it averages {mu_in_recessions:.2f} in recessions and {mu_outside_recessions:.2f} "
        "outside them",
    }
    clear: list[str] = []
    slight: list[str] = []
    for column, finding in findings.items():
        if checks[column] is None or checks[column] >= 0:
            continue
        freedom = checks["n_fed_quarters" if column == "fed_correlation" else "n_quarters"] - 2
        critical = float(stdtrit(freedom, _LEVEL))
        is_clear = checks[column] < critical / math.sqrt(freedom + critical**2)
        (clear if is_clear else slight).append(finding.format_map(checks))
    return clear, slight
