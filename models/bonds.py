"""Fixed-coupon bonds: cash flows, yield, duration and spread. Prices are per unit of par, and days count 30/360."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Array, Days, Integers

# Continuously compounded zero yields at given times.
Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Schedule:
    """Where each bond stands in its coupon periods."""

    per_year: Integers
    payments: Integers  # still to come
    to_next: Array  # the share of a period until the next one
    accrued: Array  # the share of a period's coupon earned so far


def schedule_from_dates(settlement: Days, maturity: Days, per_year: Integers, issue: Days) -> Schedule:
    """Count coupon dates back from maturity. A bond that matures at a month's end pays at months' ends.

    `issue` may be NaT. A bond issued within its current period has a short first coupon.
    """
    step, final = 12 // per_year, maturity.astype("M8[M]")
    month_end = _is_month_end(maturity)

    def coupon_date(periods_before: Integers) -> Days:
        month = final - periods_before * step
        end = (month + 1).astype("M8[D]") - 1
        return np.asarray(np.where(month_end, end, np.minimum(month.astype("M8[D]") + _day(maturity) - 1, end)))

    payments = (final - settlement.astype("M8[M]")).astype(np.int64) // step
    payments = payments + (coupon_date(payments) > settlement)
    previous, following = coupon_date(payments), coupon_date(payments - 1)
    start = np.where((issue > previous) & (issue <= settlement), issue, previous)
    period = 360 / per_year
    accrued = _days_360(start, settlement, month_end) / period
    length = np.where(start == previous, 1.0, _days_360(start, following, month_end) / period)
    return Schedule(per_year, payments, np.maximum(length - accrued, 0), accrued)


def schedule_from_years(years: Array, per_year: Integers) -> Schedule:
    payments = np.maximum(np.ceil(years * per_year - 1e-9), 1).astype(np.int64)
    to_next = years * per_year - (payments - 1)
    return Schedule(per_year, payments, to_next, 1 - to_next)


class Bonds:
    """Many bonds' payments, end to end in flat arrays. Yields compound twice a year, as Treasuries' do."""

    def __init__(self, coupon: Array, schedule: Schedule) -> None:
        self.coupon, self.schedule = coupon, schedule
        self.starts = np.cumsum(schedule.payments) - schedule.payments
        self.owner = np.repeat(np.arange(len(coupon)), schedule.payments)
        self.ends = self.starts + schedule.payments - 1
        number = np.arange(len(self.owner)) - self.starts[self.owner]
        self.times = (number + schedule.to_next[self.owner]) / schedule.per_year[self.owner]
        # The years of interest that each payment holds, and that have accrued.
        self.accruals = 1 / schedule.per_year[self.owner]
        self.accruals[self.starts] *= schedule.accrued + schedule.to_next
        self.accrued_years = schedule.accrued / schedule.per_year
        self.accrued = coupon * self.accrued_years
        self.amounts = coupon[self.owner] * self.accruals
        self.amounts[self.ends] += 1

    @property
    def maturity(self) -> Array:
        return np.asarray(self.times[self.ends])

    def yield_at(self, clean_price: Array) -> Array:
        """NaN where no yield gives the price."""
        return _yield_at(clean_price + self.accrued, self.coupon, self.schedule)

    def price_and_duration(self, bond_yield: Array) -> tuple[Array, Array]:
        """The clean price and Macaulay's duration."""
        with np.errstate(all="ignore"):
            present = self.amounts * np.exp(-2 * np.log1p(bond_yield / 2)[self.owner] * self.times)
            value = self._sum(present)
            return value - self.accrued, self._sum(present * self.times) / value

    def treasury_yields(self, curve: Curve) -> tuple[Array, Array]:
        """The yield of these very payments priced on the zero curve, and that of a Treasury at par with their dates.

        Both compound twice a year, however often the bond pays.
        """
        discounts = np.exp(-curve(self.times) * self.times)
        synthetic = self.yield_at(self._sum(self.amounts * discounts) - self.accrued)
        with np.errstate(all="ignore"):
            coupon = (1 - discounts[self.ends]) / (self._sum(self.accruals * discounts) - self.accrued_years)
        return synthetic, _yield_at(1 + coupon * self.accrued_years, coupon, self.schedule)

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)


def _yield_at(full_price: Array, coupon: Array, schedule: Schedule) -> Array:
    """The log of value is convex in the rate, so Newton's method is safe.

    The coupons after the next one are a geometric series, so a step takes no longer for a long bond.
    """
    per_year, later, to_next = schedule.per_year, schedule.payments - 1, schedule.to_next
    payment = coupon / per_year
    rate, step = np.zeros(len(coupon)), np.ones(len(coupon))
    with np.errstate(all="ignore"):
        for _ in range(100):
            x = rate / per_year
            discount, last = np.exp(-x), np.exp(-later * x)
            annuity = np.where(x == 0, later, discount * np.expm1(-later * x) / np.expm1(-x))
            # The same with each discount factor times its number of periods.
            timed = np.where(
                np.abs(x) < 1e-8, later * (later + 1) / 2, (later * last * discount - annuity) / np.expm1(-x)
            )
            at_next = payment * (schedule.accrued + to_next + annuity) + last
            duration = (to_next + (payment * timed + later * last) / at_next) / per_year
            # A bond stops once it has settled, so that its last digits do not depend on the others.
            moving = np.abs(step) > 1e-11
            step = np.where(moving, (np.log(at_next / full_price) - x * to_next) / duration, step)
            rate += np.where(moving, step, 0)
            if not (np.abs(step) > 1e-11).any():
                break
        found = 2 * np.expm1(rate / 2)
    return np.where((np.abs(step) <= 1e-11) & np.isfinite(found), found, np.nan)


def tax_premium(treasury_yield: Array, maturity: Array, tax_rate: float) -> Array:
    """The yield that makes up for state tax on a corporate bond: ln[(1 − τe^(−rT))/(1 − τ)]/T.

    Levin, Natalucci and Zakrajšek (2004) print the fraction the other way up, which is the amount to add.
    """
    return np.asarray(np.log((1 - tax_rate * np.exp(-treasury_yield * maturity)) / (1 - tax_rate)) / maturity)


def _days_360(start: Days, end: Days, month_end: Integers) -> Integers:
    """The bond basis. For a bond that pays at months' ends, every month's last day is the 30th."""
    start_day, end_day = (np.where(month_end & _is_month_end(day), 30, _day(day)) for day in (start, end))
    start_day = np.minimum(start_day, 30)
    end_day = np.where(start_day == 30, np.minimum(end_day, 30), end_day)
    return np.asarray(30 * (end.astype("M8[M]") - start.astype("M8[M]")).astype(np.int64) + end_day - start_day)


def _day(dates: Days) -> Integers:
    return np.asarray((dates - dates.astype("M8[M]")).astype(np.int64) + 1)


def _is_month_end(dates: Days) -> Integers:
    return np.asarray(_day(dates + 1) == 1)
