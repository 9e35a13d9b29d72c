"""The demo's calendar and credit cycle, which every simulated file follows."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from estimators.econometrics.simulation import persistent
from models.calendars.series import period_ends
from models.calendars.trading_days import trading_clock
from models.execution.work import unit_generator
from models.numerics.arrays import Array, Days, Integers

# Spreads start a year after accounts and share prices, since default risk is measured on past returns.
FIRST_YEAR, LAST_YEAR = 1999, 2025
# Credit stress runs from 0 to 1. It rises before each NBER recession, since the estimators and charts use those dates.
_STRESS = {
    **{"1999-01": 0.1, "2000-02": 0.2, "2000-12": 0.5, "2001-10": 0.5, "2002-09": 0.35, "2003-12": 0.1},
    **{"2006-09": 0.0, "2007-05": 0.1, "2007-12": 0.45, "2008-08": 0.6, "2008-11": 1.0, "2009-03": 0.85},
    **{"2009-09": 0.3, "2010-12": 0.1, "2011-09": 0.3, "2013-01": 0.1, "2014-06": 0.0, "2016-01": 0.2},
    **{"2017-06": 0.05, "2019-06": 0.15, "2020-01": 0.3, "2020-03": 0.7, "2020-09": 0.2, "2021-06": 0.0},
    **{"2022-09": 0.2, "2024-06": 0.0, "2025-03": 0.05, "2025-12": 0.2},
}
_STATE_LIMITS = (0.25, 0.58)


@dataclass(frozen=True)
class Cycle:
    months: pl.Series  # their last days
    stress: Array  # by month, as are the next two
    state: Integers  # of volatility: 0 is calm, 1 tense and 2 a crisis
    mu: Array  # the bankruptcy cost, which is constant within a quarter
    days: Days  # trading days
    month_of_day: Integers

    def daily(self, monthly: Array) -> Array:
        """A line through the values at months' ends."""
        return np.asarray(np.interp(self.days.astype(float), self.months.to_numpy().astype(float), monthly))


def credit_cycle(seed: int) -> Cycle:
    months = period_ends(date(FIRST_YEAR, 1, 1), 12 * (LAST_YEAR - FIRST_YEAR + 1), "monthly")
    first = np.datetime64(f"{FIRST_YEAR}-01")
    knots = (np.array(list(_STRESS), "M8[M]") - first).astype(int)
    outline = np.interp(np.arange(len(months)), knots, list(_STRESS.values()))
    stress = outline + 0.03 * persistent(unit_generator(seed, "demo cycle"), outline.shape, 0.7)
    days = np.arange(first, first + len(months), dtype="M8[D]")
    days = days[trading_clock(days)[1]]
    return Cycle(
        months,
        stress,
        np.digitize(outline, _STATE_LIMITS),
        np.repeat(0.15 + 0.45 * stress.reshape(-1, 3).mean(axis=1), 3),
        days,
        (days.astype("M8[M]") - first).astype(np.int64),
    )
