"""Equation 1: investment on two factors whose loadings are linear in size and risk, with firm effects."""

import polars as pl

from estimators.econometrics.panel import panel_regression
from estimators.investment_sensitivity.measures import firm_years, with_risks
from estimators.investment_sensitivity.sample import Sample, build_sample
from estimators.investment_sensitivity.settings import FLOWS, STOCKS, InvestmentSettings
from estimators.investment_sensitivity.tables import COEFFICIENTS, FIT, VARIABLES
from models.declarations import PROXY, Result

_TYPES = dict.fromkeys((*FLOWS, *STOCKS, "equity_return"), pl.Float64) | {"sic": pl.Int64, "currency": pl.String}
_FEW_YEARS = 20


def estimate_sensitivity(
    fundamentals: pl.DataFrame,
    macro: pl.DataFrame,
    equity_months: pl.DataFrame | None,
    firm_months: pl.DataFrame | None,
    settings: InvestmentSettings,
) -> Result:
    accounts = fundamentals.with_columns(
        (pl.col(name) if name in fundamentals.columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in _TYPES.items()
    ).fill_nan(None)
    panel = with_risks(firm_years(accounts), accounts, equity_months, firm_months, settings.risk_lag_months)
    sample = build_sample(panel, macro, settings)

    trend = pl.col("year") - pl.col("year").min() + 1
    terms: dict[str, pl.Expr] = {}
    for factor in ("output", "spread"):
        terms |= {factor: pl.col(factor)} | {
            f"{factor}_x_{trait}": pl.col(factor) * pl.col(trait) for trait in ("size", "risk")
        }
    alone = ["size", "risk"] if settings.levels else []
    alone += [name for name in settings.controls if name in sample.measures]
    terms |= {name: pl.col(name) for name in alone} | {"trend": trend, "trend_squared": trend**2}
    rows = sample.rows.with_columns(**terms)
    fit = panel_regression(rows, "investment", list(terms), ["firm_id"], list(dict.fromkeys(settings.clusters))).fit

    summary = rows.select(
        first_year=pl.min("year"),
        last_year=pl.max("year"),
        n_obs=pl.len(),
        n_firms=pl.n_unique("firm_id"),
        adj_r2=fit.adj_r2,
        status=pl.lit(fit.status),
    )
    notes = [f"{PROXY} {name} is {measure.words}." for name, measure in sample.measures.items() if measure.is_proxy]
    notes += [
        f"The control {name} is left out: most firm-years lack {measure.words}."
        for name, measure in sample.lacking.items()
    ]
    if "year" in settings.clusters and (years := rows["year"].n_unique()) < _FEW_YEARS:
        notes.append(f"Errors are clustered on only {years} years, and are likely too small.")
    frames = {COEFFICIENTS: fit.coefficients(), VARIABLES: _variables(sample), FIT: summary}
    return Result.of(frames, [*notes, *sample.notes, *fit.notes("The regression")], sample.dropped)


def _variables(sample: Sample) -> pl.DataFrame:
    used = [
        (name, measure.words, sample.rows[name].mean(), sample.rows[name].std(), "proxy" if measure.is_proxy else "ok")
        for name, measure in sample.measures.items()
    ]
    lacking = [(name, measure.words, None, None, "lacking") for name, measure in sample.lacking.items()]
    return pl.DataFrame([*used, *lacking], VARIABLES.schema, orient="row")
