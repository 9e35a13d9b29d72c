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
from models.declarations import Result, Table
from models.errors import InputError


def estimate_panel(firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings) -> Result:
    return _result(_tables(cross_sections(firm_quarters, settings), settings), firm_quarters, settings)


def update_panel(
    earlier: Result, before: pl.DataFrame, after: pl.DataFrame, settings: BankruptcyCostSettings
) -> Result:
    """Estimate again only the quarters whose rows changed, and those after them, which take their lags from them."""
    changed = _changed_dates(before, after)
    due = pl.concat([changed, changed.dt.offset_by("1q").dt.month_end()]).unique()
    needed = pl.concat([due, due.dt.offset_by("-1q").dt.month_end()])
    is_due = pl.col("date").is_in(due.implode())
    rows = cross_sections(after.filter(pl.col("date").is_in(needed.implode())), settings).filter(is_due)
    merged = {}
    for table, fresh in _tables(rows, settings).items():
        both = pl.concat([earlier[table.name].filter(~is_due), fresh])
        merged[table] = both if both["date"].is_sorted() else both.sort("date", maintain_order=True)
    return _result(merged, after, settings)


def _changed_dates(before: pl.DataFrame, after: pl.DataFrame) -> pl.Series:
    """These hashes are compared within one process and never stored."""

    def summary(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select("date", hash=rows.hash_rows()).group_by("date").agg(pl.col("hash").bitwise_xor(), pl.len())

    return pl.concat([summary(before), summary(after)]).unique(keep="none")["date"].unique()


def _result(frames: dict[Table, pl.DataFrame], firm_quarters: pl.DataFrame, settings: BankruptcyCostSettings) -> Result:
    if frames[tables.QUARTERS].is_empty():
        raise InputError(
            "No firm in firm_quarters appears in two consecutive quarters, and each spread must meet the "
            "leverage and EDF of the quarter before. Load a quarterly panel."
        )
    notes = _notes(firm_quarters, frames[tables.FIRMS], frames[tables.COUNTERFACTUALS], settings)
    return Result({table.name: frame for table, frame in frames.items()}, notes)


def _tables(rows: pl.DataFrame, settings: BankruptcyCostSettings) -> dict[Table, pl.DataFrame]:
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

    quarters, mu, residuals = [], [np.empty(0)], [np.empty(0)]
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
    return {table: table.conform(frame) for table, frame in zip(tables.TABLES, frames, strict=True)}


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
        if name not in rows.columns or not rows[name].count()
    ]
    if unweighted := (firms["weight"] == 0).sum():
        notes.append(f"{unweighted:,} firm-quarters have no positive sales, and no weight in the percentiles.")
    if rationed := counterfactuals["finance_premium"].null_count():
        notes.append(
            f"{rationed:,} counterfactual contracts would be rationed at their held threshold, and have no "
            "premium or recovery rate. Set counterfactual_contract=solved to price them."
        )
    return tuple(notes)
