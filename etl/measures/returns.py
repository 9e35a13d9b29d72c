"""Prepare daily returns for measuring volatility: find the time each covers, and set aside stale prices and issues."""

from typing import NamedTuple

import numpy as np
import polars as pl

from models.calendars.trading_days import PER_YEAR, month_ends, trading_clock
from models.declarations.proxies import proxy_note
from models.execution.compiling import compiled
from models.execution.errors import MissingInput
from models.execution.parts import FIRST, Part
from models.numerics.arrays import Array, Integers

MAX_GAP = 25  # trading days; a change over a longer hole is no return
ISSUE_GROWTH = 0.5  # without a return to check it by, a larger rise within a week is taken as an issue of shares
MIN_MOVING = 0.1  # a window in which a smaller share of prices move is stale
LEAST_MOVE = 5e-4  # a smaller change is rounding, in a price or in the number of shares
LEAST_VOLATILITY = 0.01  # per year; no traded share is as calm
VOTES = 20  # so many of a firm's latest rows decide whether a return after missing days covers those days
_SET_ASIDE = {
    "filled": "repeated prices on days without trading",
    "stale": "days with a stale price",
    "issues": "rises in market equity taken as issues of shares",
    "holes": f"returns over a hole of more than {MAX_GAP} trading days",
}


class Returns(NamedTuple):
    """A batch of firms' daily returns, and a count of how their days were used.

    `rows` has firm_id, date, market_equity and these:

    month    the last day of the row's month
    group    that month's row in `counts`
    clock    the day's number plus a large offset for each firm, so that one sorted search finds any firm's window
    earned   the return up to this row
    ret      the same, but null where it says nothing of volatility
    elapsed  the trading days that it covers; 0 without one
    stale    the price has stood still for more than `stale_days`
    frozen   so has market equity, whatever the returns say

    `counts` has a row for each firm and month, with the days `read`, `usable`, `kept`, `used`, `proxied` and set aside.
    """

    rows: pl.DataFrame
    counts: pl.DataFrame


def read_returns(
    days: pl.DataFrame,
    stale_days: int,
    *,
    usable: pl.Expr | None = None,
    growth_gap: int = MAX_GAP,
    screens_issues: bool = True,
) -> Returns:
    """Turn days of equity, in order of firm and date, into `Returns`.

    Growth of market equity over up to `growth_gap` trading days stands in for a missing return. Patching relies on
    this: no row depends on a later one, except that a firm's first row depends on its second.
    """
    days = days.select("firm_id", "date", "ret", pl.when(pl.col("market_equity") > 0).then("market_equity")).rechunk()
    days = days.with_columns(
        month=month_ends(days["date"].to_numpy()),
        clock=(~pl.col("firm_id").eq_missing(pl.col("firm_id").shift())).cum_sum().cast(pl.Int64) * _PAUSE
        + pl.col("date").cast(pl.Int64),
    )
    ends = _month_lasts(days)
    months = days.select("firm_id", date="month")[ends]
    days = days.with_columns(group=np.repeat(np.arange(len(ends)), np.diff(ends, prepend=-1)))
    counts = {"read": np.diff(ends, prepend=-1)}

    def count(name: str, rows: np.ndarray | slice = slice(None)) -> None:
        counts[name] = np.bincount(days["group"].to_numpy()[rows], minlength=len(ends))

    days = days.filter(pl.any_horizontal(pl.col("ret", "market_equity").is_not_null()) if usable is None else usable)
    count("usable")
    clock, is_open = trading_clock(days["date"].to_numpy())
    filled = days.select(~pl.Series(is_open) & pl.coalesce("ret", _GROWTH).eq_missing(0)).to_series()
    count("filled", filled.to_numpy())
    days = days.filter(~filled).with_columns(growth=_GROWTH, starts=~FOLLOWS)
    count("kept")

    starts, given, growth = (days[name].to_numpy() for name in ("starts", "ret", "growth"))
    clock = clock[~filled.to_numpy()]
    gap = np.maximum(np.diff(clock, prepend=clock[:1]), 1)
    gap = np.where(starts, np.where(np.roll(starts, -1), 1, np.roll(gap, -1)), gap)

    proxied = np.isnan(given) & ~np.isnan(growth) & (gap <= growth_gap)
    issue = proxied & (gap <= 5) & (growth > ISSUE_GROWTH) & screens_issues
    ret = np.where(proxied, growth, given)
    elapsed = np.where(proxied | _spans_gap(starts, gap, given, growth), gap, 1)
    idle = _idle(np.abs(ret) < LEAST_MOVE, starts, elapsed)
    stale = idle > stale_days
    # The move that ends a stale spell holds all that happened during it.
    lost = np.where(starts, 0, np.roll(_idle(stale, starts, elapsed), 1))
    elapsed = np.where(stale, elapsed, elapsed + lost)

    used = ~np.isnan(ret)
    for reason, bad in (("stale", stale), ("issues", issue), ("holes", elapsed > MAX_GAP)):
        count(reason, used & bad)
        used &= ~bad
    count("used", used)
    count("proxied", proxied & used)
    rows = days.select("firm_id", "date", "market_equity", "month", "clock", "group").with_columns(
        earned=pl.Series(np.where(issue, np.nan, ret), nan_to_null=True),
        ret=pl.Series(np.where(used, ret, np.nan), nan_to_null=True),
        elapsed=np.where(used, elapsed, 0),
        stale=stale,
        frozen=_idle(np.abs(growth) < LEAST_MOVE, starts, gap) > stale_days,
    )
    return Returns(rows, months.with_columns(**{name: tally.astype(np.int32) for name, tally in counts.items()}))


