"""Month-end equity and the volatility of daily returns, split by the four-factor model.

The daily rows here are those of `Returns` in returns.py, whose docstring describes their columns. A window is a pair of
row numbers, `first` and `last`, both included, and there is one for each firm and month.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from etl.measures.loadings import squared_parts
from etl.measures.returns import (
    firm_numbers,
    growth_notes,
    is_stale,
    month_windows,
    read_returns,
    require_days,
    set_aside,
    window_sums,
    with_run_up,
)
from etl.measures.settings import VolatilitySettings
from etl.measures.tables import EQUITY_MONTHS
from etl.measures.whole import from_nothing
from models.calendars.trading_days import PER_YEAR, trading_clock
from models.declarations import Result
from models.declarations.proxies import proxy_note
from models.execution.parts import EVERYTHING, FIRST, LAST, Intermediates, Part, StepInput
from models.execution.screens import first_reason
from models.execution.work import map_stream
from models.numerics.arrays import Integers

_FACTORS = ("mkt_rf", "smb", "hml", "mom")
_KEY = ["firm_id", "date"]
_GROWTH_GAP = 8  # in trading days, so that weekly market values give returns and monthly ones do not
_FEWEST_RETURNS, _FEWEST_FOR_LOADINGS = 8, 20


def equity_volatility(
    equity_days: Iterable[pl.DataFrame], factors: pl.DataFrame, settings: VolatilitySettings
) -> Result:
    """Compute equity_months whole. `equity_days` comes in frames of whole firms, in order of firm and date."""
    return from_nothing(patch, settings, equity_days=equity_days, factors=factors)


def patch(earlier: Intermediates, equity_days: StepInput, factors: StepInput, settings: VolatilitySettings) -> Result:
    """Compute the months that the inputs' changes reach, and keep the earlier run's other months."""
    reached, needed = _reach(earlier["months"], equity_days, factors, settings) if earlier else (EVERYTHING, EVERYTHING)
    fresh = _months(equity_days.stream(needed), factors.read(), reached, settings)
    return _result(reached.patched(earlier, {"months": fresh})["months"], factors.read(), reached)


def _reach(
    months: pl.DataFrame, equity_days: StepInput, factors: StepInput, settings: VolatilitySettings
) -> tuple[Part, Part]:
    """The months to compute again, and the days to read for them. A changed factor reaches all firms' later months."""
    changed = equity_days.changes | Part.of(factors.changes.onwards().within(months), "firm_id")
    if settings.factor_loadings == "all-days":  # then every day of a firm enters each of its months
        changed = changed.always()
    # These are the calendar days to look back, for the window of volatility or that of the loadings.
    span = max(2 * settings.volatility_days, 365 * settings.loading_years)
    return with_run_up(changed, months, span, settings.stale_days)


def _result(months: pl.DataFrame, factors: pl.DataFrame, redone: Part) -> Result:
    require_days(months, "equity-volatility")
    notes = growth_notes(months, "returns")
    if n_unlinked := months["firm_id"].filter(months["firm_id"].str.starts_with("permno:")).n_unique():
        text = (
            f"{n_unlinked:,} CRSP securities have neither a link nor a PERMCO. If one is a firm's second class of "
            "shares, that firm's equity lacks it. Export PERMCO with the stock file, or LPERMCO and all links."
        )
        notes.append(proxy_note(text))
    if lacking := [name for name in (*_FACTORS, "rf") if not factors[name].count()]:
        notes.append(f"Volatility is not split, since factors lacks {', '.join(lacking)}. Load French's daily files.")
    read, used, matched = (int(months[name].sum()) for name in ("read", "used", "matched"))
    dropped = set_aside(months)
    dropped["days without a return"] = read - used - sum(dropped.values())
    dropped["days without factors, for the split"] = 0 if lacking else used - matched
    return Result({EQUITY_MONTHS.name: months}, tuple(notes), dropped, {"months": months}, redone)


