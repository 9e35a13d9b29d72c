"""Summarise each month's bond spreads, in all and by rating and maturity."""

import polars as pl

from estimators.samples.panels import letter_grades
from estimators.samples.spread_panel import keep_one_bond, spread_panel
from estimators.spread_index.settings import SpreadIndexSettings
from estimators.spread_index.tables import (
    FIRM_MEASURES,
    FIRMS,
    INDEX,
    MATURITY_CLASSES,
    NO_FIRM,
    PERCENTILES,
    RATING_CLASSES,
)
from models.calendars.series import period_label
from models.declarations import Result
from models.execution.errors import InputError
from models.execution.ordering import in_date_order
from models.execution.screens import first_reason


def estimate_index(
    bond_months: pl.DataFrame, firm_months: pl.DataFrame | None, settings: SpreadIndexSettings
) -> Result:
    firms = pl.DataFrame(schema={"firm_id": pl.String, "date": pl.Date}) if firm_months is None else firm_months
    panel = spread_panel(firms, bond_months, FIRM_MEASURES, settings, for_regression=False)
    keep_one_bond(panel, settings)
    if panel.rows.is_empty():
        raise InputError(f"No spread is left: {panel.losses}. Check the spreads' unit, and the settings' limits.")
    classes = {grade: name for name, grades in RATING_CLASSES.items() for grade in grades}
    by_rating = letter_grades(panel.rows["rating"]).replace_strict(classes, default="unrated", return_dtype=pl.String)
    by_maturity = first_reason(
        **{name: pl.col("years_to_maturity") < years for name, years in MATURITY_CLASSES.items()}
    )
    rows = panel.rows.select("date", "firm_id", "spread", *FIRM_MEASURES, by_rating=by_rating, by_maturity=by_maturity)
    rows = rows.with_columns(log_spread=pl.col("spread").log())
    parts = [
        _summary(rows.with_columns(pl.lit("all").alias("class")), True),
        _summary(rows.rename({"by_rating": "class"}), True),
        _summary(rows.rename({"by_maturity": "class"}).drop_nulls("class"), False),
    ]
    enough = pl.col("n_obs") >= settings.min_bonds
    index = pl.concat(parts, how="diagonal").with_columns(
        period=period_label(pl.col("date"), "monthly"),
        status=pl.when(enough).then(pl.lit("ok")).otherwise(pl.lit("too_few_observations")),
    )
    by_firm = rows.group_by(pl.col("firm_id").fill_null(NO_FIRM), "date", maintain_order=True)
    firm_means = in_date_order(by_firm.agg(pl.mean("spread"), n_obs=pl.len()), "firm_id")
    periods = index.filter(pl.col("class") == "all").select("date", "period")
    firm_means = firm_means.join(periods, on="date", maintain_order="left")
    return Result.of({INDEX: index, FIRMS: firm_means}, panel.notes, panel.dropped)


def _summary(rows: pl.DataFrame, with_firms: bool) -> pl.DataFrame:
    """A firm counts once in a class, however many bonds it has there."""
    spread, key = pl.col("spread"), ["date", "class"]
    summary = rows.group_by(key).agg(
        n_obs=pl.len(),
        mean=spread.mean(),
        median=spread.median(),
        **{f"p{share}": spread.quantile(share / 100, "linear") for share in PERCENTILES},
        mean_log=pl.col("log_spread").mean(),
    )
    if not with_firms:
        return summary
    firms = rows.select(*key, "firm_id", *FIRM_MEASURES).unique([*key, "firm_id"], maintain_order=True)
    return summary.join(firms.group_by(key).agg(pl.col(FIRM_MEASURES).mean()), on=key)
