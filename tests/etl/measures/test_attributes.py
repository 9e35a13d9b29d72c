from datetime import date

from etl.datasets import UNDATED
from tests.etl.measures.deriving import derive

ACCOUNTS = [
    {"firm_id": "001004", "date": date(2019, 12, 31), "ticker": "AA", "cusip": "90000A100", "cik": "17"},
    {"firm_id": "001005", "date": date(2019, 12, 31), "ticker": "BB", "isin": "DE000BASF111"},
]


def value(firm, number, day=UNDATED, **identifiers):
    return {"firm_id": firm, "attribute": "x", "date": day, "number": number, **identifiers}


def link(firm, ticker, start, end=None):
    return {"firm_id": firm, "id_type": "ticker", "identifier": ticker, "link_start": start, "link_end": end}


def linked(values, **data):
    found = derive(firm_attributes=values, fundamentals=ACCOUNTS, **data)
    return found["linked_attributes"].select("firm_id", "date", "number").rows(), found


def test_each_identifier_links_and_the_rest_is_counted_and_named():
    days = [date(2020, month, 1) for month in range(1, 7)]
    rows, found = linked(
        [
            value("001004", 1.0, days[0]),
            value("aa", 2.0, days[1]),
            value("p", 3.0, days[2], cusip="90000A100"),
            value("q", 4.0, days[3], cik="0000000017"),
            value("r", 5.0, days[4], isin="DE000BASF111"),
            value("Nobody", 6.0, days[5]),
        ]
    )
    assert rows == list(zip(["001004"] * 4 + ["001005", "Nobody"], days, range(1, 7), strict=True))
    assert found["attribute_links"].filter(found["attribute_links"]["link"].is_null())["id"].to_list() == ["Nobody"]
    assert found["dropped"]["values whose id matches no firm"] == 1
    assert any("match no firm: Nobody." in note for note in found["notes"])


def test_ids_that_lost_their_zeros_are_pointed_out():
    assert any("only in leading zeros" in note for note in linked([value("1004", 1.0)])[1]["notes"])


def test_a_reused_ticker_gives_each_firm_only_the_values_of_its_own_time():
    links = [link("001004", "T", date(2000, 1, 1), date(2009, 12, 31)), link("001005", "T", date(2012, 1, 1))]
    first, between, last = date(2005, 6, 30), date(2011, 6, 30), date(2015, 6, 30)
    rows, _ = linked(
        [value("T", 0.0), value("T", 1.0, first), value("T", 2.0, between), value("T", 3.0, last)], firm_links=links
    )
    assert rows == [("001004", first, 1), ("001005", last, 3), ("T", UNDATED, 0), ("T", between, 2)]


def test_a_value_from_before_its_link_holds_from_the_links_start_and_an_undated_one_always():
    start, old = date(2012, 1, 1), date(2005, 6, 30)
    links = [link("001004", "T", start), link("001005", "U", start)]
    rows, _ = linked([value("T", 1.0, old), value("T", 2.0, date(2011, 6, 30)), value("U", 3.0)], firm_links=links)
    assert rows == [("001004", start, 2), ("001005", UNDATED, 3), ("T", old, 1)]


def test_two_ids_of_a_firm_that_disagree_leave_it_no_value_and_are_named():
    day, later = date(2020, 1, 31), date(2021, 1, 31)
    values = [value("001004", 1.0, day), value("AA", 1.0, day), value("001004", 2.0, later), value("AA", 3.0, later)]
    rows, found = linked([*values, value("001005", None, day), value("BB", 4.0, day)])
    assert rows == [("001004", day, 1), ("001004", later, None), ("001005", day, 4)]
    assert found["dropped"]["values on which two ids of a firm disagree"] == 2
    assert any('001004 and AA are both firm 001004, and differ in "x" on 2021-01-31' in n for n in found["notes"])
