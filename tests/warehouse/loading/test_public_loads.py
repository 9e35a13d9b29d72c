import json
from itertools import permutations

import pytest

from models.execution.errors import InputError
from tests.invented_filings import Facts, as_data_set, as_xml, filing, holding, submission
from warehouse import Warehouse

A, B, DAY = "90000AAA1", "90000BAA1", "2023-03-31"
FIRST = filing("S1", DAY, [holding(A, 90), holding(B, 70)])
AMENDED = filing("S1", DAY, [holding(A, 95)], "2023-08-01", amended=True)
EMPTY = filing("S1", DAY, [], "2023-09-01", amended=True)
OTHERS = [filing("S2", DAY, [holding(A, 91)]), filing("S3", DAY, [holding(A, 99)])]


def medians(warehouse):
    return warehouse.sql("SELECT bond_id, price, n_funds FROM bond_months ORDER BY 1").rows()


def test_a_price_is_the_median_of_the_funds_whichever_load_brought_each(empty, write):
    empty.load("sec-nport", write(as_data_set(FIRST, OTHERS[0]), "q1.zip"))
    empty.load("sec-nport", write(as_xml(OTHERS[1]), "third.xml"))
    assert medians(empty) == [(A, 91, 3), (B, 70, 1)]
    dispersions = empty.sql("SELECT price_dispersion FROM bond_months ORDER BY bond_id").to_series().to_list()
    assert dispersions == [pytest.approx((73 / 3) ** 0.5), None]


@pytest.mark.parametrize("order", list(permutations([FIRST, AMENDED, EMPTY]))[::2])
def test_an_amendment_restates_the_filing_in_any_order_unless_it_is_empty(empty, write, order):
    for sent in order:
        empty.load("sec-nport", write(as_xml(sent), "filing.xml"))
    assert medians(empty) == [(A, 95, 1)]


def test_one_data_set_may_hold_a_filing_and_its_amendments(empty, write):
    empty.load("sec-nport", write(as_data_set(EMPTY, AMENDED, FIRST), "q.zip"))
    assert medians(empty) == [(A, 95, 1)]
    no_bonds = filing("S1", DAY, [holding(A, issuer="UST")], "2023-10-01", amended=True)
    empty.load("sec-nport", write(as_data_set(no_bonds), "q.zip"))
    assert medians(empty) == []


def test_unloading_a_filing_pools_the_others_again(empty, write):
    empty.load("sec-nport", write(as_data_set(FIRST, *OTHERS), "q1.zip"))
    holdings, pooled = empty.load("sec-nport", write(as_xml(AMENDED), "a.xml"))["load_id"]
    assert medians(empty) == [(A, 95, 3)]
    with pytest.raises(InputError, match=f"from load {holdings}. Unload that one"):
        empty.unload(pooled)
    empty.unload(holdings)
    assert medians(empty) == [(A, 91, 3), (B, 70, 1)]
    assert empty.check()["ok"].all()


def test_a_vendors_price_wins_over_the_funds_whichever_came_first(empty, write):
    empty.load("bond_months", write(f"bond_id,date,price\n{A},{DAY},50\n"))
    empty.load("sec-nport", write(as_xml(FIRST), "a.xml"))
    assert medians(empty) == [(A, 50, None), (B, 70, 1)]
    empty.load("bond_months", write(f"bond_id,date,price\n{B},{DAY},60\n"))
    empty.load("sec-nport", write(as_xml(AMENDED), "a.xml"))
    assert medians(empty) == [(A, 50, None), (B, 60, None)]


def test_a_filers_industry_reaches_accounts_that_are_loaded_later_and_a_ticker_passes_on(empty, write):
    empty.load("sec-filers", write(json.dumps(submission(1, "Old Corp", ["AA"], 2834))))
    empty.load("sec-facts", write(Facts(1).add(DAY, Assets=5).text))
    assert empty.sql("SELECT sic, ticker, derived FROM fundamentals").rows() == [(2834, "AA", "sic ticker")]
    empty.load("sec-filers", write(json.dumps({"0": {"cik_str": 2, "ticker": "AA", "title": "New Corp"}})))
    assert empty.sql("SELECT firm_id FROM firm_links WHERE id_type = 'ticker'").rows() == [("0000000002",)]


def prices(first, closes):
    return "Date,Close,Adj Close\n" + "".join(f"2020-06-{first + n:02},{c},{c}\n" for n, c in enumerate(closes))


def stored(warehouse):
    return warehouse.sql("SELECT close, ret FROM price_days ORDER BY date", store=True).rows()


