"""Judge the jumps in a series of prices or market values: which side of each is wrong, if either.

A jump's size is a log ratio. The thresholds are far outside what markets do, so that a crash is not taken for a fault.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from math import inf, log
from operator import itemgetter
from typing import NamedTuple

import polars as pl

# The least jump that a return contradicts, and that is judged. A count of shares that misses a split gives 2.
LEAST_UNEXPLAINED = log(1.8)
LARGE = log(8)  # the least jump that is judged where the return agrees, or where there is none
BEYOND_MARKETS = log(50)
_ODD, _HUGE = log(4), log(300)
_COMES_BACK_DAYS = 400
_RETURN_DAYS = 7  # Over a longer gap, a row's return may not cover the whole change.
_QUARTER_DAYS = 93


class Jump(NamedTuple):
    """A change from one value of a series to the next."""

    day_before: date
    day: date
    before: float
    after: float
    ret: float | None
    size: float
    return_agrees: bool | None  # None if no return covers the whole time between the two values
    # Whether the level on each side is plausible beside the yardstick. It is None where that is not known.
    fits_before: bool | None
    fits_after: bool | None

    @property
    def is_beyond_markets(self) -> bool:
        """Whether no move of the price can be behind it.

        A fall that its return confirms is a collapse, however deep. The exception is a fall by just about 100 or 1,000,
        since a return that was computed from prices also follows a change in their unit.
        """
        if self.return_agrees is False:
            return True
        if self.return_agrees and self.size < 0:
            return any(abs(self.size + log(unit)) < 0.1 for unit in (100, 1000))
        return abs(self.size) >= BEYOND_MARKETS


class Verdict(NamedTuple):
    """`side` says which values are wrong: those before the jump, after it, or between it and its way back. Or none."""

    side: str | None
    jump: Jump
    first: date
    last: date | None


def steps_of(rows: pl.DataFrame, unit: str, value: str) -> pl.LazyFrame:
    """Each positive value beside its unit's previous one. The rows are in order of unit and date, and may have a ret.

    `move` is the log change. `earned` is the log return, and null if there is none for the whole of that time.
    """
    ret = pl.col("ret") if "ret" in rows.columns else pl.lit(None, pl.Float64)
    steps = rows.lazy().filter(pl.col(value) > 0).select(unit, "date", ret=ret, after=value)
    steps = steps.with_columns(day_before=pl.col("date").shift(), before=pl.col("after").shift())
    is_covered = ((pl.col("date") - pl.col("day_before")).dt.total_days() <= _RETURN_DAYS) & (pl.col("ret") > -1)
    return steps.filter(pl.col(unit) == pl.col(unit).shift()).with_columns(
        move=(pl.col("after") / pl.col("before")).log(), earned=pl.when(is_covered).then(pl.col("ret").log1p())
    )


def jumps_among(steps: pl.LazyFrame, unit: str) -> pl.DataFrame:
    """The steps that are large enough to be judged, with the first columns of a `Jump` and with `date` for its day."""
    move, gap = pl.col("move"), pl.col("move") - pl.col("earned")
    # Where the return is the one that is out of line, the value did not jump.
    is_unexplained = (gap.abs() >= LEAST_UNEXPLAINED) & (move.abs() >= gap.abs() / 2)
    jumps = steps.filter(is_unexplained | (move.abs() >= LARGE))
    size = pl.when(is_unexplained).then(gap).otherwise(move)
    columns = (unit, "day_before", "date", "before", "after", "ret")
    return jumps.select(*columns, size=size, return_agrees=~is_unexplained).collect()


def verdicts(
    jumps: pl.DataFrame, values: pl.DataFrame, ratios: pl.DataFrame, plausible: tuple[float, float]
) -> Iterator[tuple[str, Verdict]]:
    """Judge the jumps of each unit, which is their first column. `values` has the months in which each has a value.

    `ratios` has a `ratio` of the series to some yardstick on some dates. A level whose median ratio is outside the
    `plausible` bounds is the wrong side of a large jump.
    """
    unit = jumps.columns[0]
    has_jump = pl.col(unit).is_in(jumps[unit].implode())
    spans = values.filter(has_jump).group_by(unit).agg(first=pl.min("date"), last=pl.max("date"))
    spans = spans.with_columns(pl.col("first").dt.month_start())
    span_of = {name: (first, last) for name, first, last in spans.iter_rows()}
    # A unit's levels are numbered by the jumps before them.
    jumps = jumps.sort(unit, "date").with_columns(level=pl.int_range(1, pl.len() + 1).over(unit))
    levels = (
        ratios.filter(has_jump)
        .select(unit, "date", "ratio")
        .sort("date")
        .join_asof(jumps.select(unit, "date", "level").sort("date"), on="date", by=unit, check_sortedness=False)
        .group_by(unit, pl.col("level").fill_null(0))
        .agg(fits_after=pl.median("ratio").is_between(*plausible))
    )
    earlier = levels.select(unit, pl.col("level") + 1, fits_before="fits_after")
    for side in (earlier, levels):
        jumps = jumps.join(side, on=[unit, "level"], how="left", maintain_order="left")
    for name, rows in groupby(jumps.drop("level").iter_rows(), itemgetter(0)):
        for verdict in _judged([Jump(*row[1:]) for row in rows], *span_of[name]):
            yield name, verdict


def _judged(jumps: Sequence[Jump], first_day: date, last_day: date) -> Iterator[Verdict]:
    """Walk through one series' jumps, from the level at which it starts.

    A level that is left and regained was right, and what lay between is wrong. So is all that follows a jump which no
    firm can make. Either holds unless the earlier level is the one that is in doubt.
    """
    position, arrival = 0, None  # `arrival` is the jump that led to the present level.
    while position < len(jumps):
        jump, later = jumps[position], jumps[position + 1 :]
        level_since = arrival.day if arrival else first_day
        is_impossible = _is_impossible(jump)
        steps_back = _steps_back(jump, later, inf if is_impossible else _COMES_BACK_DAYS)
        if _is_large(jump) and (jump.fits_before, jump.fits_after) == (False, True):
            # The yardstick has spoken only of the values since the last jump.
            yield Verdict("before", jump, jumps[position - 1].day if position else first_day, jump.day_before)
        elif steps_back:
            back = later[steps_back - 1]
            # If the return followed the wrong values, then that of the day on which they come back is wrong too.
            yield Verdict("between", jump, jump.day, back.day if back.return_agrees else back.day_before)
            position += steps_back + 1
            continue
        elif is_impossible:
            days_before, days_after = (jump.day - level_since).days, (last_day - jump.day).days
            # The earlier level is in doubt if it was brief, or was itself reached by a jump the other way.
            is_in_doubt = days_before <= _QUARTER_DAYS or (arrival is not None and arrival.size * jump.size < 0)
            if is_in_doubt and days_before < days_after and jump.fits_after is not False:
                yield Verdict("before", jump, level_since, jump.day_before)
            else:
                yield Verdict("after", jump, jump.day, None)
        elif abs(jump.size) >= _ODD and not (jump.return_agrees and jump.size < 0):
            yield Verdict(None, jump, jump.day, jump.day)
        position, arrival = position + 1, jump


def _is_large(jump: Jump) -> bool:
    return abs(jump.size) >= LARGE and jump.is_beyond_markets


def _is_impossible(jump: Jump) -> bool:
    """A firm can issue many times its shares in a merger. It cannot buy back most of them in a day.

    After a long time without trading, as in bankruptcy, it can come back with any value that fits its assets.
    """
    if not _is_large(jump):
        return False
    if (jump.fits_before, jump.fits_after) == (True, False):
        return True
    return (jump.size < 0 or jump.size >= _HUGE) and (jump.day - jump.day_before).days <= _QUARTER_DAYS


def _steps_back(jump: Jump, later: Sequence[Jump], days: float) -> int:
    """How many of the later jumps it takes to come back to the level before this one. It is 0 if they never do."""
    away = jump.size
    for count, step in enumerate(later, 1):
        if (step.day_before - jump.day).days > days:
            break
        away += step.size
        if abs(away) <= abs(jump.size) / 4:
            return count
    return 0
