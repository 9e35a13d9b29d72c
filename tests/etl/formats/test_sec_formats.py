import json
import zipfile
from datetime import date

import polars as pl
import pytest

from etl.formats.sec import documents, nport_tables, nport_xml
from models.execution.errors import InputError
from tests.invented_filings import Facts, as_data_set, as_xml, filing, holding, submission, zipped

CASH_FLOW, MEAN = "NetCashProvidedByUsedInOperatingActivities", "WeightedAverageNumberOfSharesOutstandingBasic"


def a_year_of_52_weeks():
    facts, sums = Facts(), {"2021-01-02": 10, "2021-04-03": 25, "2021-07-03": 45, "2021-10-02": 75}
    for end, total in sums.items():
        facts.add(end, Assets=1000 + total).add(end, start="2020-10-04", Revenues=10 * total, **{CASH_FLOW: total})
    return facts


def test_quarters_come_from_year_to_date_flows_at_the_nearest_month_end(read):
    rows = read(a_year_of_52_weeks().text, "sec-facts")
    assert rows["date"].to_list() == [date(2020, 12, 31), date(2021, 3, 31), date(2021, 6, 30), date(2021, 9, 30)]
    assert rows["cash_flow"].to_list() == [10, 15, 20, 30]
    assert rows["sales"].to_list() == [100, 150, 200, 300]
    assert rows["annual_sales"].to_list() == [None, None, None, 750]
    assert rows["firm_id"][0] == "0000000001"


def test_the_first_filed_value_counts_with_its_day_and_tag(read):
    facts = Facts().add("2021-03-31", "2021-05-04", Assets=100, LongTermDebt=40, LongTermDebtCurrent=15)
    facts.add("2021-03-31", "2021-04-20", form="8-K", Assets=1).add(
        "2021-03-31", "2021-09-01", form="10-Q/A", Assets=90
    )
    (row,) = read(facts.text, "sec-facts").to_dicts()
    assert (row["report_date"], row["assets"]) == (date(2021, 5, 4), 100)
    assert (row["long_term_debt"], row["short_term_debt"]) == (25, 15)
    assert json.loads(row["tags"])["long_term_debt"] == "LongTermDebt - LongTermDebtCurrent"


def test_a_split_is_found_from_the_restated_count_and_an_issue_of_shares_is_none(read):
    facts = Facts()
    for year, count, restated in ((2020, 100, None), (2021, 408, 400), (2022, 800, 408)):
        filed = f"{year}-05-01"
        facts.add(f"{year}-03-31", filed, Assets=1).add(f"{year}-03-31", filed, f"{year}-01-01", **{MEAN: count})
        if restated:
            facts.add(f"{year - 1}-03-31", filed, f"{year - 1}-01-01", **{MEAN: restated})
    assert read(facts.text, "sec-facts").select("shares", "split").rows() == [(100, 1), (408, 4), (800, 1)]


def test_a_cover_page_alone_may_count_one_class_and_gives_no_shares(read):
    facts = Facts().add("2021-03-31", "2021-05-04", Assets=1)
    facts.add("2021-04-25", "2021-05-04", EntityCommonStockSharesOutstanding=50)
    assert read(facts.text, "sec-facts")["shares"].to_list() == [None]


@pytest.mark.slow
def test_a_bulk_zip_on_all_cores_gives_each_filer_and_names_one_under_ifrs(read, write):
    members = {f"CIK{n:010}.json": Facts(n).add("2021-03-31", Assets=n).text for n in range(1, 130)}
    members["CIK0000000200.json"] = Facts(200, "Abroad SA").add("2021-03-31", taxonomy="ifrs-full", Assets=1).text
    rows = read(write(zipped(members | {"CIK0000000201.json": "{}"}), "companyfacts.zip"), "sec-facts")
    assert rows["assets"].to_list() == list(range(1, 130))
    assert "IFRS are not supported, so it leaves out Abroad SA" in read.last.notes[0]


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        (a_year_of_52_weeks().text[:200], "sec-facts", "cut off"),
        ("<html>Undeclared automated tool</html>", "sec-facts", "SEC's refusal"),
        (json.dumps(submission(1, "A")), "sec-facts", "load as sec-filers"),
        (a_year_of_52_weeks().text, "sec-filers", "load as sec-facts"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><edgarSubmission>&b;</edgarSubmission>', "sec-nport", "entities"),
        ('<!DOCTYPE a SYSTEM "other.dtd"><edgarSubmission/>', "sec-nport", "entities"),
        ("<edgarSubmission>" + "<a>" * 99, "sec-nport", "not an N-PORT filing"),
        (as_xml(filing("S1", "2023-03-31", [holding("90000AAA1")]))[:900], "sec-nport", "cut off"),
        (zipped({"SUBMISSION.tsv": "a\n"}), "sec-nport", "lacks FUND_REPORTED_INFO"),
    ],
    ids=range(9),
)
def test_a_wrong_or_broken_file_is_refused_with_its_cause(read, content, kind, words):
    with pytest.raises(InputError, match=words):
        read(content, kind)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (zipped({"CIK1.json": " " * 99}), "sec-facts"),
        (zipped({"a.xml": " " * 99}), "sec-nport"),
        (as_data_set(filing("S1", "2023-03-31", [holding("90000AAA1")])), "sec-nport"),
    ],
    ids=range(3),
)
def test_an_oversized_member_is_refused_before_it_is_unpacked(read, monkeypatch, content, kind):
    for module, limit in ((documents, "DOCUMENT"), (nport_xml, "FILING"), (nport_tables, "TABLE")):
        monkeypatch.setattr(module, f"MAX_{limit}_BYTES", 50)
    monkeypatch.setattr(zipfile, "ZipExtFile", None)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(content, kind)


