"""The regression's firm-years, with a count of those dropped for each reason."""

from dataclasses import dataclass

import polars as pl

from estimators.econometrics.panel import without_singletons
from estimators.investment_sensitivity import measures
from estimators.investment_sensitivity.factors import annual_factors
from estimators.investment_sensitivity.measures import Measure, choose, coverage
from estimators.investment_sensitivity.settings import InvestmentSettings
from models.execution.errors import MissingInput
from models.execution.screens import Screened


@dataclass(frozen=True)
class Sample:
    rows: pl.DataFrame  # firm_id, year, and a column for each of `measures`
    measures: dict[str, Measure]
    lacking: dict[str, Measure]  # controls that are left out
    dropped: dict[str, int]
    notes: list[str]


def build_sample(panel: pl.DataFrame, macro: pl.DataFrame, settings: InvestmentSettings) -> Sample:
    """`panel` comes from `measures.with_risks`."""
    sample, currencies = Screened(panel), panel["currency"].drop_nulls().mode().sort()
    sample.screen(
        {
            "outside_the_years": ~pl.col("year").is_between(settings.first_year, settings.last_year),
            "excluded_industry": pl.col("sic").is_in(settings.excluded_sic),
            "other_currency": pl.col("currency") != (currencies[0] if len(currencies) else ""),
            "no_full_year_of_capex": pl.col("capex").is_null(),
            "negative_capex": pl.col("capex") < 0,
            "no_assets_last_year": pl.col("assets_1").is_null(),
        }
    )
    rows = sample.rows
    capital, risk = choose(rows, measures.capital_measures()), choose(rows, measures.risk_measures(settings))
    investment = measures.investment_measure(rows, capital, settings)
    sample.screen({"no_capital_last_year": capital.value.is_null(), "no_risk": risk.value.is_null()})
    if (rows := sample.rows).is_empty():
        raise MissingInput(
            "investment-sensitivity has no firm-year with four quarters of capex, last year's assets and a measure of "
            f"risk ({sample.losses}). Load fundamentals with equity_return, or equity_days."
        )

    candidates = measures.control_measures(capital)
    controls: dict[str, Measure] = {name: choose(rows, candidates[name]) for name in settings.controls}
    lacking = {name: measure for name, measure in controls.items() if 2 * coverage(rows, measure) < rows.height}
    controls = {name: measure for name, measure in controls.items() if name not in lacking}
    assets = pl.col("assets_1")
    size = Measure("last year's assets over the year's median, less one", assets / assets.median().over("year") - 1)
    risk = Measure(
        f"{risk.words}, less the year's median", risk.value - risk.value.median().over("year"), risk.is_proxy
    )
    firm = {"investment": investment, "size": size, "risk": risk, **controls}
    sample.rows = rows.select("firm_id", "year", "sic", **{name: measure.value for name, measure in firm.items()})
    sample.screen({f"no_{name}": pl.col(name).is_null() for name in controls})

    factors, common = annual_factors(macro, sample.rows["year"], settings)
    sample.rows = sample.rows.join(factors, on="year", how="left", maintain_order="left")
    sample.screen({"no_factors": pl.col("output").is_null()})
    sample.narrow(without_singletons(sample.rows, ["firm_id"]), "only_year_of_its_firm")
    if (kept := sample.rows).is_empty():
        raise MissingInput(
            f"investment-sensitivity has no firm with two years ({sample.losses}). Load longer accounts."
        )
    tails = (settings.winsorise, 1 - settings.winsorise)
    rows = kept.with_columns(pl.col(name).clip(*(pl.col(name).quantile(q, "linear") for q in tails)) for name in firm)
    notes = []
    if settings.excluded_sic and (unclassified := kept.filter(pl.col("sic").is_null())["firm_id"].n_unique()):
        notes.append(f"{unclassified:,} firms have no sic, so any banks among them stay in.")
    if zeros := (kept["investment"] == 0).sum():
        notes.append(f"{zeros:,} firm-years invest exactly nothing, and stay in. Some sources write 0 for unknown.")
    return Sample(rows, firm | common, lacking, sample.dropped, notes)
