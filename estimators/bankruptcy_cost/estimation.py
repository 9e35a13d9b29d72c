"""From a panel to the result tables: one fit for each quarter, then each firm's contract."""

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimators.bankruptcy_cost import tables
from estimators.bankruptcy_cost.checks import doubts_of, outside_checks, yearly_recovery
from estimators.bankruptcy_cost.contracts import distribution, firm_contracts
from estimators.bankruptcy_cost.sample import NO_LAG, attrition, cross_sections, screened
from estimators.bankruptcy_cost.series import Quarter, estimate_series
from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.bankruptcy_cost.summary import sample_summary
from estimators.samples.controls import control_columns, controls_note, with_controls
from models.classifications import financial_note
from models.contract import quarterly_default_probability, quarterly_ratio
from models.declarations import Result, Table
from models.execution.errors import InputError


def estimate_panel(
    firm_quarters: pl.DataFrame,
    settings: BankruptcyCostSettings,
    details: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
    default_rates: pl.DataFrame | None = None,
) -> Result:
    frames, absorbed = _tables(cross_sections(firm_quarters, settings), settings)
    if frames[tables.QUARTERS].is_empty():
        raise InputError(
            "No firm in firm_quarters appears in two consecutive quarters, and each spread must meet the "
            "leverage and EDF of the quarter before. Load a quarterly panel."
        )
    notes = _notes(firm_quarters, frames[tables.FIRMS], frames[tables.COUNTERFACTUALS], settings)
    summary = sample_summary(frames[tables.FIRMS], firm_quarters, details, settings.edf_column)
    recovery = yearly_recovery(frames[tables.DISTRIBUTION], default_rates)
    checks = outside_checks(frames[tables.QUARTERS], frames[tables.FIRMS], recovery, macro, settings.edf_horizon)
    doubts = doubts_of(checks.row(0, named=True)) if checks.height else []
    notes += (*_lacking_term_edf(frames[tables.SAMPLE], settings), *doubts)
    notes += (*controls_note(with_controls([firm_quarters], settings.controls)[1]), *absorbed)
    frames = frames | {tables.SUMMARY: summary, tables.CHECKS: checks, tables.RECOVERY: recovery}
    named = {table.name: frame for table, frame in frames.items()}
    return Result(named, notes, screened(frames[tables.SAMPLE], settings))


def _tables(rows: pl.DataFrame, settings: BankruptcyCostSettings) -> tuple[dict[Table, pl.DataFrame], list[str]]:
    """The tables by quarter, and notes on the controls that the fits left out."""
    joined = rows.filter(pl.col("reason").ne_missing(NO_LAG))
    sample = rows.filter(pl.col("reason").is_null())
    probability = quarterly_default_probability(sample["edf"].to_numpy(), settings.edf_conversion == "printed")
    sample = sample.with_columns(
        # Categories as numbers. A missing value is one of them, so a column without values leaves the constant.
        pl.col("rating", "industry").rank("dense").fill_null(0),
        default_probability=probability,
        z=ndtri(probability),
        ratio=quarterly_ratio(sample["spread"].to_numpy(), settings.risk_free_rate),
    )
    sections = {section["period"][0]: section for section in sample.partition_by("date")}

    periods = joined.select("period", "date").unique().sort("date").to_dicts()
    quarters = estimate_series(
        [(period, sections.get(period["period"], sample.clear())) for period in periods], settings
    )
    mu, residuals = [np.empty(0)], [np.empty(0)]
    for quarter in quarters:
        mu.append(np.full(quarter.firms.height, quarter.row["mu"] if quarter.profiles else np.nan))
        residuals.append(quarter.profiles["mu"].errors(quarter.row["mu"]) if quarter.profiles else mu[-1])

    fitted = sample.with_columns(mu=np.concatenate(mu), residual=np.concatenate(residuals)).drop_nans("mu")
    firms, counterfactuals = firm_contracts(fitted, settings)
    implied = [quarter.implied for quarter in quarters if quarter.implied is not None]
    firms = firms.hstack(pl.concat(implied)) if implied else tables.FIRMS.completed(firms, tables.FIRMS.later)
    frames = (
        pl.DataFrame([quarter.row for quarter in quarters], schema=tables.QUARTERS.schema),
        firms,
        counterfactuals,
        distribution(firms, counterfactuals),
        attrition(rows, settings),
    )
    conformed = {table: table.conform(frame) for table, frame in zip(tables.BY_QUARTER, frames, strict=True)}
    return conformed, _absorbed_controls(quarters, settings)


def _absorbed_controls(quarters: list[Quarter], settings: BankruptcyCostSettings) -> list[str]:
    n_fitted = sum(bool(quarter.profiles) for quarter in quarters)
    return [
        f"In {count} of {n_fitted} quarters the fit leaves out {name}, which is constant or which other terms absorb."
        for name, column in zip(settings.controls, control_columns(settings.controls), strict=True)
        if (count := sum(column in quarter.absorbed for quarter in quarters))
    ]


def _lacking_term_edf(steps: pl.DataFrame, settings: BankruptcyCostSettings) -> list[str]:
    """A panel may have one-year EDFs for many more firms, so the loss of those is named."""
    lacking = steps.filter(reason="no_positive_edf")["dropped"].sum()
    if settings.edf_horizon == "year" or not lacking:
        return []
    return [f"{lacking:,} firm-quarters have a spread and leverage but no term_edf, and are left out."]


def _notes(
    rows: pl.DataFrame, firms: pl.DataFrame, counterfactuals: pl.DataFrame, settings: BankruptcyCostSettings
) -> tuple[str, ...]:
    notes = [
        f"The panel has no {name}, so there are no {name} effects."
        + (name == "industry") * " SIC codes give industries after `frictions load french Siccodes17.txt`."
        for name in settings.effects
        if name not in rows.columns or not rows[name].count()
    ]
    spread = pl.col("spread").drop_nulls()
    alike = rows.group_by("date").agg(alike=(spread.len() > 2) & (spread.min() == spread.max())).filter("alike")
    if alike.height:
        dates = ", ".join(map(str, alike["date"].sort()))
        notes.append(f"All firms have one and the same spread on {dates}, which says nothing of μ. Check those rows.")
    if settings.exclude_financials:
        codes = (pl.col(name) if name in rows.columns else pl.lit(None).alias(name) for name in ("sic", "naics"))
        used = rows.select(pl.col("firm_id").cast(pl.String), *(code.cast(pl.Int64) for code in codes))
        notes += financial_note(used.join(firms, on="firm_id", how="semi"))
    if unweighted := (firms["weight"] == 0).sum():
        notes.append(f"{unweighted:,} firm-quarters have no positive sales, and no weight in the percentiles.")
    if rationed := counterfactuals["finance_premium"].null_count():
        notes.append(
            f"{rationed:,} counterfactual contracts would be rationed at their held threshold, and have no "
            "premium or recovery rate. Set counterfactual_contract=solved to price them."
        )
    return tuple(notes)