def _months(
    equity_days: Iterable[pl.DataFrame], factors: pl.DataFrame, wanted: Part, settings: VolatilitySettings
) -> pl.DataFrame:
    factors = factors.drop_nulls().sort("date")
    found = map_stream(_by_month, ((days, factors, wanted, settings) for days in equity_days))
    return pl.concat(found) if found else pl.DataFrame(schema=EQUITY_MONTHS.schema)


def _by_month(days: pl.DataFrame, factors: pl.DataFrame, wanted: Part, settings: VolatilitySettings) -> pl.DataFrame:
    """The wanted months of one batch of firms, with the counts of days that the notes are made from."""
    observed, months = read_returns(days, settings.stale_days, growth_gap=_GROWTH_GAP if settings.returns_proxy else 0)
    returns = observed.drop_nulls("ret")
    with_factors = _with_factors(returns, factors)

    def summed(rows: pl.DataFrame, value: pl.Expr) -> pl.Series:
        """The sum of a daily value for each row of `months`."""
        values = rows.select(value.fill_null(0)).to_series().to_numpy()
        return pl.Series(np.bincount(rows["group"].to_numpy(), values, months.height), dtype=pl.Float64)

    month_of_day = np.repeat(np.arange(months.height), months["read"])
    equity = days["market_equity"].to_numpy()
    closing = np.full(months.height, np.nan)
    closing[month_of_day[equity > 0]] = equity[equity > 0]  # A month's last value overwrites its earlier ones.
    earned, is_growth = pl.col("earned"), 2 * pl.col("proxied") > pl.col("used")
    basis = pl.when(is_growth).then(pl.lit("equity's growth")).otherwise(pl.lit("loaded returns"))
    months = months.with_columns(
        market_equity=pl.Series(closing, nan_to_null=True),
        n_days=pl.col("used"),
        matched=np.bincount(with_factors["group"].to_numpy(), minlength=months.height).astype(np.int32),
        equity_return=pl.when(summed(observed, earned.is_not_null()) > 0).then(
            pl.Series(np.expm1(summed(observed, earned.log1p()).to_numpy()))
        ),
        return_basis=pl.when(pl.col("used") > 0).then(basis),
        month_volatility=(summed(returns, pl.col("ret") ** 2) / summed(returns, pl.col("elapsed")) * PER_YEAR).sqrt(),
    )
    months = wanted.within(months)
    calendar_days = settings.volatility_days * 365 // PER_YEAR
    ends, first, last = month_windows(observed, calendar_days, wanted)
    staleness = ends.select(_KEY).with_columns(is_stale=is_stale(observed, first, last))
    for frame in (_total_volatility(returns, wanted, settings), _split(with_factors, wanted, settings), staleness):
        months = months.join(frame, on=_KEY, how="left", maintain_order="left")
    status = first_reason(
        stale_prices=pl.col("is_stale"),
        too_few_observations=pl.col("equity_volatility").is_null(),
        no_factors=pl.col("aggregate_volatility").is_null(),
    )
    volatilities_unless_stale = pl.when(~pl.col("is_stale")).then(pl.col("^.*_volatility$")).name.keep()
    return months.with_columns(volatilities_unless_stale, status=status.fill_null("ok")).drop("is_stale")


