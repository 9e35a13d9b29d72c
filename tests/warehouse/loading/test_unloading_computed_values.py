"""Values that a load computes from stored rows go with the load that they rest on."""

from datetime import date

import pytest

from etl.delivery import ReadOptions
from etl.kinds import find_kind
from tests.invented_filings import as_xml, filing, holding
from tests.support import CASES
from tests.warehouse.loading.test_choosing import HEADER, QUARTERS, capex
from tests.warehouse.loading.test_public_loads import prices, stored
from warehouse import InputError
from warehouse.loading.delivery import load_files

BOND, DAY = "90000AAA1", "2023-03-31"
RIGHT = as_xml(filing("S1", DAY, [holding(BOND, 100, rate=5.0, maturity=date(2034, 3, 31))]))
WRONG = as_xml(filing("S2", DAY, [holding(BOND, 101, rate=9.0, maturity=date(2026, 3, 31), name="Another Corp")]))


def months(warehouse):
    return warehouse.sql("FROM bond_months").to_dicts()


def forget_deliveries(warehouse):
    """Leave the warehouse as an earlier release would have, which kept none."""
    with warehouse._access.store() as store, store.transaction():
        store.execute("DELETE FROM stored.kept_deliveries")


def test_a_funds_wrong_terms_go_with_it_and_the_spread_returns(empty, write):
    empty.load("yield_curve", write(f"date,zero_1y,zero_3y,zero_10y,zero_30y\n{DAY},0.04,0.04,0.04,0.04"))
    empty.load("bonds", write(f"bond_id,firm_id,coupon,maturity_date\n{BOND},A,0.05,2034-03-31"))
    empty.load("fund_holdings", write(f"fund_id,date,bond_id,price\nS1,{DAY},{BOND},100"))
    empty.derive()
    before = months(empty)
    # A bond at par yields its coupon, and 4% compounded continuously is 4.04% compounded twice a year.
    assert before[0]["spread"] == pytest.approx(0.05 - 0.0404, abs=2e-5)
    wrong = empty.load("sec-nport", write(WRONG, "wrong.xml"))["load_id"][0]
    empty.derive()
    assert months(empty)[0]["spread"] > 0.04
    empty.unload(wrong)
    empty.derive()
    assert months(empty) == before


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(("column", "value"), [("rating", "BB"), ("coupon", 0.05), ("price", 80)])
def test_the_users_own_row_is_left_as_it_was_delivered(empty, write, column, value, is_first):
    own = write(f"bond_id,date,{column}\n{BOND},{DAY},{value}\n")
    if is_first:
        empty.load("bond_months", own)
    wrong = empty.load("sec-nport", write(WRONG, "wrong.xml"))["load_id"][0]
    assert (empty.load("bond_months", own)["load_id"][0] is None) == is_first
    assert empty.load("bond_months", own)["load_id"][0] is None
    assert months(empty)[0]["issuer"] == "Another Corp"
    assert empty.unload(wrong)["notes"][0] is None
    (row,) = months(empty)
    assert {name: cell for name, cell in row.items() if cell} == {
        "bond_id": BOND,
        "date": date(2023, 3, 31),
        column: value,
    }
    assert empty.check()["ok"].all()


def test_funds_terms_serve_another_sources_price_only_while_the_bond_has_no_others(empty, write):
    empty.load("bond_months", write(f"bond_id,date,price\n{BOND},{DAY},80\n"))
    empty.load("sec-nport", write(WRONG, "wrong.xml"))
    found = "SELECT price, n_funds, coupon FROM bond_months"
    assert empty.sql(found).row(0) == (80, None, 0.09)
    terms = empty.load("bonds", write(f"bond_id,coupon\n{BOND},0.05"))["load_id"][0]
    assert empty.sql(found).row(0) == (80, None, None)
    empty.unload(terms)
    assert empty.sql(found).row(0) == (80, None, 0.09)


def test_a_median_that_an_earlier_release_merged_into_a_row_still_goes(empty, write):
    empty.load("sec-nport", write(RIGHT, "right.xml"))
    empty.load("bond_months", write(f"bond_id,date,rating,price,n_funds\n{BOND},{DAY},BB,100,1\n"))
    empty.unload(1)
    assert empty.sql("SELECT rating, price, n_funds FROM bond_months").rows() == [("BB", None, None)]


def test_an_original_filing_counts_once_its_amendment_is_taken_back(empty, write):
    amendment = filing("S1", DAY, [holding(BOND, 95)], "2023-08-01", amended=True)
    empty.load("sec-nport", write(as_xml(amendment), "amendment.xml"))
    other = as_xml(filing("S2", DAY, [holding(BOND, 90)]))
    empty.load("sec-nport", write(RIGHT, "original.xml"), write(other, "other.xml"))
    assert months(empty)[0]["price"] == 92.5
    assert "load 3 delivered still stands" in empty.unload(1)["notes"][0]
    assert months(empty)[0]["price"] == 95


