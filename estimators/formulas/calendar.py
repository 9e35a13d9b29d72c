"""Each row's place in its unit's calendar, so that a lag is one in time and not one in rows."""

from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from estimators.econometrics.effects import category_codes
from models.calendars.series import period_label
from models.execution.errors import InputError
from models.numerics.arrays import Integers

Frequency = Literal["daily", "monthly", "quarterly", "annual"]
MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
_LONGEST_CLOSURE = 4  # days beyond the usual step, such as a weekend between two holidays
_APART = 10**8  # more than any row's time, so that no shift reaches another unit


class Calendar:
    """The dates of a frame's rows, and the units, such as firms, that they belong to.

    Time is counted in months, so a quarterly lag takes the row of three months before, whatever the fiscal year. Daily
    and weekly rows are counted by the days that the data have.
    """

    def __init__(self, dates: pl.Series, units: pl.Series | None, frequency: Frequency | None = None) -> None:
        if dates.has_nulls() or (units is not None and units.has_nulls()):
            raise InputError("Some rows of the data have no date, or no unit. Leave them out in a query.")
        self.dates, self._stated, self._unit_values = dates, frequency, units

    @cached_property
    def units(self) -> Integers:
        return np.zeros(len(self.dates), np.int64) if self._unit_values is None else category_codes(self._unit_values)

    @cached_property
    def months(self) -> Integers:
        return month_numbers(self.dates)

    @cached_property
    def frequency(self) -> str:
        """As it was stated, or else from the commonest step between a unit's rows."""
        if self._stated:
            return self._stated
        days = self.dates.to_physical().to_numpy()
        steps = np.diff(np.sort(self.units * _APART + days))
        if not len(steps := steps[(steps > 0) & (steps < _APART // 2)]):
            steps = np.diff(np.unique(days))
        usual = np.bincount(np.round(steps / 30.4).astype(np.int64), minlength=1).argmax() if len(steps) else 1
        return "daily" if usual == 0 else "monthly" if usual % 3 else "quarterly" if usual % 12 else "annual"

    @property
    def step(self) -> int:
        return MONTHS.get(self.frequency, 1)

    @cached_property
    def times(self) -> Integers:
        if self.frequency != "daily":
            return self.months
        days, positions = np.unique(self.dates.to_physical().to_numpy(), return_inverse=True)
        gaps = np.diff(days)
        usual = int(np.median(gaps)) if len(gaps) else 1
        steps = np.where(gaps <= usual + _LONGEST_CLOSURE, 1, np.maximum(2, np.round(gaps / max(usual, 7 / 5))))
        return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)[positions]

    @property
    def periods(self) -> Integers:
        """Each row's calendar period, numbered so that neighbours differ by one."""
        return self.times // self.step

    @property
    def labels(self) -> pl.Series:
        if self.frequency == "daily":
            return self.dates.cast(pl.String)
        distinct = self.dates.unique()
        return self.dates.replace_strict(
            distinct, pl.select(period_label(pl.lit(distinct), self.frequency)).to_series()
        )

    def check_dated_at_ends(self, name: str) -> None:
        """A join by time looks back from each row's date, which from a period's first day reaches the period before."""
        if self.step > 1 and (self.dates.dt.day() == 1).all():
            raise InputError(
                f"The data's rows are {self.frequency} and dated on a month's first day, so {name} would come from the "
                f"period before. Date each at its period's end, as in last_day(date + INTERVAL {self.step - 1} MONTH)."
            )

    def shifted(self, values: pl.Series, periods: int) -> pl.Series:
        """Each row's value that many periods earlier in its unit; null where the unit has no row then."""
        keys, order = self._sorted
        wanted = self.units * _APART + self.times - periods * self.step
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return values.gather(pl.Series(order[places]).scatter(np.flatnonzero(keys[places] != wanted), None))

    @cached_property
    def _sorted(self) -> tuple[Integers, Integers]:
        keys = self.units * _APART + self.times
        order = np.argsort(keys, kind="stable")
        if len(repeats := np.flatnonzero(np.diff(keys[order]) == 0)):
            row = int(order[repeats[0]])
            whose = "" if self._unit_values is None else f" for {self._unit_values[row]}"
            raise InputError(
                f"The data have several rows{whose} at {self.dates[row]}, so a lag has no one meaning. Set unit to the "
                "column that tells them apart, or keep one of them in a query."
            )
        return keys[order], order


def month_numbers(dates: pl.Series) -> Integers:
    return (dates.dt.year().cast(pl.Int64) * 12 + dates.dt.month() - 1).to_numpy()
