"""Bonds and curves as real files have them: stale trades, short curves, other coupon dates, and issues to screen."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from models.classifications import is_financial, is_senior_unsecured
from tests.etl.measures.deriving import derive

TRADE, NOVEMBER = date(2008, 11, 3), date(2008, 11, 30)
BOND = {"bond_id": "b", "firm_id": "A", "date": [NOVEMBER], "coupon": 0.06, "maturity_date": date(2018, 11, 3)}


def flat(**yields):
    """Flat curves by day of November 2008, from yields that compound twice a year."""
    zero = [2 * np.log1p(value / 2) for value in yields.values()]
    return {"date": [date(2008, 11, int(day[1:])) for day in yields]} | {f"zero_{n}y": zero for n in (1, 5, 10, 30)}


def bond(settings=None, **data):
    return derive(settings, **data)["derived_bond_months"].row(0, named=True)


def test_a_trade_meets_the_curve_of_its_own_day_within_a_limit():
    data = {"yield_curve": flat(d3=0.05, d28=0.0387), "bond_months": BOND | {"price": 100.0, "trade_date": TRADE}}
    assert bond(**data)["spread"] == pytest.approx(0.01, abs=1e-9)
    stale = bond({"max_trade_age_days": 7}, **data)
    assert (stale["status"], stale["spread"]) == ("stale_trade", None)
    assert bond(**data | {"yield_curve": flat(d28=0.0387)})["status"] == "no_curve"


@pytest.mark.parametrize(
    ("kind", "text", "day"),
    [
        ("wrds-bonds", "DATE,CUSIP,T_DATE,PRICE_EOM\n30NOV2008,b,03NOV2008,100", TRADE),
        ("bond_months", "date,bond_id,price\n2008-11-03,b,100", TRADE),
        ("bond_months", "date,bond_id,price\n2008-11-01,b,100", None),
        ("bond_months", "date,bond_id,price\n2008-11-28,b,100", None),
        ("bond_months", "date,bond_id,price\n200811,b,100", None),
        ("bond_months", "date,bond_id,price,trade_date\n200811,b,100,soon", None),
    ],
)
def test_the_day_of_a_price_is_kept(read, kind, text, day):
    assert read(text, kind).select("date", "trade_date").row(0) == (NOVEMBER, day)


def test_a_curve_that_ends_early_is_not_the_months_end():
    data = {"yield_curve": flat(d3=0.05), "bond_months": BOND | {"yield": 0.0487}}
    found = derive(**data)
    assert found["derived_bond_months"].select("status", "spread").row(0) == ("no_curve", None)
    assert found["treasury_months"].is_empty()
    assert found["dropped"]["months whose last curve is over 7 days before their end"] == 1
    series = {"source": "fred", "series": "GS10", "frequency": "monthly", "date": [NOVEMBER], "value": 3.87}
    assert bond(**data, macro=series)["spread"] == pytest.approx(0.01)


def test_monthly_curves_dated_the_first_stand_for_their_months():
    curves = flat(d1=0.04, d2=0.09) | {"date": [date(2008, 11, 1), date(2008, 12, 1)]}
    assert bond(yield_curve=curves, bond_months=BOND | {"yield": 0.05})["spread"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("series", "years", "status"),
    [("GS1", 10.0, "beyond_curve"), ("GS1", 1.2, "ok"), ("GS10", 2.0, "beyond_curve"), ("GS10", 12.0, "ok")],
)
def test_no_spread_far_outside_the_curves_maturities(series, years, status):
    data = {
        "macro": {"source": "fred", "series": series, "frequency": "monthly", "date": [NOVEMBER], "value": 0.4},
        "bond_months": BOND | {"maturity_date": None, "years_to_maturity": years, "yield": 0.0487},
    }
    found = bond(**data)
    assert (found["status"], found["spread"] is None) == (status, status != "ok")
    assert bond({"extrapolate_curve": True}, **data)["spread"] == pytest.approx(0.0447)


@pytest.mark.parametrize(
    ("quoted", "years", "status"),
    [
        ((1, 30), 10.0, "beyond_curve"),
        ((1, 10), 5.0, "beyond_curve"),
        ((1, 10), 9.0, "ok"),
        ((1, 5, 10), 3.0, "ok"),
    ],
)
def test_no_spread_in_a_wide_hole_of_the_curve(quoted, years, status):
    month = BOND | {"maturity_date": None, "years_to_maturity": years, "yield": 0.05}
    curve = {"date": [NOVEMBER]} | {f"zero_{n}y": 0.03 for n in quoted}
    series = {"source": "fred", "series": [f"GS{n}" for n in quoted], "frequency": "monthly", "date": NOVEMBER}
    assert bond(yield_curve=curve, bond_months=month)["status"] == status
    assert bond(macro=series | {"value": 3.0}, bond_months=month)["status"] == status


def test_svenssons_parameters_reach_only_as_far_as_the_days_published_yields():
    parameters = {"beta0": 0.04, "beta1": 0.0, "beta2": 0.0, "beta3": 0.0, "tau1": 1.0, "tau2": 5.0}
    curve = {"date": [NOVEMBER, date(2009, 6, 30)], **parameters}
    month = BOND | {"maturity_date": date(2033, 11, 30), "yield": 0.05}
    assert bond(yield_curve=curve, bond_months=month)["status"] == "ok"
    assert bond(yield_curve=curve | {"zero_7y": 0.04}, bond_months=month)["status"] == "ok"
    published = curve | {"zero_7y": 0.04, "zero_30y": [None, 0.04]}
    assert bond(yield_curve=published, bond_months=month)["status"] == "beyond_curve"


def test_a_groups_short_sic_code_is_recognised():
    codes = pl.DataFrame({"sic": [6, 60, 602, 6021, 28, 700, 100], "naics": 0})
    assert codes.select(is_financial()).to_series().to_list() == [True] * 4 + [False] * 3


@pytest.mark.parametrize("per_year", [1, 2, 4, 12])
def test_a_riskless_bond_has_no_spread_however_often_it_pays(per_year):
    riskless = BOND | {"yield": 0.07, "coupons_per_year": per_year, "maturity_date": date(2019, 3, 15)}
    found = bond({"state_tax_rate": 0}, yield_curve=flat(d28=0.07), bond_months=riskless)
    assert (found["tax_adjusted_spread"], found["synthetic_spread"]) == pytest.approx((0, 0), abs=1e-10)


@pytest.mark.parametrize(
    ("settings", "spread", "dropped"),
    [
        ({}, 0.04, {}),
        ({"senior_bonds_only": True}, 0.045, {"bond-months that are not senior unsecured": 1}),
        ({"exclude_defaulted_bonds": True}, 0.02, {"bond-months in default": 2}),
        ({"quarter_min_par": [150, 100]}, 0.0425, {"bond-months of too small an issue for a quarter's spread": 1}),
    ],
)
def test_a_firms_portfolio_can_be_screened(settings, spread, dropped):
    bonds = {"bond_id": list("abcde"), "firm_id": "A", "date": date(2008, 10, 31), "par": 120.0}
    bonds |= {"spread": [0.01, 0.02, 0.03, 0.06, 0.08], "years_to_maturity": 5.0}
    bonds |= {"seniority": ["SEN", "Sr Subordinated", None, "SEN", "SEN"], "rating": ["BB", None, "A-", "D", "B"]}
    bonds |= {"default_date": [date(2009, 1, 1), None, None, None, TRADE.replace(month=9)]}
    accounts = {"firm_id": ["A"], "date": date(2008, 9, 30), "long_term_debt": 1200.0}
    found = derive(settings, bond_months=bonds, fundamentals=accounts)
    count = 5 - sum(dropped.values())
    quarter = found["derived_firm_quarters"].select("spread", "n_bonds", "bond_years", "traded_share").row(-1)
    assert quarter == pytest.approx((spread, count, 5, count / 10))
    assert {why: n for why, n in found["dropped"].items() if n and why.startswith("bond")} == dropped


def test_wrds_bonds_are_in_default_only_between_default_and_reinstatement(read):
    months = "".join(f"2020{month:02}28,b,Y,20200210,20200401,SENS\n" for month in (1, 2, 3, 4))
    rows = read("DATE,CUSIP,DEFAULTED,DEFAULT_DATE,REINSTATED_DATE,SECURITY_LEVEL\n" + months, "wrds-bonds")
    assert rows["in_default"].to_list() == [False, True, True, False]
    assert rows["seniority"][0] == "SENS"


def test_vendors_words_for_seniority_and_codes_for_finance():
    words = {
        True: ["SEN", "Sr Unsecured", "senior unsecured", "SNRFOR", "Unsecured", "Sr Preferred", "Unsubordinated"],
        False: ["SS", "SENS", "JUNS", "Sr Subordinated", "1st lien", "Senior Secured", "Sr Non Preferred", "SUBLT2"],
        None: ["NON", "", "other"],
    }
    for expected, spellings in words.items():
        assert set(pl.select(is_senior_unsecured(pl.lit(pl.Series(spellings)))).to_series()) == {expected}
    codes = {"sic": [6021, 6798, 3711, None, None, None, 0], "naics": [None, None, 522110, 52, 531120, 532111, None]}
    found = pl.DataFrame(codes).select(is_financial()).to_series()
    assert found.to_list() == [True, True, False, True, True, False, None]


def test_a_code_that_cannot_be_read_is_missing_and_counted_unless_it_was_mapped(read):
    text = "firm_id,date,leverage,naics\nA,2008Q4,1,31-33\nB,2008Q4,1,52"
    assert read(text)["naics"].to_list() == [None, 52]
    assert '1 cells of "naics" could not be read' in read.last.notes[-1]
    with pytest.raises(ValueError, match="is not a number"):
        read(text, map={"naics": "naics"})
