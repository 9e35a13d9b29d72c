from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from scipy import stats

from models.execution.errors import InputError
from tests.etl.measures.deriving import derive, weekdays

Q4, Q1, Q2 = date(2019, 12, 31), date(2020, 3, 31), date(2020, 6, 30)
APRIL, MAY = date(2020, 4, 30), date(2020, 5, 31)


ACCOUNTS = {
    "firm_id": "A",
    "date": [Q4, Q1],
    "report_date": [date(2020, 2, 10), date(2020, 5, 8)],
    "long_term_debt": [40.0, 60.0],
    "short_term_debt": [10.0, 20.0],
    "assets": 200.0,
}
EQUITY = {"firm_id": "A", "date": [APRIL, MAY, date(2020, 9, 30), date(2020, 10, 30)], "market_equity": 100.0}


@pytest.mark.parametrize(("timing", "april"), [("fiscal", Q1), ("point-in-time", Q4)])
def test_accounts_count_from_their_fiscal_or_report_date_until_they_are_stale(timing, april):
    bonds = {"bond_id": "b", "firm_id": "A", "date": [APRIL], "spread": 0.02}
    found = derive({"timing": timing}, fundamentals=ACCOUNTS, equity_days=EQUITY, bond_months=bonds)
    months = found["derived_firm_months"].filter(pl.col("date") >= APRIL)
    assert months["fiscal_date"].to_list() == [april, Q1, Q1, None]
    assert months.select("spread", "leverage").row(0) == (0.02, 0.6 if april == Q1 else 0.4)
    assert months.select("market_leverage", "book_leverage").row(1) == (80 / 180, 0.4)
    assert found["dropped"]["firm-months without fresh accounts"] >= 1


def test_a_late_report_does_not_replace_a_newer_quarter_and_a_missing_date_is_a_proxy():
    accounts = ACCOUNTS | {"report_date": [date(2020, 9, 1), None]}
    found = derive({"timing": "point-in-time", "max_staleness_months": 12}, fundamentals=accounts, equity_days=EQUITY)
    assert found["derived_firm_months"]["fiscal_date"].to_list() == [None, None, None, None, Q1, Q1]
    assert "Proxy: 1 accounts without a report date count after 90 days." in found["notes"]


@pytest.mark.parametrize(("proxy", "expected"), [("current_liabilities", 0.45), ("zero", 0.3), ("none", None)])
def test_the_proxy_for_short_term_debt_can_be_chosen_or_forbidden(proxy, expected):
    accounts = ACCOUNTS | {"short_term_debt": None, "current_liabilities": 30.0}
    found = derive({"short_term_debt_proxy": proxy}, fundamentals=accounts)
    assert found["derived_firm_months"]["book_leverage"][1] == expected
    assert any(f"{proxy} stands in" in note for note in found["notes"]) == (proxy != "none")


def test_money_in_different_units_or_currencies_makes_no_leverage():
    with pytest.raises(InputError, match="units must differ"):
        derive(fundamentals=ACCOUNTS, equity_days=EQUITY | {"market_equity": 1e8})
    found = derive(fundamentals=ACCOUNTS | {"currency": "CAD"}, equity_days=EQUITY)
    assert found["derived_firm_months"]["leverage"].count() == 0
    assert found["dropped"]["accounts not in USD"] == 2


def test_volatility_is_split_as_a_regression_on_all_of_the_firms_days_does():
    rng, days = np.random.default_rng(0), weekdays(300)
    factors = rng.normal(0, 0.01, (300, 4))
    returns = {firm: 0.001 + factors @ rng.normal(1, 0.5, 4) + rng.normal(0, 0.02, 300) for firm in "AB"}
    found = derive(
        equity_days=pl.concat(pl.DataFrame({"firm_id": firm, "date": days, "ret": r}) for firm, r in returns.items()),
        factors=pl.DataFrame(factors, ["mkt_rf", "smb", "hml", "mom"]).with_columns(date=days, rf=0.0001),
    )
    for firm, daily in returns.items():
        months = found["equity_months"].filter(firm_id=firm)
        fit, last = sm.OLS(daily - 0.0001, sm.add_constant(factors)).fit(), months.row(-1, named=True)
        assert last["equity_volatility"] == pytest.approx(daily[-63:].std(ddof=1) * 252**0.5)
        assert last["aggregate_volatility"] == pytest.approx(
            np.sqrt(252 * np.mean((factors[-63:] @ fit.params[1:]) ** 2))
        )
        assert last["idiosyncratic_volatility"] == pytest.approx(np.sqrt(252 * np.mean(fit.resid[-63:] ** 2)))
        assert last["equity_return"] == pytest.approx(np.prod(1 + daily[-22:]) - 1)
        assert months["status"][0] == "too_few_observations"


