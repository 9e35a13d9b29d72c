"""Values that cannot be right give no measure, odd ones are listed, and real events are neither."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from models.execution.errors import InputError
from tests.etl.measures.deriving import derive, weekdays

DAYS = weekdays(500)
QUARTERS = pl.date_range(date(2018, 9, 1), date(2020, 6, 1), "3mo", eager=True).dt.month_end()
SHEET = {
    "assets": 20_000.0,
    "liabilities": 12_000.0,
    "current_liabilities": 4000.0,
    "short_term_debt": 1000.0,
    "long_term_debt": 6000.0,
}
BAD = QUARTERS[4]  # 2019-09-30


def accounts(rows=(4,), **changes):
    """Eight quarters of one firm, with other values in some of them."""
    sheets = [SHEET | (changes if number in rows else {}) for number in range(len(QUARTERS))]
    return pl.DataFrame(sheets, infer_schema_length=None).with_columns(firm_id=pl.lit("A"), date=QUARTERS)


def equity(first=0, last=0, factor=1.0, with_return=False, level=6560):
    """Market equity times a factor on some days. The returns follow it only if asked."""
    ret = np.random.default_rng(0).normal(0, 0.01, len(DAYS))
    values = level * np.cumprod(1 + ret)
    values[first:last] *= factor
    if with_return:
        ret[1:] = values[1:] / values[:-1] - 1
    return pl.DataFrame({"firm_id": "A", "date": DAYS, "ret": ret, "market_equity": values})


def audited(fundamentals=None, equity_days=None, settings=None, **data):
    fundamentals = accounts() if fundamentals is None else fundamentals
    equity_days = equity() if equity_days is None else equity_days
    return derive(
        {"risk_free_rate": 0.02} | (settings or {}), fundamentals=fundamentals, equity_days=equity_days, **data
    )


def findings(found, *columns):
    rows = found["data_warnings"].drop_nulls("firm_id").sort("date", "kind")
    return rows.select(columns or ("kind", "date", "last_date", "left_out")).rows()


def month(found, day):
    return found["derived_firm_months"].filter(date=day).row(0, named=True)


def test_a_sound_firm_has_no_warning():
    assert audited()["data_warnings"].is_empty()


def test_equity_that_falls_a_thousandfold_on_a_quiet_day_gives_no_measure():
    found, sound = audited(equity_days=equity(420, None, 1 / 1025)), audited()
    assert findings(found) == [("equity_jump", DAYS[420], None, True)]
    before, after = (
        found["derived_firm_months"].filter(side)
        for side in (pl.col("date") < DAYS[420], pl.col("date") > date(2020, 4, 1))
    )
    assert before.equals(sound["derived_firm_months"].head(before.height))
    assert after.select("market_equity", "market_leverage", "edf").null_count().row(0) == (3, 3, 3)
    assert after["equity_volatility"].equals(sound["derived_firm_months"]["equity_volatility"].tail(3))
    assert found["dropped"]["firm-months with a value that cannot be right: equity_jump"] == 4


@pytest.mark.parametrize("factor", [2, 0.5, 20, 1e-3, 1e6])
@pytest.mark.parametrize("days", [1, 90])
def test_equity_that_leaves_its_returns_and_comes_back_is_left_out_in_between(factor, days):
    found = audited(equity_days=equity(300, 300 + days, factor))
    assert findings(found) == [("equity_jump", DAYS[300], DAYS[299 + days], True)]
    # Equity has a volatility of 16% and is over half of the firm, and a wrong value must not show in that of assets.
    assert found["default_distances"]["asset_volatility"][-1] == pytest.approx(
        audited()["default_distances"]["asset_volatility"][-1], rel=0.1
    )


def test_a_price_in_pence_for_a_day_takes_its_two_returns_with_it():
    found = audited(equity_days=equity(490, 491, 100, with_return=True))
    assert findings(found, "items", "date", "last_date") == [("market_equity ret", DAYS[490], DAYS[491])]
    assert month(found, DAYS[-1])["equity_volatility"] == pytest.approx(0.01 * 252**0.5, rel=0.2)


def test_equity_that_starts_in_the_wrong_unit_loses_its_start_and_not_the_rest():
    found = audited(equity_days=equity(0, 150, 1000))
    assert findings(found) == [("equity_jump", DAYS[0].replace(day=1), DAYS[149], True)]
    assert month(found, DAYS[-1])["market_equity"] == equity()["market_equity"][-1]


def test_a_jump_is_seen_without_returns_and_across_a_long_hole():
    days = equity(400, None, 1e-3).drop("ret")
    assert findings(audited(equity_days=pl.concat([days[:330], days[400:]]))) == [
        ("equity_jump", DAYS[400], None, True)
    ]


@pytest.mark.parametrize("factor", [0.03, 0.4, 6])
def test_a_crash_or_a_rally_that_the_return_confirms_is_no_finding(factor):
    assert findings(audited(equity_days=equity(300, None, factor, with_return=True))) == []


def test_a_collapse_that_the_return_confirms_shows_in_its_month():
    found = audited(equity_days=equity(490, None, 0.005, with_return=True))
    assert (True,) not in findings(found, "left_out")
    assert month(found, DAYS[-1])["market_leverage"] > 0.99


def test_a_price_that_changes_its_unit_for_good_is_no_crash():
    found = audited(equity_days=equity(300, None, 0.01, with_return=True))
    assert findings(found) == [("equity_jump", DAYS[300], None, True)]


def test_a_brief_first_level_is_the_wrong_one_where_both_fit_the_assets():
    assert findings(audited(equity_days=equity(0, 9, 10))) == [("equity_jump", DAYS[0].replace(day=1), DAYS[8], True)]


def test_a_rise_that_is_more_than_undone_is_the_wrong_stretch():
    days = equity(100, 200, 5).with_columns(
        pl.col("market_equity") * pl.when(pl.col("date") >= DAYS[200]).then(0.3).otherwise(1)
    )
    assert findings(audited(equity_days=days), "date", "last_date", "left_out")[0] == (DAYS[100], DAYS[199], True)


@pytest.mark.parametrize(("hole", "factor"), [(6, 1 / 30), (150, 1 / 60)])
def test_a_fall_that_no_return_covers_is_used_and_listed(hole, factor):
    days = equity(300, None, factor, level=30_000)
    found = audited(equity_days=pl.concat([days[: 300 - hole], days[300:]]))
    assert findings(found) == [("equity_shift", DAYS[300], DAYS[300], False)]


def test_a_tenfold_price_for_seven_weeks_and_a_tenfold_return_alone_stay_out_of_volatility():
    alone = equity().with_columns(
        ret=pl.when(date=DAYS[480]).then(9.0).otherwise("ret"),
        market_equity=pl.when(pl.col("date").dt.day() == 28).then("market_equity"),
    )
    for days in (equity(455, 490, 0.1, with_return=True), alone):
        found = audited(equity_days=days)
        assert findings(found, "left_out") == [(True,)]
        assert found["equity_months"]["equity_volatility"].max() < 0.25


def test_a_fault_after_an_overruled_spin_off_is_still_left_out():
    later = pl.when(pl.col("date").is_between(DAYS[400], DAYS[414])).then(1e-3).otherwise(1)
    days = equity(200, None, 0.1).with_columns(pl.col("market_equity") * later)
    found = audited(equity_days=days, settings={"overrule": [{"firm_id": "A", "since": DAYS[200], "until": DAYS[200]}]})
    assert findings(found) == [("equity_jump", DAYS[200], None, False), ("equity_jump", DAYS[400], DAYS[414], True)]


def test_market_equity_in_the_accounts_shows_their_right_unit():
    sheets = accounts(range(5), **{name: value * 1e3 for name, value in SHEET.items()})
    found = derive(fundamentals=sheets.with_columns(market_equity=6000.0))
    assert found["derived_firm_months"]["leverage"].to_list() == [None] * 5 + [1] * 3


def test_debt_does_not_stand_in_for_liabilities_that_are_left_out():
    found = audited(accounts(current_liabilities=50_000.0), settings={"default_point": "kmv"})
    assert found["default_distances"].filter(date=BAD)["status"].item() == "no_default_point"


def test_a_firm_that_is_rescued_from_next_to_nothing_keeps_its_equity_on_both_sides():
    sinking = pl.Series(np.r_[np.geomspace(1, 0.01, 300), np.ones(200)])
    days = equity().with_columns(pl.col("market_equity") * sinking, pl.col("ret") - 0.015 * (sinking < 1))
    assert findings(audited(accounts()[6:], days), "kind", "left_out") == [("equity_shift", False)]


def test_a_merger_is_used_and_only_a_very_large_one_is_listed():
    assert findings(audited(equity_days=equity(300, None, 2.5))) == []
    found = audited(equity_days=equity(300, None, 13))
    assert findings(found) == [("equity_shift", DAYS[300], DAYS[300], False)]
    assert month(found, DAYS[-1])["market_equity"] == pytest.approx(13 * equity()["market_equity"][-1])


@pytest.mark.parametrize("false_return", [-0.5, -1 / 3, 9])
def test_a_return_that_misses_a_split_does_not_enter_volatility(false_return):
    days = equity().with_columns(ret=pl.when(date=DAYS[480]).then(false_return).otherwise("ret"))
    found = audited(equity_days=days)
    assert findings(found) == [("return_mismatch", DAYS[480], DAYS[480], True)]
    assert month(found, DAYS[-1])["equity_volatility"] == pytest.approx(month(audited(), DAYS[-1])["equity_volatility"])


def test_equity_in_another_unit_than_assets_throughout_is_listed():
    found = audited(equity_days=equity(level=6_560_000), settings={"check_money_units": False})
    assert findings(found, "kind", "left_out") == [("equity_off_scale", False)]


def test_market_equity_in_the_accounts_is_judged_too():
    sheets = accounts().with_columns(market_equity=pl.when(date=BAD).then(6.4).otherwise(6560.0))
    found = derive(fundamentals=sheets)
    assert findings(found, "kind", "dataset", "date") == [("equity_jump", "fundamentals", BAD)]
    assert found["derived_firm_months"]["leverage"].to_list() == [6000 / 6560] * 4 + [None] + [6000 / 6560] * 3


@pytest.mark.parametrize(
    ("changes", "kind", "items"),
    [
        ({"long_term_debt": 15_000.0}, "debt_exceeds_liabilities", "short_term_debt long_term_debt liabilities"),
        (
            {"long_term_debt": 15_000.0, "book_equity": 8000.0},
            "debt_exceeds_liabilities",
            "short_term_debt long_term_debt",
        ),
        ({"short_term_debt": 5000.0}, "part_exceeds_total", "short_term_debt current_liabilities"),
        ({"long_term_debt": -6000.0}, "negative_balance", "long_term_debt"),
        (
            {"short_term_debt": None, "current_liabilities": 337_847.0},
            "part_exceeds_total",
            "current_liabilities liabilities",
        ),
    ],
)
def test_a_sheet_that_contradicts_itself_gives_no_measure_and_nothing_stands_in(changes, kind, items):
    sheets = accounts(**changes)
    if "current_liabilities" in changes:
        sheets = sheets.drop("short_term_debt")
    found = audited(sheets)
    assert findings(found, "kind", "items", "date", "left_out") == [(kind, items, BAD, True)]
    for day, has_measures in (
        (date(2019, 8, 31), True),
        (BAD, False),
        (date(2019, 11, 30), False),
        (QUARTERS[5], True),
    ):
        assert [month(found, day)[name] is not None for name in ("market_leverage", "edf")] == [has_measures] * 2


def test_liabilities_of_zero_are_wrong_alone():
    found = audited(accounts(liabilities=0.0))
    assert set(findings(found, "items")) == {("liabilities",)}
    assert month(found, BAD)["book_leverage"] == 0.35


@pytest.mark.parametrize(("rows", "unit"), [((4,), 1e3), ((0, 1), 1e-3), (range(5), 1e3), ((7,), 1e6)])
def test_accounts_in_another_unit_are_left_out_even_if_they_are_most(rows, unit):
    found = audited(accounts(rows, **{name: value * unit for name, value in SHEET.items()}))
    assert findings(found) == [("accounts_rescaled", QUARTERS[rows[0]], QUARTERS[rows[-1]], True)]
    assert found["derived_firm_months"]["market_leverage"].drop_nulls().is_between(0.4, 0.7).all()


def test_current_liabilities_that_differ_fiftyfold_are_used_and_listed():
    sheets = accounts(current_liabilities=80.0).drop("short_term_debt")
    found = audited(sheets)
    assert findings(found, "kind", "items", "date", "size") == [("balance_jump", "current_liabilities", BAD, 50)]
    assert found["default_distances"].filter(date=BAD)["default_point"].item() == 3080


def test_debt_that_falls_due_or_is_repaid_is_no_finding():
    due = accounts(range(4, 8), long_term_debt=0.0, short_term_debt=7000.0, current_liabilities=10_000.0)
    repaid = accounts(range(4, 8), long_term_debt=0.0, liabilities=6000.0)
    assert findings(audited(due)) == findings(audited(repaid)) == []
    assert findings(audited(accounts(range(4, 8), long_term_debt=0.0)), "kind") == [("balance_jump",)]


def bonds(prices, **columns):
    months = pl.date_range(date(2020, 1, 1), date(2020, 6, 1), "1mo", eager=True).dt.month_end()
    terms = {"bond_id": "B", "firm_id": "A", "coupon": 0.05, "years_to_maturity": 10.0, **columns}
    curve = pl.DataFrame({"date": months, "zero_1y": 0.04, "zero_10y": 0.04})
    return derive(bond_months=pl.DataFrame({"date": months, "price": prices, **terms}, strict=False), yield_curve=curve)


@pytest.mark.parametrize(
    ("prices", "wrong"),
    [
        ([99.0, 98, 0.98, 0.99, 100, 101], [2, 3]),
        ([99.0, 98, 98, 99, 100, 1010], [5]),
        ([0.99, 0.98, 98, 99, 100, 101], [0, 1]),
        ([0.99, 0.98, 0.98, 0.99, 1, 1.01], range(6)),
        ([99.0, 80, 30, 12, 9, 9], []),
    ],
)
def test_a_bonds_prices_on_another_scale_give_no_spread(prices, wrong):
    found = bonds(prices)
    assert found["derived_bond_months"]["spread"].is_null().arg_true().to_list() == list(wrong)
    assert ("price_off_scale", "A", "B") in findings(found, "kind", "firm_id", "bond_id") or not wrong


def test_a_bond_in_default_may_cost_next_to_nothing():
    found = bonds([1.5] * 6, in_default=True)
    assert found["derived_bond_months"]["spread"].count() == 6
    assert findings(found, "kind", "left_out") == [("extreme_measure", False)]


def test_a_derived_spread_that_no_load_would_accept_is_left_out():
    found = bonds([0.3] * 6, in_default=True)
    assert found["derived_bond_months"]["spread"].min() > 10
    assert found["derived_firm_months"]["spread"].count() == 0
    assert findings(found) == [("beyond_limits", date(2020, 1, 31), date(2020, 6, 30), True)]
    assert found["dropped"]["firm-months with a spread beyond its limits"] == 6


def test_an_overrule_brings_values_back_for_its_firm_and_dates_only():
    overrules = [{"firm_id": "A", "since": "2020-04-01", "until": "2020-04-30"}, {"firm_id": "B"}]
    found = audited(equity_days=equity(420, None, 0.1), settings={"overrule": overrules})
    assert findings(found, "date", "last_date", "left_out", "overruled") == [
        (DAYS[420], date(2020, 3, 31), True, False),
        (date(2020, 4, 1), date(2020, 4, 30), False, True),
        (date(2020, 5, 1), None, True, False),
    ]
    assert found["derived_firm_months"]["market_equity"].tail(3).is_null().to_list() == [False, True, True]
    assert [note for note in found["notes"] if "Overrule" in note] == [
        "Caution: Overrule 2 in frictions.toml meets no finding. Check its ids and dates."
    ]


def test_an_overrule_can_leave_an_odd_value_out():
    overrule = {"firm_id": "A", "kind": "balance_jump", "until": "2019-12-31", "use": False}
    found = audited(accounts(range(4, 8), long_term_debt=0.0), settings={"overrule": [overrule]})
    assert [month(found, day)["leverage"] for day in QUARTERS[4:7]] == [None, None, 0]


@pytest.mark.parametrize(
    ("overrule", "message"),
    [
        ({"kind": "equity_jmp"}, "equity_jump"),
        ({"since": "2020-01-01"}, "must name a firm_id"),
        ({"firm_id": "A", "since": "2021-01-01", "until": "2020-01-01"}, "Swap them"),
        ({"firm_id": "A", "since": 2018}, "such as 2020-03-31"),
        ({"firm_id": "A", "since": date(1, 1, 1)}, "between 1800 and 2199"),
        ({"firm": "A"}, 'unknown key "firm".*firm_id'),
    ],
)
def test_a_faulty_overrule_is_refused(overrule, message):
    with pytest.raises(InputError, match=message):
        audited(settings={"overrule": [overrule]})