def test_a_bond_gives_back_the_cusip_that_it_took(empty, write):
    coded = 'Other Fund\nFund Holdings as of,"Jul 22, 2026"\n\nName,CUSIP,Price,Maturity,Coupon (%)\n'
    empty.load("etf-holdings", write(coded + 'Acme Corporation,004321AA1,98.7,"Mar 15, 2031",5.0'))
    empty.load("etf-holdings", CASES / "holdings_without_cusip.csv")
    empty.unload(1)
    assert sorted(row["bond_id"] for row in months(empty)) == ["ACME CORP 5% 2031-03-15", "BOLT INC 6% 2034-06-15"]


@pytest.fixture
def split(empty, write):
    """Four days, and then a file from after a split by two, which rescales them."""
    empty.load("prices", write(prices(1, [80, 100, 100, 100]), "AA.csv"))
    empty.load("prices", write(prices(2, [50, 50, 50, 51]), "AA.csv"))
    return empty


@pytest.mark.parametrize("is_earlier_release", [False, True])
def test_an_unload_that_would_leave_closes_on_two_bases_is_refused(split, write, is_earlier_release):
    split.load("prices", write(prices(8, [52, 53]), "AA.csv"))
    if is_earlier_release:
        forget_deliveries(split)
    before = stored(split)
    with pytest.raises(InputError, match=r"(?s)Load 3 does not fit .* perhaps by a split.*Unload 3 first"):
        split.unload(2)
    assert stored(split) == before
    split.unload(3)
    split.unload(2)
    assert [close for close, _ in stored(split)] == [80, 100, 100, 100]


def test_a_later_file_that_overlaps_keeps_the_closes_on_its_basis(split, write):
    split.load("prices", write(prices(2, [50, 50, 50, 51, 52]), "AA.csv"))
    before = stored(split)
    assert split.unload(2).select("load_id", "revised", "retired").row(0) == (4, 0, 0)
    assert stored(split) == before
    assert before[0] == (40, None)


@pytest.mark.parametrize("is_earlier_release", [False, True])
def test_a_return_between_two_files_follows_the_close_before_it(empty, write, is_earlier_release):
    for first, closes in ((1, [100, 100]), (3, [110]), (4, [99, 99])):
        empty.load("prices", write(prices(first, closes), "AA.csv"))
    assert stored(empty)[3] == (99, -0.1)
    if is_earlier_release:
        forget_deliveries(empty)
    empty.unload(2)
    assert stored(empty) == [(100, None), (100, 0), (99, -0.01), (99, 0)]


def test_a_feeds_bad_record_still_spares_its_stored_version_when_the_feed_is_loaded_again(empty, write):
    def accounts(assets_of_first, assets):
        rows = (f"F{n},2020Q1,{assets if n else assets_of_first}\n" for n in range(200))
        return {write("firm_id,date,assets\n" + "".join(rows)): "feed"}

    flags = {"replace": True, "simulated": False, "dry_run": False}
    with empty._access.store() as store:
        for values in ((1, 1), (2, 2), ("unreadable", 3)):
            load_files(
                store, find_kind("fundamentals"), accounts(*values), ReadOptions(skip_bad=True, feed=True), **flags
            )
    empty.unload(2)
    assert empty.sql("SELECT assets, count(*) FROM fundamentals GROUP BY 1 ORDER BY 1").rows() == [(1, 1), (3, 199)]


def test_flows_that_an_earlier_release_stored_are_computed_again_too(empty, write):
    for rows in (QUARTERS[0] + QUARTERS[1], QUARTERS[1].replace("25", "250"), QUARTERS[2]):
        empty.load("compustat", write(HEADER + rows))
    forget_deliveries(empty)
    empty.unload(2)
    assert capex(empty) == [10, 15, 20]
    empty.unload(1)
    assert capex(empty) == [None]


def test_a_kept_delivery_of_repeated_rows_takes_little_room(empty, write):
    def delivery(n_days):
        days = "range(DATE '2000-01-01', DATE '2000-01-01' + {}, INTERVAL 1 DAY) d(date), range(20) t(n)"
        columns = "'T' || n AS ticker, date::DATE AS date, 100 + hash(date, n) % 1000 / 100 AS close"
        return empty.sql(f"SELECT {columns} FROM {days.format(n_days)} ORDER BY ALL")

    for n_days in (5000, 5001):
        empty.load("price_days", delivery(n_days))
    n_bytes = empty.sql("SELECT sum(length(rows)) FROM stored.kept_deliveries", store=True).item()
    assert 0 < n_bytes < 0.1 * 20 * 5001