@pytest.mark.parametrize(("maturity", "n_notes"), [("zero_1y", 0), ("zero_10y", 1)])
def test_a_yield_of_another_maturity_is_named_where_it_gives_the_risk_free_rate(maturity, n_notes):
    equity = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.03, 300)))
    data = {
        "equity_days": {"firm_id": "A", "date": weekdays(300), "market_equity": equity},
        "fundamentals": {"firm_id": ["A"], "date": Q2, "long_term_debt": 80.0, "short_term_debt": 10.0},
    }
    found = derive(**data, yield_curve={"date": [Q2], maturity: 0.03})
    assert_frame_equal(
        found["default_distances"].tail(1), derive({"risk_free_rate": 0.03}, **data)["default_distances"].tail(1)
    )
    assert sum("stands in for the one-year rate in 1 firm-months" in note for note in found["notes"]) == n_notes


def test_distance_to_default_and_its_mappings():
    days = weekdays(300)
    equity = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.03, 300)))
    data = {
        "equity_days": pl.concat(pl.DataFrame({"firm_id": f, "date": days, "market_equity": equity}) for f in "ABC"),
        "fundamentals": {"firm_id": ["A", "B"], "date": Q2, "long_term_debt": [80.0, 0], "short_term_debt": [10.0, 0]},
    }
    assert derive(**data)["default_distances"].filter(date=Q2)["status"].to_list() == [
        "no_risk_free_rate",
        "no_debt",
        "no_accounts",
    ]

    year = equity[(days > Q2 - timedelta(365)).to_numpy()]
    sigma, share = np.diff(np.log(year)).std(ddof=1) * 252**0.5, year[-1] / (year[-1] + 50)
    sigma = share * sigma + (1 - share) * (0.05 + sigma / 4)
    naive = (np.log((year[-1] + 50) / 50) + year[-1] / year[0] - 1 - sigma**2 / 2) / sigma
    table = [[naive - 1, 0.1], [naive + 1, 0.001]]
    for settings, edf in [
        ({}, stats.t.sf(naive, 4)),
        ({"edf_mapping": "normal", "edf_bounds": [1e-30, 0.5]}, stats.norm.sf(naive)),
        ({"edf_mapping": "table", "edf_table": table}, 0.01),
    ]:
        found = derive({"distance_method": "naive", **settings}, **data)
        assert found["derived_firm_months"].filter(date=Q2)["distance_to_default"][0] == pytest.approx(naive)
        assert found["derived_firm_quarters"].filter(date=Q2)["edf"][0] == pytest.approx(edf)
    assert found["derived_firm_quarters"].filter(date=Q2).select("edf", "edf_source").row(1) == (
        pytest.approx(0.001),
        "table",
    )


def test_rebuilding_equity_from_returns_removes_a_share_issue():
    days, returns = weekdays(200), np.random.default_rng(0).normal(0, 0.02, 200)
    smooth = 100 * np.cumprod(1 + returns)

    def volatility(equity, path):
        found = derive(
            {"risk_free_rate": 0.02, "equity_path": path},
            equity_days={"firm_id": "A", "date": days, "ret": returns, "market_equity": equity},
            fundamentals=ACCOUNTS,
        )
        return found["default_distances"]["asset_volatility"][-1]

    issued = smooth * np.where(np.arange(200) < 100, 0.5, 1)
    assert volatility(issued, "returns") == pytest.approx(volatility(smooth, "market_equity"))
    assert volatility(issued, "market_equity") > 1.5 * volatility(smooth, "market_equity")


def test_the_curve_comes_from_parameters_then_yields_then_treasury_series():
    curve = {"date": [date(2020, 3, 30), date(2020, 4, 29)], "zero_1y": 0.01, "zero_10y": 0.028}
    curve |= {name: [value, None] for name, value in {"beta0": 0.03, "beta1": 0.0, "beta2": 0.0, "tau1": 1.0}.items()}
    macro = {"source": "fred", "series": "GS1", "frequency": "monthly", "date": [APRIL, MAY], "value": 4.0}
    months = derive(yield_curve=curve, macro=macro)["treasury_months"]
    assert months["source"].to_list() == ["svensson", "zero_yields", "constant_maturity"]
    assert months["zero_1y"].to_list() == pytest.approx([0.03, 0.01, 2 * np.log(1.02)])
    assert months.select("level", "slope", "curvature").row(1) == pytest.approx((0.056 / 3, 0.018, -0.002))
    assert months["slope"][2] is None
    assert derive({"curve_proxy": False}, yield_curve=curve, macro=macro)["treasury_months"].height == 2


def test_bond_spreads_and_their_statuses():
    flat = {"date": [APRIL], "zero_10y": 2 * np.log(1.02)}  # 4%, compounded twice a year
    bond = {"date": APRIL, "firm_id": "A", "coupon": 0.06, "price": 100.0, "maturity_date": date(2030, 4, 30)}
    changes = {
        "ok": {},
        "no_terms": {"coupon": None},
        "matured": {"maturity_date": APRIL},
        "no_price": {"price": 0.0},
        "convertible": {"convertible": True},
        "no_curve": {"date": MAY},
        "undated": {"maturity_date": None, "years_to_maturity": 10.0},
        "yield wins": {"yield": 0.07},
    }
    found = derive(yield_curve=flat, bond_months=[{"bond_id": name, **bond, **c} for name, c in changes.items()])
    bonds = found["derived_bond_months"].rows_by_key("bond_id", named=True, unique=True)
    assert [bonds[name]["status"] for name in changes] == [*list(changes)[:6], "ok", "ok"]
    assert [bonds[name]["spread"] for name in ("ok", "undated", "yield wins")] == pytest.approx([0.02, 0.02, 0.03])
    assert bonds["convertible"]["spread"] is None
    # A zero bond's after-tax payoff is 1 − τ(1 − P); its extra yield is what the tax adds.
    price = np.exp(-0.4) * (1 - 0.04875) / (1 - 0.04875 * np.exp(-0.4))
    assert bonds["ok"]["tax_adjusted_spread"] == pytest.approx(0.02 - (-np.log(price) / 10 - 0.04))