def require_days(counts: pl.DataFrame, step: str) -> None:
    """Refuse an empty equity_days. It comes as a stream, so this can be checked only after it has been read."""
    if counts.is_empty():
        raise MissingInput(f"{step} needs equity_days, which is empty. Run `frictions load equity_days FILE`.")


def set_aside(counts: pl.DataFrame) -> dict[str, int]:
    """The number of days whose return was not used, by reason."""
    return {reason: int(counts[name].sum()) for name, reason in _SET_ASIDE.items()}


def growth_notes(counts: pl.DataFrame, subject: str) -> list[str]:
    """The note that growth of market equity stood in for returns, if it did."""
    proxied = counts.filter(pl.col("proxied") > 0)
    text = (
        f"for {proxied['firm_id'].n_unique():,} firms, the growth of market equity stands in for returns on "
        f"{proxied['proxied'].sum():,} days. Buybacks and smaller issues of shares count as returns there."
    )
    return [proxy_note(text, subject)] if proxied.height else []


def with_run_up(changed: Part, counts: pl.DataFrame, span: int, stale_days: int) -> tuple[Part, Part]:
    """The months that a change reaches, and the days from which to compute them, for windows of `span` calendar days.

    A change reaches its own month and all later ones. The days start with a run-up before the first window, long
    enough that no running count in `read_returns` depends on where reading began. `counts` are the earlier run's,
    which are still right for the months before the change.
    """
    rows = VOTES + stale_days + MAX_GAP + 8
    reached = changed.widened().onwards().spans
    earlier = (
        counts.select("firm_id", "date", "kept")
        .join(reached.select("firm_id", start=pl.col("since").dt.offset_by(f"-{span + 1}d"), since="since"), "firm_id")
        .filter(pl.col("date") < pl.col("since"))
        .group_by("firm_id")
        .agg(
            is_new=pl.col("kept").sum() < 2,
            first_month=pl.col("date").min(),
            start=pl.col("date")
            .sort()
            .filter((pl.col("kept") * (pl.col("date") < pl.col("start"))).sort_by("date").cum_sum(reverse=True) >= rows)
            .max(),
        )
    )
    both = reached.join(earlier, on="firm_id", how="left")
    # A firm's first row depends on its second, so a firm with only one earlier row is computed from its start.
    since = pl.when(pl.col("is_new")).then(FIRST).otherwise("since").alias("since")
    # A firm with a short history is read from its first month. An earlier date would widen the scan for all firms.
    start = pl.coalesce("start", "first_month", "since").dt.month_start().alias("since")
    return Part(both.select("firm_id", since, "until")), Part(both.select("firm_id", start, "until"))


def window_sums(values: Array | Integers, first: Integers, last: Integers) -> Array:
    """Sum the values from each `first` position to its `last`, both included.

    Differences of one running sum would be quicker, but then one firm's outlier would blur the sums of all later firms.
    """
    return _sums(np.array(values, np.float64), np.array(first, np.int64), np.array(last, np.int64))