def test_a_later_file_puts_the_stored_closes_on_its_basis(empty, write):
    empty.load("prices", write(prices(1, [80, 100, 100, 100]), "AA.csv"))
    empty.load("prices", write(prices(2, [25, 25, 25, 30]), "AA.csv"))
    assert stored(empty) == [(20, None), (25, 0.25), (25, 0), (25, 0), (30, 0.2)]


def test_a_file_that_only_follows_gets_its_first_return_unless_it_jumps(empty, write):
    empty.load("prices", write(prices(1, [100, 100]), "AA.csv"))
    with pytest.raises(InputError, match="perhaps by a split"):
        empty.load("prices", write(prices(3, [51, 52]), "AA.csv"))
    empty.load("prices", write(prices(3, [102]), "AA.csv"))
    assert stored(empty) == [(100, None), (100, 0), (102, 0.02)]


def test_funds_may_name_one_share_differently(empty, write):
    for number, names in enumerate((["Alpha", "ALPHA INC"], ["Alpha Inc."])):
        filings = (filing(f"S{n}", DAY, [holding("90000A100", asset="EC", ticker="aa/b US", name=n)]) for n in names)
        empty.load("sec-nport", *(write(as_xml(sent), f"{number}{sent['fund']}.xml") for sent in filings))
    assert empty.sql("SELECT cusip, ticker FROM fund_shares").rows() == [("90000A100", "AA-B")]


@pytest.mark.slow
def test_later_prices_filers_and_counts_give_what_loading_them_at_once_would(empty, write, tmp_path):
    def facts(*ends):
        filer = Facts(1)
        for shares, end in enumerate(ends, 10):
            filer.add(end, Assets=900, LongTermDebtNoncurrent=400, CommonStockSharesOutstanding=shares)
        return filer.text

    loads = [
        ("prices", write(prices(1, [50, 51, 52]), "AA.csv")),
        ("sec-facts", write(facts("2020-03-31"), "first.json")),
        ("sec-filers", write(json.dumps(submission(1, "Alpha Inc", ["AA"], 2834)), "filer.json")),
        ("prices", write(prices(3, [52] * 27 + [60]), "aa.txt")),
        ("sec-facts", write(facts("2020-03-31", "2020-06-30"), "second.json")),
        ("sec-filers", write(json.dumps(submission(1, "Alpha Inc", ["AA"], 6022)), "bank.json")),
    ]
    whole, query = Warehouse(tmp_path / "whole"), "SELECT * EXCLUDE (run_id) FROM derived_firm_months"
    for kind, path in loads:
        whole.load(kind, path)
        empty.load(kind, path)
        empty.derive()
    whole.derive()
    assert empty.sql(query).equals(whole.sql(query))
    assert empty.sql(query).select("firm_id", "market_equity", "sic").row(-1) == ("0000000001", 660, 6022)


def test_two_files_of_one_load_must_meet_too(empty, write):
    with pytest.raises(InputError, match="perhaps by a split"):
        empty.load("prices", write(prices(1, [100, 100]), "AA.csv"), write(prices(3, [51, 52]), "AA (1).csv"))


def test_the_users_own_columns_outlast_a_median(empty, write):
    empty.load("bond_months", write(f"bond_id,date,rating,issue_date\n{B},{DAY},BB,2020-01-15\n"))
    empty.load("sec-nport", write(as_xml(FIRST), "a.xml"))
    empty.load("sec-nport", write(as_xml(AMENDED), "a.xml"))
    found = empty.sql(f"SELECT price, n_funds, rating, year(issue_date) FROM bond_months WHERE bond_id = '{B}'")
    assert found.rows() == [(None, None, "BB", 2020)]


def test_the_medians_come_back_when_a_vendors_price_goes(empty, write):
    empty.load("bond_months", write(f"bond_id,date,price\n{A},{DAY},50\n"))
    empty.load("sec-nport", write(as_xml(FIRST), "a.xml"))
    empty.unload(1)
    assert medians(empty) == [(A, 90, 1), (B, 70, 1)]
    empty.load("bond_months", write(f"bond_id,date,price\n{B},{DAY},60\n"), replace=True)
    assert medians(empty) == [(A, 90, 1), (B, 60, None)]


def test_no_price_comes_from_two_that_are_far_apart_or_from_an_original_after_its_bare_amendment(empty, write):
    apart = (filing(fund, DAY, [holding(B, price)]) for fund, price in (("S2", 98), ("S3", 0.98)))
    empty.load("sec-nport", write(as_data_set(*apart, filing("S1", DAY, [holding(A, issuer="UST")], amended=True))))
    empty.load("sec-nport", write(as_xml(FIRST), "a.xml"))
    assert medians(empty) == []
