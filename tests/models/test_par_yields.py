"""The bootstrap of zero yields from par yields, against closed forms and QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

from models.yield_curve import zero_yields_from_par

YEARS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
CURVES = {
    "steep": [0.06, 0.19, 0.45, 1.09, 1.66, 2.65, 3.36, 3.85, 4.60, 4.65],
    "inverted": [5.46, 5.38, 5.03, 4.59, 4.40, 4.21, 4.20, 4.20, 4.45, 4.34],
    "high": [15.1, 16.4, 16.6, 16.7, 16.5, 16.3, 16.1, 15.8, 15.8, 15.2],
    "negative": [-0.7, -0.7, -0.65, -0.6, -0.55, -0.4, -0.3, -0.1, 0.2, 0.3],
}


def quantlib_zero_yields(years, par):
    today, days, calendar = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    helpers = []
    for maturity, rate in zip(years, par, strict=True):
        end = today + ql.Period(round(12 * maturity), ql.Months)
        if maturity <= 0.5:
            price = 100 * ql.InterestRate(rate, days, ql.Compounded, ql.Semiannual).discountFactor(today, end)
            bill = ql.ZeroCouponBond(0, calendar, 100, end)
            helpers.append(ql.BondHelper(ql.makeQuoteHandle(price), bill))
        else:
            schedule = ql.MakeSchedule(today, end, ql.Period(6, ql.Months))
            helpers.append(ql.FixedRateBondHelper(ql.makeQuoteHandle(100), 0, 100, schedule, [rate], days))
    curve = ql.PiecewiseLinearZero(today, helpers, days)
    return [curve.zeroRate(float(maturity), ql.Continuous).rate() for maturity in years]


@pytest.mark.parametrize("shape", CURVES)
@pytest.mark.parametrize("lacking", [(), (20,), (30,), (20, 30), (0.25, 0.5), (0.25, 0.5, 1, 3, 7)])
def test_the_bootstrap_equals_quantlibs_whichever_maturities_are_quoted(shape, lacking):
    par, is_quoted = np.array(CURVES[shape]) / 100, ~np.isin(YEARS, lacking)
    whole, found = zero_yields_from_par(YEARS, [par, np.where(is_quoted, par, np.nan)])
    assert whole == pytest.approx(quantlib_zero_yields(YEARS, par), abs=1e-9)
    assert found[is_quoted] == pytest.approx(quantlib_zero_yields(YEARS[is_quoted], par[is_quoted]), abs=1e-9)
    assert np.isnan(found[~is_quoted]).all()


def test_a_flat_par_curve_only_changes_its_compounding():
    assert zero_yields_from_par(YEARS, np.full((1, 10), 0.04))[0] == pytest.approx(2 * np.log(1.02), abs=1e-14)


def test_the_one_year_yield_has_its_closed_form():
    discount = (1 - 0.03 / 1.01) / 1.03
    assert zero_yields_from_par([0.5, 1], [[0.02, 0.06]])[0, 1] == pytest.approx(-np.log(discount), abs=1e-14)


def test_coupons_that_alone_are_worth_more_than_par_give_no_yield():
    found = zero_yields_from_par([10, 20, 30], [[0.01, 0.4, 0.05], [np.nan] * 3])
    assert np.isnan(found).tolist() == [[False, True, True], [True] * 3]