def is_stale(returns: pl.DataFrame, first: Integers, last: Integers) -> pl.Series:
    """Whether each window ends in a stale price, or has hardly a move."""
    ret = returns["ret"].to_numpy()
    terms = (np.abs(ret) >= LEAST_MOVE, ~np.isnan(ret), np.nan_to_num(ret) ** 2, returns["elapsed"].to_numpy())
    moves, count, squares, time = (window_sums(term, first, last) for term in terms)
    is_still = (moves < MIN_MOVING * count) | (PER_YEAR * squares < LEAST_VOLATILITY**2 * time)
    return returns["stale"].gather(last) | pl.Series(is_still & (count * MIN_MOVING >= 1))


def month_windows(days: pl.DataFrame, span: int, wanted: Part) -> tuple[pl.DataFrame, Integers, Integers]:
    """A window of `span` calendar days for each firm and wanted month, ending at the firm's last row in that month.

    Returns those last rows, dated at the month's end, and the positions in `days` of each window's first and last row.
    """
    clock, last = days["clock"].to_numpy(), _month_lasts(days)
    last = last[wanted.positions(days.select("firm_id", date="month")[last]).to_numpy()]
    ends = days.select("firm_id", "market_equity", "clock", "frozen", date="month")[last]
    return ends, np.searchsorted(clock, clock[last] - span, "right"), last


def firm_numbers(days: pl.DataFrame) -> Integers:
    """A number for each row's firm, which rises through the frame."""
    return np.asarray((days["clock"].to_numpy() + _PAUSE // 2) // _PAUSE)


def clock_of(dated: pl.DataFrame, column: str, days: pl.DataFrame) -> pl.DataFrame:
    """Place other rows of the same firms on the clock of `days`, by a column of dates. Other firms are dropped."""
    zeros = days.filter(~FOLLOWS).select("firm_id", clock=pl.col("clock") - pl.col("date").cast(pl.Int64))
    placed = dated.join(zeros, on="firm_id", maintain_order="left")
    return placed.with_columns(pl.col("clock") + pl.col(column).cast(pl.Int64))


def _month_lasts(days: pl.DataFrame) -> Integers:
    """The position of each firm's last row in each month."""
    month, clock = days["month"].to_physical().to_numpy(), days["clock"].to_numpy()
    return np.flatnonzero(np.append((month[1:] != month[:-1]) | (np.diff(clock) > _PAUSE // 2), len(days) > 0))


_PAUSE = 1_000_000  # the days by which the clock jumps from one firm to the next
# Whether a row belongs to the same firm as the row before it.
FOLLOWS = (pl.col("clock").diff() < _PAUSE // 2).fill_null(False)
_GROWTH = pl.when(FOLLOWS).then(pl.col("market_equity") / pl.col("market_equity").shift() - 1)


def _spans_gap(starts: np.ndarray, gap: Integers, ret: Array, growth: Array) -> np.ndarray:
    """Whether a return after missing days covers them, as in a weekly file, or is one day's, as in a thinned one.

    Where recent rows have both a return and market equity, it does if most of those returns match the growth of
    equity over their gaps. Otherwise it does if the firm's two rows before it also came after gaps.
    """
    after, firsts = np.flatnonzero(gap > 1), np.flatnonzero(starts)
    first = firsts[np.searchsorted(firsts, after, "right") - 1]
    since = np.searchsorted(after, np.maximum(after - VOTES + 1, first))
    checked = np.isfinite(ret[after] + growth[after])
    agrees = checked & (np.abs(ret[after] - growth[after]) <= np.abs(growth[after]) / 4)
    running_totals = (np.append(0, np.cumsum(flags)) for flags in (checked, agrees))
    votes, ayes = (total[1:] - total[since] for total in running_totals)
    is_rule = ((after - first < 1) | (gap[after - 1] > 1)) & ((after - first < 2) | (gap[after - 2] > 1))
    spans = np.zeros(len(gap), bool)
    spans[after] = np.where(votes > 0, 2 * ayes > votes, is_rule)
    return spans


@compiled
def _idle(unchanged: np.ndarray, starts: np.ndarray, elapsed: Integers) -> Integers:
    """The trading days for which each row's value has been unchanged."""
    idle, days = np.empty(len(elapsed), np.int64), 0
    for row in range(len(elapsed)):
        days = (0 if starts[row] else days) + elapsed[row] if unchanged[row] else 0
        idle[row] = days
    return idle


@compiled
def _sums(values: Array, first: Integers, last: Integers) -> Array:
    sums = np.zeros(len(first))
    for window in range(len(first)):
        sums[window] = values[first[window] : last[window] + 1].sum()
    return sums
