"""The odd records that the SEC's and WRDS's feeds are reported to have, and rows of totals. All are invented."""

import json
from datetime import date

import polars as pl
import pytest

from models.execution.errors import InputError
from tests.etl.measures.deriving import derive
from tests.invented_filings import Facts, as_data_set, as_xml, filing, holding, submission, zipped
from tests.support import CASES

ODD = [None, "", "x", "\ud800", -1, 0, 1e300, 10**400, True, [], [1], {}, {"a": 1}, "NaN", "0001-01-01", "9999-12-31"]


def test_a_filer_without_a_cik_takes_that_of_its_member(read, write):
    rows = read(CASES / "companyfacts_no_cik.zip", "sec-facts")
    assert rows.select("firm_id", "assets").rows() == [(f"000090000{n}", x) for n in (1, 2) for x in (5000, 5100)]
    assert "1 filers without a cik" in read.last.notes[0]
    details = json.dumps({key: value for key, value in submission(7, "A").items() if key != "cik"})
    assert read(write(details, "CIK0000000007.json"), "sec-filers")["firm_id"].item() == "0000000007"
    with pytest.raises(InputError, match="it has no cik"):
        read(write(details, "a.json"), "sec-filers")


def variants(value):
    """The value with each of its parts in turn left out, or replaced by each odd one."""
    yield from ODD
    if isinstance(value, dict):
        for key, part in value.items():
            yield {other: kept for other, kept in value.items() if other != key}
            yield from (value | {key: changed} for changed in variants(part))
    elif isinstance(value, list):
        yield from ([changed, *value[1:]] for changed in variants(value[0]))


ACCOUNTS = Facts().add("2021-03-31", Assets=9, EntityPublicFloat=5, CommonStockSharesOutstanding=2)
ACCOUNTS.add("2021-03-31", start="2021-01-01", Revenues=3)
DETAILS = submission(1, "A", ["A"], lei="5" * 20, former=[("B", "2001-01-01", "2002-01-01")])


@pytest.mark.parametrize(
    ("kind", "document", "dataset"),
    [("sec-facts", ACCOUNTS.document, "fundamentals"), ("sec-filers", DETAILS, "filers")],
)
def test_no_odd_member_refuses_its_archive_or_stores_an_absurd_value(
    empty, write, monkeypatch, kind, document, dataset
):
    monkeypatch.setattr("etl.formats.sec.documents.BATCH", 10_000)  # so that no other process is started
    members = {}
    for number, odd in enumerate(variants(document), 2):
        if isinstance(odd, dict) and odd.get("cik") == document["cik"]:
            odd = odd | {"cik": number}
        members[f"CIK{number:010}.json"] = json.dumps(odd)
    load = empty.load(kind, write(zipped(members), "bulk.zip"), skip_bad=True).row(0, named=True)
    assert load["added"] > 50 < load["rejected"]
    rows = empty.sql(f"FROM {dataset}")
    assert rows["firm_id"].str.contains(r"^\d{10}$").all()
    if kind == "sec-facts":
        assert rows.select("date", "report_date").unique().rows() == [(date(2021, 3, 31), date(2021, 5, 5))]
        assert rows.select(pl.max_horizontal("assets", "sales", "shares", "public_float").max()).item() == 9
    else:
        assert rows["sic"].max() == 3571


@pytest.mark.parametrize("layout", [as_xml, as_data_set])
def test_no_odd_holding_refuses_its_filing(empty, write, layout):
    odd = ["", "x", "-1", "0", "1e300", "1e-300", "NaN", "inf", "0000-01-01", "01-JAN-0000", "31-DEC-9999", "a\tb"]
    if layout is as_data_set:
        odd.append('"')
    changes = [{name: value} for value in odd for name in ("maturity", *holding("")) if name != "cusip"]
    holdings = [holding(f"9{n:04}AAA1") | change for n, change in enumerate(changes)]
    empty.load("sec-nport", write(layout(filing("S1", "2023-03-31", holdings)), "filed"))
    rows = empty.sql("FROM bond_months")
    assert rows.height > 100
    assert set(rows["price"]) == {100}
    assert set(rows["maturity_date"]) <= {None, date(2030, 6, 30), date(9999, 12, 31)}


@pytest.mark.parametrize("layout", [as_xml, as_data_set])
def test_without_a_payoff_profile_the_sign_of_the_balance_decides(read, layout):
    holdings = [holding("90000AAA1", 98, payoff=""), holding("90000BAA1", payoff="", balance=-1e6)]
    rows = read(layout(filing("S1", "2023-03-31", holdings)), "sec-nport").drop_nulls("price")
    assert rows.select("bond_id", "price").rows() == [("90000AAA1", 98)]
    assert "without a payoff profile" in read.last.notes[0]


