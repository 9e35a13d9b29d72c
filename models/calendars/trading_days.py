"""Time in trading days, by the holidays of the New York Stock Exchange."""

from functools import cache

import numpy as np
from dateutil.easter import easter

from models.numerics.arrays import Days, Integers

PER_YEAR = 252
_YEARS = np.arange(1800, 2202)
_CLOSURES = (
    *("1985-09-27", "1994-04-27", "2001-09-11", "2001-09-12", "2001-09-13", "2001-09-14", "2004-06-11"),
    *("2007-01-02", "2012-10-29", "2012-10-30", "2018-12-05", "2025-01-09"),
)


def trading_clock(days: Days) -> tuple[Integers, np.ndarray]:
    """For each day, the trading days up to and including it, from an arbitrary start; and whether it is one."""
    first, is_open, clock = _calendar()
    position = (days.astype("M8[D]") - first).astype(np.int64)
    return clock[position], is_open[position]


def month_ends(days: Days) -> Days:
    """The last day of each day's month. A look-up is ten times as fast as the arithmetic."""
    return np.asarray(_month_ends()[(days.astype("M8[D]") - _calendar()[0]).astype(np.int64)])


@cache
def _month_ends() -> Days:
    first, is_open, _ = _calendar()
    return np.asarray(((first + np.arange(len(is_open))).astype("M8[M]") + 1).astype("M8[D]") - 1)


@cache
def _calendar() -> tuple[np.datetime64, np.ndarray, Integers]:
    def dated(month_and_day: str, since: int = 0) -> Days:
        return np.array([f"{year}-{month_and_day}" for year in _YEARS[since <= _YEARS]], "M8[D]")

    def first_from(weekday: str, month_and_day: str, since: int = 0) -> Days:
        return np.asarray(np.busday_offset(dated(month_and_day, since), 0, "forward", weekday))

    fixed = np.concatenate([dated("06-19", 2022), dated("07-04"), dated("12-25")])
    holidays = [
        np.busday_offset(dated("01-01"), 0, "forward", "1111110"),  # on a Saturday it is not made up
        np.busday_offset(np.busday_offset(fixed, 0, "forward", "1111110"), 0, "backward"),
        first_from("Mon", "01-15", 1998),
        first_from("Mon", "02-15"),
        np.array([easter(int(year)) for year in _YEARS], "M8[D]") - 2,
        first_from("Mon", "05-25"),
        first_from("Mon", "09-01"),
        first_from("Thu", "11-22"),
        np.array(_CLOSURES, "M8[D]"),
    ]
    days = np.arange(dated("01-01")[0], dated("12-31")[-1])
    is_open = np.is_busday(days, holidays=np.concatenate(holidays))
    return days[0], is_open, np.cumsum(is_open)
