from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

from models.bonds import Bonds, schedule_from_dates
from models.yield_curve import svensson_yield
from tests.support import real


def ours(settlement, maturity, per_year, issue, coupon):
    days = [np.array([day], "M8[D]") for day in (settlement, maturity, issue)]
    return Bonds(np.array([coupon]), schedule_from_dates(days[0], days[1], np.array([per_year]), days[2]))


def cases():
    rng = np.random.default_rng(0)
    for number in range(400):
        settlement = date(2000 + rng.integers(20), 1 + number % 12, 1) - timedelta(1)
        maturity = settlement + timedelta(int(rng.integers(60, 11_000)))
        if number % 5 == 0 or maturity.day > 28:
            maturity = (maturity + timedelta(31)).replace(day=1) - timedelta(1)
        issue = settlement - timedelta(int(rng.choice([20, 100, 2000])))
        yield (
            settlement,
            maturity,
            int(rng.choice([1, 2, 2, 4, 12])),
            issue,
            rng.choice([0, 0.02, 0.0875]),
            rng.uniform(0, 0.3),
        )


def test_yields_and_durations_agree_with_quantlib():
    for settlement, maturity, per_year, issue, coupon, rate in cases():
        month_end = (maturity + timedelta(1)).day == 1
        today, last, first = (ql.Date(day.day, day.month, day.year) for day in (settlement, maturity, issue))
        rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, month_end)
        count = ql.Thirty360(ql.Thirty360.ISDA if month_end else ql.Thirty360.BondBasis)
        peer = ql.FixedRateBond(0, 100, ql.Schedule(first, last, ql.Period(per_year), *rule), [coupon], count)
        compounding = (count, ql.Compounded, ql.Semiannual)
        price = ql.BondFunctions.cleanPrice(peer, rate, *compounding, today)
        duration = ql.BondFunctions.duration(peer, rate, *compounding, ql.Duration.Macaulay, today)

        bond = ours(settlement, maturity, per_year, issue, coupon)
        found = bond.yield_at(np.array([price / 100]))
        assert found[0] == pytest.approx(rate, abs=1e-5), (settlement, maturity, per_year, issue)
        assert bond.price_and_duration(found)[1][0] == pytest.approx(duration, abs=1e-3)


def test_a_bond_priced_on_the_curve_has_the_synthetic_yield():
    def curve(times):
        return svensson_yield(times, [0.05, -0.03, 0.01, -0.02, 2, 9])

    times = np.arange(1, 15) / 2
    discounts = np.exp(-curve(times) * times)
    bond = ours(date(2020, 6, 30), date(2027, 6, 30), 2, None, 0.08)
    synthetic, par = bond.treasury_yields(curve)
    assert synthetic == pytest.approx(bond.yield_at(np.array([0.04 * discounts.sum() + discounts[-1]])))
    assert par[0] / 2 * discounts.sum() + discounts[-1] == pytest.approx(1)


def test_zero_and_par_yields_match_the_feds():
    published = pl.read_csv(real("gsw/feds200628.csv"), skip_lines=9, null_values=["NA", "-999.99"]).drop_nulls("BETA0")
    for row in published.iter_rows(named=True):
        parameters = [*(row[f"BETA{i}"] / 100 for i in range(4)), row["TAU1"], row["TAU2"] or np.nan]
        assert svensson_yield(5, parameters) == pytest.approx(row["SVENY05"] / 100, abs=1e-6)
        bond = ours(date(2020, 6, 30), date(2025, 6, 30), 2, None, 0.05)
        par = bond.treasury_yields(lambda times, p=parameters: svensson_yield(times, p))[1]
        assert par[0] == pytest.approx(row["SVENPY05"] / 100, abs=1e-6)