def test_bonds_find_their_firms_by_permno_cusip_and_ticker():
    found = derive(
        bond_months={
            "bond_id": ["111111AA1", "222222AA1", "333333AA1", "444444AA1"],
            "date": APRIL,
            "permno": ["7", "8", None, None],
            "ticker": ["C", "C", "C", "TWIN"],
        },
        security_links={"permno": ["7", "8"], "firm_id": "a", "link_start": Q4, "link_end": [None, Q1]},
        fundamentals={
            "firm_id": list("bcde"),
            "date": Q1,
            "cusip": ["222222109", *[None] * 3],
            "ticker": ["B", "C", "TWIN", "TWIN"],
        },
    )
    assert found["derived_bond_months"].select("firm_id", "link").rows() == [
        ("a", "permno"),
        ("b", "cusip"),
        ("c", "ticker"),
        ("444444", "issuer"),
    ]


def test_a_firms_spread_and_rating_are_its_portfolios():
    bonds = {
        "bond_id": list("xyz"),
        "firm_id": "A",
        "date": APRIL,
        "spread": [0.01, 0.04, 0.5],
        "par": [300.0, 100, 100],
    }
    bonds |= {"price": [100.0, 50, 100], "duration": [2.0, 8, 0.4], "years_to_maturity": [2.0, 10, 0.5]}
    quotes = {
        "firm_id": ["A", "B", "B", "B"],
        "date": [MAY, date(2020, 4, 1), APRIL, MAY],
        "spread": [0.9, 0.01, 0.03, 0.05],
    }
    data = {"bond_months": bonds | {"rating": ["A", "BB", "D"]}, "spread_days": quotes}
    found = derive(**data, firm_quarters={"firm_id": ["A", "B"], "date": Q1})
    assert found["derived_firm_months"].select("firm_id", "spread", "rating", "spread_source").rows() == [
        ("A", pytest.approx((0.01 * 600 + 0.04 * 400) / 1000), "A-", "bonds"),
        ("B", 0.03, None, "quotes"),
        ("B", 0.05, None, "quotes"),
    ]
    assert found["derived_firm_quarters"].select("date", "spread").row(1) == (Q2, 0.02)
    assert (
        found["dropped"]["bond-months near maturity"] == found["dropped"]["firm-months of the other spread source"] == 1
    )


def test_industries():
    accounts = {"firm_id": ["A", "B"], "date": Q1, "naics": [211120, 21], "sic": [150, 9999], "assets": 1.0}
    ranges = {"scheme": [17], "sic_from": 100, "sic_to": 199, "industry": "Food"}
    months = derive(fundamentals=accounts, industry_ranges=ranges)["derived_firm_months"]
    assert months.select("industry", "naics3", "ff17").rows() == [("211", "211", "Food"), (None, None, "Other")]
    with pytest.raises(InputError, match="load french"):
        derive({"industry": "ff17"}, fundamentals=accounts)


@pytest.mark.slow
def test_steps_rerun_when_their_inputs_or_settings_change_and_loaded_values_win(empty, write):
    def ran():
        return empty.derive().filter(outcome="new")["estimator"].to_list()

    def leverage():
        return empty.sql("SELECT leverage, derived FROM firm_quarters WHERE date = '2020-09-30'").row(0)

    (empty.path / "frictions.toml").write_text("")
    empty.load("fundamentals", write(pl.DataFrame(ACCOUNTS)))
    empty.load(
        "equity_days", write(pl.DataFrame(EQUITY).with_columns(market_equity=1e8)), unit={"market_equity": "ones"}
    )
    assert ran() == ["value-audit", "equity-volatility", "default-distance", "firm-measures", "data-audit"]
    assert leverage() == (0.6, "leverage")
    empty.load("fred", write("DATE,UNRATE\n2020-01-01,1\n2020-02-01,1"))
    assert ran() == []

    (empty.path / "frictions.toml").write_text("[measures]\nvolatility_days = 21")
    assert empty.status().filter(state="stale")["detail"].to_list() == [
        "settings differ (volatility_days)",
        "equity-volatility is due",
        "equity-volatility is due; firm-measures is due",
    ]
    assert ran() == ["equity-volatility"]  # its results are the same, so the next step's run stands
    empty.load("firm_quarters", write("firm_id,date,leverage\nA,2020Q3,2"))
    assert leverage() == (2, None)
    assert empty.check()["ok"].all()