def test_a_negative_amount_outstanding_is_missing_and_counted(read):
    rows = read(CASES / "bondret_negative_amount.csv", "wrds-bonds")
    assert rows.select("price", "par").rows() == [(98.5, 500), (98.1, 500), (99, None)]
    assert "Negative amounts outstanding, which were read as missing: 1." in read.last.notes
    with pytest.raises(InputError, match="9 of its 9 amounts outstanding are negative"):
        read("date,cusip,amount_outstanding\n" + "2024-01-31,a,-5\n" * 9, "wrds-bonds")


def test_a_price_that_is_carried_forward_is_stale(read):
    rows = read(CASES / "bondret_carried_forward.csv", "wrds-bonds")
    days = [date(2024, 1, 30), date(2024, 1, 31), date(2024, 2, 29), date(2024, 3, 29)]
    curve = {"date": days} | {f"zero_{years}y": 0.04 for years in (1, 5, 10, 30)}
    derived = derive(bond_months=rows, yield_curve=curve)["derived_bond_months"]
    assert derived["status"].to_list() == ["ok", "stale_trade", "stale_trade"]
    assert derived["spread"].is_null().to_list() == [False, True, True]


def test_a_new_price_does_not_keep_the_mark_of_a_carried_one(empty, write):
    empty.load("wrds-bonds", CASES / "bondret_carried_forward.csv")
    empty.load("bond_months", write("bond_id,date,price\n90000AAA1,2024-02-29,96\n"))
    assert empty.sql("FROM bond_months ORDER BY date")["carried_forward"].to_list() == [False, None, True]


@pytest.mark.parametrize("last", ["Total", "TOTAL", "Grand Total", "Totals:", "Total (1 row)", "Sum", "Source: WRDS"])
@pytest.mark.parametrize(
    ("kind", "header", "row", "sums"),
    [
        ("bonds", "bond_id,issuer,par", "B1,Total SA,500", ",,500"),
        ("bonds", "bond_id,par,issuer", "B1,500,Acme", ",,1"),
        ("filers", "firm_id,name,sic", "TOTAL,Total SA,2911", ",,"),
        ("fund_shares", "cusip,ticker,issuer", "90000A101,SUM,Summit", ",,"),
        ("firm_links", "firm_id,id_type,identifier", "SUM,cik,12", ",,"),
        ("security_links", "permno,firm_id,link_start", "1,A,2001-01-01", ",,"),
        ("ccm", "gvkey,lpermno,linkdt,linkenddt", "001004,1,2001-01-01,E", ",,,"),
        ("industry_ranges", "scheme,sic_from,sic_to,industry", "5,100,999,Food", ",100,999,"),
        ("default_rates", "year,rating,default_rate", "2001,all,0.01", ",,0.01"),
    ],
)
def test_a_row_of_totals_is_a_footer_in_a_table_without_dates(read, kind, header, row, sums, last):
    sums = "," * header.count(",") if last.startswith("Source") else sums
    assert read(f"{header}\n{row}\n{last}{sums}\n", kind).height == 1
    assert read.last.dropped == {"footer": 1}


@pytest.mark.parametrize(
    ("kind", "header", "row", "other"),
    [
        ("filers", "firm_id,sic", "Total SA,2911", "Shell,2911"),
        ("filers", "firm_id,sic", "TOTAL,2911", "Shell,2911"),
        ("filers", "firm_id,sic", "Total SA,", "Shell,2911"),
        ("bonds", "bond_id,coupon,par", "TOTAL 3.5 2029,0.035,100", "B1,0.05,100"),
    ],
)
def test_a_name_that_begins_with_total_is_data_wherever_it_stands(read, kind, header, row, other):
    assert read(f"{header}\n{other}\n{row}\n", kind).height == 2
    assert read(f"{header}\n{row}\n{other}\n", kind).height == 2


def test_a_subtotal_among_bonds_is_a_bad_row(read):
    with pytest.raises(InputError, match=r'line 3, column "bond_id": "Subtotal" is not a row of data'):
        read("bond_id,par\nB1,500\nSubtotal,500\nB2,100\n", "bonds")


def test_an_empty_column_of_tickers_is_named(empty, write):
    with pytest.raises(InputError, match='column "Ticker" is empty'):
        empty.load("prices", write("Date,Ticker,Close\n2024-03-14,,5\n2024-03-15,,6\n", "AAPL.csv"))