@pytest.mark.parametrize("layout", [as_xml, as_data_set])
def test_only_long_fixed_dollar_corporate_bonds_are_kept_and_lots_are_summed(read, layout):
    others = [{"issuer": "UST"}, {"currency": "EUR"}, {"kind": "Floating"}, {"payoff": "Short"}, {"level": "3"}]
    holdings = [
        holding("90000AAA1", 90, name='The "Best" & Co', default="Y"),
        holding("90000AAA1", 94, balance=3e6),
        holding("000000000", 101, isin="US90000BAA17"),
        holding("90000CAA1", 9900),
        holding("N/A"),
        *(holding(f"9000{n}DAA1", **changes) for n, changes in enumerate(others)),
    ]
    rows = read(layout(filing("S1", "2023-03-30", holdings)), "sec-nport").filter(pl.col("bond_id") != "")
    assert rows.select("bond_id", "price", "coupon", "in_default").rows() == [
        ("90000AAA1", 93, 0.05, True),
        ("90000BAA1", 101, 0.05, False),
    ]
    assert rows.select("issuer", "date", "trade_date").row(0) == (
        'The "Best" & Co',
        date(2023, 3, 31),
        date(2023, 3, 30),
    )
    assert read.last.dropped.total() == len(holdings) - 2


def test_a_filing_with_decimal_rates_does_not_change_anothers(read):
    rates = {"S1": (0.045, 0.0), "S2": (4.5, 0.125)}
    filings = [
        filing(f, "2023-03-31", [holding(f"9000{n}AAA1", rate=r) for n, r in enumerate(rates[f])]) for f in rates
    ]
    rows = read(as_data_set(*filings), "sec-nport").drop_nulls("price")
    assert rows["coupon"].to_list() == [0.045, 0, 0.045, 0.00125]


def test_a_data_set_read_in_small_blocks_is_the_same(read, monkeypatch):
    content = as_data_set(
        *(filing(f"S{f}", "2023-03-31", [holding(f"9{n:04}AAA1", 80 + n) for n in range(30)]) for f in "12")
    )
    whole = read(content, "sec-nport")
    monkeypatch.setattr(nport_tables, "_BLOCK", 700)
    assert read(content, "sec-nport").sort(pl.all()).equals(whole.sort(pl.all()))
    assert whole["price"].count() == 60


@pytest.mark.parametrize(("other", "debt"), [("CommercialPaper", 16_039), ("ShortTermBorrowings", 8039)])
def test_a_like_amount_counts_once_only_under_a_tag_that_can_repeat_it(read, other, debt):
    facts = Facts().add("2021-06-30", Assets=1e5, LongTermDebtCurrent=8039, **{other: 8000})
    assert read(facts.text, "sec-facts")["short_term_debt"].item() == debt


def test_a_filing_in_the_wrong_scale_gives_way_to_its_amendment(read):
    facts = Facts().add("2009-12-31", "2010-02-20", Assets=900)
    for filed, scale in (("2010-05-07", 1e-6), ("2010-05-14", 1)):
        facts.add("2009-12-31", filed, Assets=900 * scale).add("2010-03-31", filed, Assets=950 * scale)
    assert read(facts.text, "sec-facts").select("assets", "report_date").row(-1) == (950, date(2010, 5, 14))


def test_shares_count_from_when_a_foreign_filer_reports_as_a_domestic_one(read):
    facts = Facts().add("2018-12-31", form="20-F", Assets=1, CommonStockSharesOutstanding=5)
    facts.add("2019-03-31", Assets=1, CommonStockSharesOutstanding=6)
    assert read(facts.text, "sec-facts")["shares"].to_list() == [None, 6]
