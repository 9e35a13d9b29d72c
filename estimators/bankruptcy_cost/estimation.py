"""From a panel to the result tables: one fit for each quarter, then each firm's contract."""

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimators.bankruptcy_cost import tables
from estimators.bankruptcy_cost.contracts import distribution, firm_contracts
from estimators.bankruptcy_cost.fit import QuarterFit, fit_quarter
from estimators.bankruptcy_cost.sample import NO_LAG, attrition, cross_sections
from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from models.contract import quarterly_default_probability, quarterly_ratio
from models.declarations import Result
from models.errors import InputError


def estimate_panel(firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings) -> Result:
    rows = cross_sections(firm_quarters, settings)
    joined = rows.filter(pl.col("reason").ne_missing(NO_LAG))
    if joined.is_empty():
        raise InputError(
            "No firm in firm_quarters appears in two consecutive quarters, and each spread must meet the "
            "leverage and EDF of the quarter before. Load a quarterly panel."
        )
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

    quarters, mu, residuals = [], [], []
    for period, date in joined.select("period", "date").unique().sort("date").iter_rows():
        section = sections[period] if period in sections else sample.clear()
        fit = _fit(section, settings)
        p_values = {f"p_{effect}": fit.p_values.get(effect) for effect in ("rating", "industry")}
        quarters.append({"period": period, "date": date, "n_obs": section.height, **vars(fit), **p_values})
        mu.append(np.full(section.height, np.nan if fit.mu is None else fit.mu))
        residuals.append(mu[-1] if fit.residuals is None else fit.residuals)

    fitted = sample.with_columns(mu=np.concatenate(mu), residual=np.concatenate(residuals)).drop_nans("mu")
    firms, counterfactuals = firm_contracts(fitted, settings)
    frames = (
        pl.DataFrame(quarters, schema=tables.QUARTERS.schema),
        firms,
        counterfactuals,
        distribution(firms, counterfactuals),
        attrition(rows),
    )
    return Result.of(dict(zip(tables.TABLES, frames, strict=True)), _notes(rows, firms, counterfactuals, settings))


def _effects(settings: BankruptcyCostSettings) -> list[str]:
    wanted = {"rating": settings.rating_effects, "industry": settings.industry_effects}
    return [name for name, included in wanted.items() if included]


def _fit(section: pl.DataFrame, settings: BankruptcyCostSettings) -> QuarterFit:
    effects = {name: np.unique(section[name].to_numpy(), return_inverse=True)[1] for name in _effects(settings)}
    ratio, leverage, z = (section[name].to_numpy() for name in ("ratio", "leverage", "z"))
    return fit_quarter(ratio, leverage, z, effects, settings)


def _notes(
    rows: pl.DataFrame, firms: pl.DataFrame, counterfactuals: pl.DataFrame, settings: BankruptcyCostSettings
) -> tuple[str, ...]:
    notes = [
        f"The panel has no {name}, so there are no {name} effects."
        for name in _effects(settings)
        if rows[name].count() == 0
    ]
    if unweighted := (firms["weight"] == 0).sum():
        notes.append(f"{unweighted:,} firm-quarters have no positive sales, and no weight in the percentiles.")
    if rationed := counterfactuals["finance_premium"].is_nan().sum():
        notes.append(
            f"{rationed:,} counterfactual contracts would be rationed at their held threshold, and have no "
            "premium or recovery rate. Set counterfactual_contract=solved to price them."
        )
    return tuple(notes)