def test_a_row_that_a_follow_up_retired_is_stored_once_when_it_is_loaded_again(empty, write):
    empty.load("sec-nport", write(RIGHT, "right.xml"))
    # To a follow-up this row looks like the median itself, and so it is retired with the fund.
    empty.load("bond_months", write(f"bond_id,date,price,n_funds\n{BOND},{DAY},100,1\n"))
    empty.unload(1)
    assert not months(empty)
    empty.load("bond_months", write(f"bond_id,date,coupon\n{BOND},{DAY},0.05\n"))
    empty.load("bond_months", write(f"bond_id,date,price\n{BOND},{DAY},99\n"))
    assert empty.sql("SELECT price, coupon FROM bond_months").rows() == [(99, 0.05)]
    assert empty.check()["ok"].all()


@pytest.mark.parametrize("is_simulated", [True, False])
def test_an_unload_does_not_merge_simulated_values_into_a_real_row(empty, write, is_simulated):
    empty.load("fundamentals", write("firm_id,date,assets,liabilities\nA,2020Q1,10,5\n"), simulated=is_simulated)
    for assets in (2, 3):
        later = write(f"firm_id,date,assets\nA,2020Q1,{assets}\n")
        empty.load("fundamentals", later, replace=assets == 2, simulated=not is_simulated)
    with pytest.raises(InputError, match=r"(?s)mix real and simulated.*Unload 3 first"):
        empty.unload(2)
    assert empty.sql("SELECT assets, liabilities FROM fundamentals").rows() == [(3, None)]


@pytest.mark.parametrize("currency", ["USD", "EUR"])
def test_conflicts_that_a_later_load_set_aside_do_not_refuse_an_unload(empty, write, currency):
    for assets in (1, 2):
        empty.load("fundamentals", write(f"firm_id,date,assets\nA,2020Q1,{assets}\n"))
    rows = f"A,2020Q2,2,USD\nA,2020Q2,3,{currency}\n" + "".join(f"{firm},2020Q1,4,USD\n" for firm in "BCD")
    empty.load("fundamentals", write("firm_id,date,assets,currency\n" + rows), skip_bad=True)
    empty.unload(2)
    assert empty.sql("SELECT assets FROM fundamentals ORDER BY firm_id")["assets"].to_list() == [1, 4, 4, 4]


def test_terms_that_an_earlier_release_copied_from_a_fund_are_named(empty, write):
    columns = "bond_id, date, 100 AS price, coupon, issue_date, maturity_date, issuer, lei, convertible, in_default"
    empty.load("sec-nport", write(WRONG, "wrong.xml"))
    empty.load("bond_months", empty.sql(f"SELECT {columns} FROM bond_months"))
    assert empty.unload(1)["notes"][0].endswith("unload them and load the files again: 3.")
    empty.unload(3)
    empty.load("bond_months", write(f"bond_id,date,price\n{BOND},{DAY},100\n"))
    assert empty.sql("SELECT price, coupon FROM bond_months").rows() == [(100, None)]


def test_a_jump_that_its_file_bore_out_does_not_refuse_an_unload(empty, write):
    for first, closes in ((1, [100, 100]), (3, [100]), (3, [100, 70])):
        empty.load("prices", write(prices(first, closes), "AA.csv"))
    forget_deliveries(empty)
    empty.unload(1)
    assert stored(empty) == [(100, None), (70, -0.3)]


@pytest.fixture
def displaced(empty, write):
    """A real fund's median, which simulated months have replaced as load 3."""
    empty.load("sec-nport", write(RIGHT, "right.xml"))
    empty.load("bond_months", write(f"bond_id,date,price\nX,{DAY},80\n"), replace=True, simulated=True)
    return empty


def test_medians_return_when_the_simulated_rows_that_replaced_them_go(displaced):
    displaced.unload(3)
    assert displaced.sql("SELECT bond_id, price, simulated FROM bond_months").rows() == [(BOND, 100, False)]
    assert displaced.check()["ok"].all()


def test_simulated_months_hinder_neither_real_terms_nor_a_funds_unload(displaced, write):
    displaced.load("bonds", write(f"bond_id,coupon\n{BOND},0.05"))
    displaced.unload(1)
    assert displaced.sql("SELECT bond_id, simulated FROM bond_months").rows() == [("X", True)]
    displaced.unload(3)
    assert not months(displaced)


@pytest.mark.parametrize("is_earlier_release", [False, True])
def test_a_row_that_a_later_replacing_load_lacks_does_not_come_back(empty, write, is_earlier_release):
    header = "series,date,value\n"
    empty.load("macro", write(header + "".join(f"{name},2020-0{n}-01,1\n" for name in "XY" for n in (1, 2, 3))))
    for value, names in ((2, "XY"), (3, "X")):
        rows = "".join(f"{name},2020-0{n}-01,{value}\n" for name in names for n in (1, 2))
        empty.load("macro", write(header + rows), replace=True)
    if is_earlier_release:
        forget_deliveries(empty)
    empty.unload(2)
    assert empty.sql("SELECT series, value FROM macro ORDER BY ALL").rows() == [("X", 3)] * 2 + [("Y", 1)] * 3
