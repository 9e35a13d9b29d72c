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

# The least jump that a return does not explain, and that is judged. A count of shares that misses a split gives 2.
LEAST_UNEXPLAINED = log(1.8)
LEAST_MOVE = log(8)  # the least that is judged where the return agrees, or where there is none
_BEYOND_MARKETS = log(50)  # A larger move is judged as if no return explained it.
_ODD, _LARGE, _HUGE = log(4), log(8), log(100)
_SHORT_DAYS, _LONG_DAYS = 14, 400  # the time within which a move, or an unexplained jump, must come back
_RETURN_DAYS = 7  # Over a longer gap, a row's return may not cover the whole change.


class Jump(NamedTuple):
    """A change from one value of a series to the next. `is_unexplained` if a return says that it did not happen."""

    day_before: date
    day: date
    before: float
    after: float
    ret: float | None
    size: float
    is_unexplained: bool
    # Whether the level on each side is plausible beside the yardstick. It is None where that is not known.
    fits_before: bool | None
    fits_after: bool | None


class Verdict(NamedTuple):
    """`side` says which values are wrong: those before the jump, after it, or between it and its return. Or none."""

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
    is_unexplained = ((gap.abs() >= LEAST_UNEXPLAINED) & (move.abs() >= gap.abs() / 2)).fill_null(False)
    jumps = steps.filter(is_unexplained | (move.abs() >= LEAST_MOVE))
    size = pl.when(is_unexplained).then(gap).otherwise(move)
    return jumps.select(
        unit, "day_before", "date", "before", "after", "ret", size=size, is_unexplained=is_unexplained
    ).collect()


def verdicts(
    jumps: pl.DataFrame, ratios: pl.DataFrame, plausible: tuple[float, float]
) -> Iterator[tuple[str, Verdict]]:
    """Judge the jumps of each unit, which is the first column of both frames.

    `ratios` has a `ratio` of the series to some yardstick on some dates. A level whose median ratio is outside the
    `plausible` bounds is the wrong side of a large jump.
    """
    unit = jumps.columns[0]
    # A unit's levels are numbered by the jumps before them.
    jumps = jumps.sort(unit, "date").with_columns(level=pl.int_range(1, pl.len() + 1).over(unit))
    levels = (
        ratios.filter(pl.col(unit).is_in(jumps[unit].implode()))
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
        for verdict in _judged([Jump(*row[1:]) for row in rows]):
            yield name, verdict


def _judged(jumps: Sequence[Jump]) -> Iterator[Verdict]:
    """Walk through one series' jumps, from the level at which it starts.

    A level that is left and soon regained was right, and what lay between is wrong. So is all that follows a jump which
    no firm can make. Either holds unless the yardstick shows that the earlier level was the wrong one.
    """
    position, level_since = 0, date.min
    while position < len(jumps):
        jump, later = jumps[position], jumps[position + 1 :]
        is_large = abs(jump.size) >= _LARGE and _lacks_explanation(jump)
        fits = (jump.fits_before, jump.fits_after) if is_large else None
        # A firm can issue many times its shares in a merger. It cannot buy back most of them in a day.
        is_impossible = is_large and (jump.size <= -_LARGE or jump.size >= _HUGE or fits == (True, False))
        steps_back = _steps_back(jump, later, inf if is_impossible else _LONG_DAYS)
        if fits == (False, True):
            yield Verdict("before", jump, level_since, jump.day_before)
        elif steps_back:
            back = later[steps_back - 1]
            # If the return followed the wrong values, then that of the day on which they come back is wrong too.
            has_wrong_return = back.ret is not None and not back.is_unexplained
            yield Verdict("between", jump, jump.day, back.day if has_wrong_return else back.day_before)
            position += steps_back + 1
            continue
        elif is_impossible:
            yield Verdict("after", jump, jump.day, None)
            return
        elif abs(jump.size) >= _ODD and _lacks_explanation(jump):
            yield Verdict(None, jump, jump.day, jump.day)
        position, level_since = position + 1, jump.day


def _lacks_explanation(jump: Jump) -> bool:
    return jump.is_unexplained or abs(jump.size) >= _BEYOND_MARKETS


def _steps_back(jump: Jump, later: Sequence[Jump], days: float) -> int:
    """How many of the later jumps it takes to come back to the level before this one. It is 0 if they never do."""
    away = jump.size
    for count, step in enumerate(later, 1):
        # The time is counted to the last day away, so that one wrong value of a monthly series is soon enough.
        if (step.day_before - jump.day).days > (days if _lacks_explanation(jump) else _SHORT_DAYS):
            break
        away += step.size
        if abs(away) <= abs(jump.size) / 4:
            return count
    return 0