def _windows(returns: pl.DataFrame, window: int, wanted: Part) -> tuple[pl.DataFrame, Integers, Integers]:
    """As `month_windows`, for the returns of the last `window` trading days, in the months that have enough of them."""
    # The returns must lie within twice as many calendar days, which also keeps each window within its firm.
    ends, earliest, last = month_windows(returns, 2 * window, wanted)
    # Each start then moves forward until the window covers at most `window` trading days.
    elapsed = returns["elapsed"].to_numpy()
    elapsed_through = np.cumsum(elapsed)
    elapsed_before = elapsed_through - elapsed
    first = np.clip(np.searchsorted(elapsed_before, elapsed_through[last] - window), earliest, last)
    covers_two_thirds = 3 * window_sums(elapsed, first, last) >= 2 * window
    enough = covers_two_thirds & (last - first + 1 >= min(_FEWEST_RETURNS, 2 * window // 3))
    return ends.select(_KEY).filter(enough), first[enough], last[enough]


def _total_volatility(returns: pl.DataFrame, wanted: Part, settings: VolatilitySettings) -> pl.DataFrame:
    """The yearly standard deviation of the n returns r in each window, of which each covers Δ days (`elapsed`).

        σ² = Σ(r − mΔ)² / ΣΔ × n / (n − 1) × PER_YEAR, where m = Σr / ΣΔ

    The square is multiplied out, so that sums over the window suffice.
    """
    ends, first, last = _windows(returns, settings.volatility_days, wanted)
    ret, elapsed = returns["ret"].to_numpy(), returns["elapsed"].to_numpy()
    time, total, squares, crossed, time_squares = (
        window_sums(term, first, last) for term in (elapsed, ret, ret**2, ret * elapsed, elapsed**2)
    )
    mean, count = total / time, last - first + 1
    deviations = (squares - 2 * mean * crossed + mean**2 * time_squares).clip(0)
    return ends.with_columns(equity_volatility=np.sqrt(deviations / time * count / (count - 1) * PER_YEAR))


def _with_factors(returns: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """The returns of days that have factors, with the factors and the bill rate summed over the days they cover."""
    factor_row_of_day = np.full((LAST - FIRST).days, -1)  # A calendar day without factors has -1.
    factor_row_of_day[_day_numbers(factors)] = np.arange(factors.height)
    factor_row = factor_row_of_day[_day_numbers(returns)]
    rows, factor_row = returns.filter(factor_row >= 0), factor_row[factor_row >= 0]

    # A return over several days takes the sum of the factors' rows from `first` to `last`.
    elapsed = rows["elapsed"].to_numpy()
    multi_day_rows = np.flatnonzero(elapsed > 1)
    trading_day, last = trading_clock(factors["date"].to_numpy())[0], factor_row[multi_day_rows]
    first = np.searchsorted(trading_day, trading_day[last] - elapsed[multi_day_rows], "right")
    columns = {}
    for name in (*_FACTORS, "rf"):
        daily = factors[name].to_numpy()
        columns[name] = daily[factor_row]
        columns[name][multi_day_rows] = window_sums(daily, first, last)
    return rows.with_columns(**columns)


def _day_numbers(rows: pl.DataFrame) -> Integers:
    return np.asarray(rows["date"].to_numpy() - np.datetime64(FIRST)).astype(np.int64)


def _split(days: pl.DataFrame, wanted: Part, settings: VolatilitySettings) -> pl.DataFrame:
    """Regress each firm's excess return on the factors, and give the root mean square of each part in each window."""
    ends, first, last = _windows(days, settings.volatility_days, wanted)
    # The loadings that serve a window are fitted on the rows from `start` up to, but not including, `stop`.
    if settings.factor_loadings == "trailing":
        firm_day = days["clock"].to_numpy()
        since = np.searchsorted(firm_day, firm_day[last] - 365 * settings.loading_years, "right")
        start, stop = np.minimum(since, first), last + 1
    else:
        firms = firm_numbers(days)
        start, stop = np.searchsorted(firms, firms[last], "left"), np.searchsorted(firms, firms[last], "right")
    # A return over several days has as many times the intercept, so `elapsed` takes the place of a constant.
    columns = days.select(pl.col("elapsed").cast(pl.Float64), *_FACTORS, pl.col("ret") - pl.col("rf"))
    data = np.array([column.to_numpy() for column in columns])
    squares = squared_parts(data, np.column_stack([start, stop]), np.column_stack([first, last + 1]))
    elapsed_before = np.append(0, np.cumsum(days["elapsed"].to_numpy()))
    days_fitted = elapsed_before[stop] - elapsed_before[start]
    days_measured = elapsed_before[last + 1] - elapsed_before[first]
    enough = (days_fitted >= settings.volatility_days) & (stop - start >= _FEWEST_FOR_LOADINGS)
    # `squares` has two columns: the sum of squares of the factors' part, and that of the residual.
    volatilities = np.sqrt(squares / days_measured[:, None] * PER_YEAR)
    parts = ends.with_columns(aggregate_volatility=volatilities[:, 0], idiosyncratic_volatility=volatilities[:, 1])
    return parts.filter(enough).drop_nans()
