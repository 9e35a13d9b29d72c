"""Each firm's quarterly series, its seven moments and their covariance."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from estimators.default_costs.leverage import with_reported_leverage
from estimators.default_costs.settings import ACCOUNTS, CLASSES, DEBT, LEVERAGES, DefaultCostSettings, MomentLimits
from estimators.econometrics.moments import newey_west_covariance, regularised
from estimators.economies.glover_economy import Economy
from estimators.economies.glover_firms import generator_of
from estimators.samples.panels import checked_panel, without_bare_months
from models.calendars.series import find_series, period_end
from models.declarations import PROXY
from models.execution.errors import MissingInput
from models.numerics.arrays import Array
from models.numerics.markov import stationary_distribution

SERIES = (
    "book_leverage",
    "excess_return",
    "price_earnings",
    "earnings_growth",
    "market_leverage",
    "growth_1y",
    "growth_2y",
)
# No moment is taken to be known better than this, however smooth its series.
_LEAST_ERRORS = np.array([1e-3, 1e-3, 1e-2, 1e-4, 1e-4, 1e-3, 1e-4])
_KEY = ["firm_id", "date"]


@dataclass(frozen=True)
class FirmPanel:
    rows: pl.DataFrame  # every calendar quarter from each firm's first to its last
    notes: list[str]
    dropped: dict[str, int]


@dataclass(frozen=True)
class FirmMoments:
    quarters: int
    moments: Array
    covariance: Array


def firm_panel(
    fundamentals: pl.DataFrame,
    firm_months: pl.DataFrame,
    equity_months: pl.DataFrame | None,
    macro: pl.DataFrame | None,
    economy: Economy,
    settings: DefaultCostSettings,
    derived: pl.DataFrame | None = None,
) -> FirmPanel:
    numbers, labels = dict.fromkeys(ACCOUNTS + DEBT, pl.Float64()), dict.fromkeys(CLASSES, pl.String())
    accounts = checked_panel(fundamentals, "fundamentals", "monthly", required=(), optional=numbers)
    accounts = without_bare_months(accounts, ACCOUNTS)
    needed = LEVERAGES if settings.debt == "measures" else ()
    known = {name: pl.Float64() for name in LEVERAGES if name not in needed} | labels
    months = checked_panel(firm_months, "firm_months", "monthly", required=needed, optional=known)
    rows, notes = accounts.join(months, on=_KEY, how="left").sort(_KEY), list[str]()
    rows = _with_daily_equity(rows, equity_months) if equity_months is not None else rows
    rows = with_reported_leverage(rows, derived, notes) if settings.debt == "reported" else rows
    rows = _with_earnings(rows, settings, notes)
    rows = _with_bill_rate(rows, macro, economy, settings, notes)

    # A firm that changes its fiscal year can end two quarters in one calendar quarter.
    quarters = rows.with_columns(period_end(pl.col("date"), "quarterly")).unique(_KEY, keep="last")
    starts = pl.col("date").dt.truncate("1q")
    calendar = quarters.group_by("firm_id").agg(date=pl.date_range(starts.min(), starts.max(), "1q")).explode("date")
    full = calendar.with_columns(period_end(pl.col("date"), "quarterly")).join(quarters, on=_KEY, how="left").sort(_KEY)
    return FirmPanel(
        with_ratios(full, settings),
        notes,
        {"fiscal quarters that share a calendar quarter": rows.height - quarters.height},
    )


def with_ratios(rows: pl.DataFrame, limits: MomentLimits) -> pl.DataFrame:
    """Earnings are summed over four quarters. A ratio is missing where a sum in it is not positive."""
    total = pl.sum_horizontal((pl.col("profit").shift(lag) for lag in range(4)), ignore_nulls=False).over("firm_id")
    year, cap = pl.col("year_profit"), limits.max_earnings_growth

    def log_growth(quarters: int, most: float) -> pl.Expr:
        return (year / year.shift(quarters).over("firm_id")).log().clip(-most, most)

    printed = (year / year.shift().over("firm_id") - 1).clip(upper_bound=cap)
    return rows.with_columns(year_profit=pl.when(total > 0).then(total)).with_columns(
        excess_return=(pl.col("equity_return") - pl.col("bill_rate")).clip(upper_bound=limits.max_return),
        price_earnings=(pl.col("market_equity") / year).clip(upper_bound=limits.max_price_earnings),
        earnings_growth=printed if limits.earnings_moments == "printed" else log_growth(1, cap),
        growth_1y=log_growth(4, 2 * cap),
        growth_2y=log_growth(8, 2 * cap),
    )


def firm_moments(series: Array, quarters: int, settings: DefaultCostSettings) -> FirmMoments:
    """`series` is quarter × SERIES, with NaN where a value is missing. Each moment uses the quarters that it has."""
    series, longer = series[:, :5], series[:, 5:]
    means, counts = np.nanmean(series, axis=0), np.isfinite(series).sum(axis=0)
    gaps, spreads = series - means, np.nanstd(series, axis=0, ddof=1)
    # A standard deviation moves with the squared gap, over twice itself.
    squares = (gaps**2 - np.nanmean(gaps**2, axis=0)) / np.maximum(2 * spreads, 1e-12)
    order = [0, 1, 2, 3, 8, 4, 9]
    influence = np.nan_to_num(np.hstack([gaps, squares]) * len(series) / np.tile(counts, 2))[:, order]
    moments = np.concatenate([means, spreads])[order]
    if settings.earnings_moments == "lasting":
        moments[4], influence[:, 4] = _lasting_volatility(longer, means[3])
    shrinkage = settings.shrinkage or len(order) / (quarters + len(order))
    covariance = regularised(newey_west_covariance(influence, settings.bandwidth), shrinkage, _LEAST_ERRORS)
    return FirmMoments(quarters, moments, covariance)


def _lasting_volatility(longer: Array, mean: float) -> tuple[float, Array]:
    """√((variance of two years' growth − that of one year's) / 4), with its influence function.

    Shocks that last add to the variance with each quarter. Noise that is gone within a year adds alike to both.
    """
    squares = (longer - mean * np.array([4, 8])) ** 2
    variances, weights = np.nanmean(squares, axis=0), np.array([-1, 1]) / 4
    volatility = float(np.sqrt(max(variances @ weights, 0)))
    deviations = np.nan_to_num(squares - variances) * len(squares) / np.isfinite(squares).sum(axis=0)
    # Near zero a root has no useful slope, so take it at the variance's own standard error.
    error = np.sqrt(((deviations @ weights) ** 2).sum()) / len(squares)
    return volatility, deviations @ weights / max(2 * volatility, 2 * np.sqrt(error), 1e-12)


def _with_daily_equity(rows: pl.DataFrame, equity_months: pl.DataFrame) -> pl.DataFrame:
    """Daily data win, as they do in the leverage that this must agree with."""
    gross, day = 1 + pl.col("equity_return"), pl.col("date")
    consecutive = day.shift(2).dt.offset_by("2mo").dt.month_end() == day
    quarterly = pl.when(consecutive).then(gross * gross.shift() * gross.shift(2) - 1).over("firm_id")
    daily = equity_months.sort(_KEY).select(*_KEY, daily_equity="market_equity", daily_return=quarterly)
    return rows.join(daily, on=_KEY, how="left", maintain_order="left").with_columns(
        market_equity=pl.coalesce("daily_equity", "market_equity"),
        equity_return=pl.coalesce("daily_return", "equity_return"),
    )


def _with_earnings(rows: pl.DataFrame, settings: DefaultCostSettings, notes: list[str]) -> pl.DataFrame:
    earnings, proxy = pl.col("operating_earnings"), settings.earnings_proxy
    never_reported = earnings.count().over("firm_id") == 0
    stand_in = pl.when(never_reported).then(pl.lit(None, pl.Float64) if proxy == "none" else proxy)
    rows = rows.with_columns(stand_in=stand_in).with_columns(profit=earnings.fill_null(pl.col("stand_in")))
    if not rows["profit"].count():
        raise MissingInput(
            "default-costs needs operating_earnings in fundamentals. Load them, or set earnings_proxy to cash_flow or "
            "earnings, whichever is loaded."
        )
    if firms := rows.drop_nulls("stand_in")["firm_id"].n_unique():
        notes.append(f"{PROXY} for {firms:,} firms, {proxy} stands in for operating earnings.")
    return rows


def _with_bill_rate(
    rows: pl.DataFrame, macro: pl.DataFrame | None, economy: Economy, settings: DefaultCostSettings, notes: list[str]
) -> pl.DataFrame:
    """The yield of three-month bills when the quarter begins is their return over it."""
    bills = None if macro is None else find_series(macro, ["TB3MS"], "monthly", settings.macro_sources)
    rows = rows.with_columns(bill_rate=pl.lit(None, pl.Float64))
    if bills:
        rates = bills.values.select(pl.col("date").dt.offset_by("3mo").dt.month_end(), bill_rate=pl.col("value") / 400)
        rows = rows.drop("bill_rate").join(rates, on="date", how="left", maintain_order="left")
        notes.append(f"Excess returns are over {bills.origin}.")
    if assumed := rows.drop_nulls("equity_return")["bill_rate"].null_count():
        notes.append(f"{PROXY} in {assumed:,} firm-quarters, the model's mean risk-free rate stands in for TB3MS.")
    mean = stationary_distribution(generator_of(economy)) @ economy.risk_free
    return rows.with_columns(pl.col("bill_rate").fill_null(float(mean)))
