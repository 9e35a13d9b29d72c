"""The panel, reduced once to each month's weights on a grid of leverage, so that the loop never sees a row."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit, logit

from estimators.asset_volatility import MEASURES, AssetVolatilitySettings
from estimators.panels import checked_panel, letter_grades
from models.arrays import Array, Integers
from models.errors import InputError
from models.ratings import INVESTMENT_GRADES
from models.series import on_calendar, period_between, period_label

GRADES = ("investment", "speculative")
LEVERAGE = expit(np.linspace(logit(0.001), logit(0.99), 240))
MONTHS_PER_STATE = 6


@dataclass(frozen=True)
class Grade:
    """Arrays have a row for each month of the sample, which is NaN where the grade is absent."""

    name: str
    rows: pl.DataFrame  # firm_id, month, market_leverage
    firms: Integers
    weights: Array  # month × LEVERAGE: they turn a function of leverage into its mean over firms
    spread_weights: Array  # the same over firms with a spread
    log_volatility: Array  # month × aggregate and idiosyncratic, of equity
    observed: dict[str, Array]
    mean_leverage: float

    @property
    def present(self) -> np.ndarray:
        return np.asarray(self.firms > 0)

    def mean(self, table: Array, path: Integers) -> Array:
        """Each month's mean of a state × LEVERAGE table."""
        return np.asarray((self.weights * table[path]).sum(axis=1))


@dataclass(frozen=True)
class Sample:
    months: pl.DataFrame  # period, date: every month from the first to the last
    grades: list[Grade]
    notes: list[str]
    dropped: dict[str, int]


def sample_of(firm_months: pl.DataFrame, settings: AssetVolatilitySettings) -> Sample:
    optional = {"rating": pl.String(), "spread": pl.Float64()}
    panel = checked_panel(firm_months, "firm_months", "monthly", required=MEASURES, optional=optional)
    period = period_label(pl.col("date"), "monthly")
    panel = panel.filter(period_between(settings.first_period, settings.last_period, period))
    unrated, notes, rating = settings.unrated, [], pl.col("rating")
    panel = panel.with_columns(letter_grades(panel["rating"]))
    if not unrated and not panel["rating"].count():
        unrated, notes = "investment", ["No firm has a rating, so all are taken as investment grade. See unrated."]
    rated = pl.when(rating.is_in(INVESTMENT_GRADES)).then(pl.lit(GRADES[0])).when(rating != "D").then(pl.lit(GRADES[1]))
    grade = pl.when(rating.is_null()).then(pl.lit(unrated, pl.String)).otherwise(rated)
    grade_months = pl.col("date").n_unique().over("grade")
    usable = {
        "firm-months without leverage or a positive volatility": pl.all_horizontal(pl.col(*MEASURES) > 0),
        "firm-months with leverage outside 0.001 to 0.99": pl.col("market_leverage").is_between(0.001, 0.99),
        "firm-months without a rating, or in default": pl.col("grade").is_not_null(),
        f"firm-months in a grade's month of under {settings.min_firms} firms": pl.len().over("grade", "date")
        >= settings.min_firms,
        f"firm-months of a grade with under {MONTHS_PER_STATE} months": grade_months >= MONTHS_PER_STATE,
    }
    rows, dropped = panel.with_columns(grade=grade), {}
    for reason, keep in usable.items():
        kept = rows.filter(keep)
        rows, dropped[reason] = kept, rows.height - kept.height
    if (count := rows["date"].n_unique()) < MONTHS_PER_STATE * settings.states:
        remedy = (
            f"Set states to {count // MONTHS_PER_STATE} or fewer" if count >= MONTHS_PER_STATE else "Lower min_firms"
        )
        raise InputError(
            f"too_few_observations: {settings.states} states need {MONTHS_PER_STATE * settings.states} months with "
            f"{settings.min_firms} firms of one grade that have leverage and both volatilities, and there are {count}. "
            f"{remedy}, or load a longer panel."
        )
    months = on_calendar(rows.select(pl.col("date").unique()), "monthly").with_row_index("month")
    rows = rows.join(months, "date").sort("firm_id", "month")
    grades = [_grade(name, own, months) for name in GRADES if (own := rows.filter(grade=name)).height]
    return Sample(months.select("date", period=period), grades, notes, dropped)


def _grade(name: str, rows: pl.DataFrame, months: pl.DataFrame) -> Grade:
    means = rows.group_by("month").agg(
        pl.col(*MEASURES[1:]).log().mean().name.prefix("log_"),
        pl.col(*MEASURES[1:], "spread").mean().name.prefix("observed_"),
        firms=pl.len(),
    )
    means = months.join(means, "month", "left").sort("month")
    return Grade(
        name,
        rows.select("firm_id", "month", "market_leverage"),
        means["firms"].fill_null(0).to_numpy().astype(np.int64),
        _weights(rows, months.height),
        _weights(rows.drop_nulls("spread"), months.height),
        means.select("^log_.*$").to_numpy(),
        {column.name: column.to_numpy() for column in means.select("^observed_.*$")},
        float(rows["market_leverage"].to_numpy().mean()),
    )


def _weights(rows: pl.DataFrame, months: int) -> Array:
    """Linear interpolation in the log odds of leverage."""
    nodes = len(LEVERAGE)
    place = np.interp(logit(rows["market_leverage"].to_numpy()), logit(LEVERAGE), np.arange(nodes))
    node = np.minimum(place.astype(int), nodes - 2)
    cell, share = rows["month"].to_numpy().astype(int) * nodes + node, place - node
    sums = np.bincount(np.r_[cell, cell + 1], np.r_[1 - share, share], months * nodes).reshape(months, nodes)
    totals = sums.sum(axis=1, keepdims=True)
    return np.asarray(sums / np.where(totals > 0, totals, np.nan))
