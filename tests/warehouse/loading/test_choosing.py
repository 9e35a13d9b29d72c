"""--where and --keep, year-to-date sums across loads, and what a load says of the values that it changes."""

from datetime import date

import pytest

from models.execution.errors import InputError
from tests.support import CASES

TRADES = """bond_id,date,time,price,rating
B,2019-10-30,2:20 PM,104,
B,2019-10-30,9:59 AM,103,A
B,2019-10-03,4:00 PM,102,BBB
C,2019-10-08,11:00 AM,76,B
"""
HEADER = "gvkey,datadate,fyearq,fqtr,capxy\n"
QUARTERS = [
    "1,2019-03-31,2019,1,10\n",
    "1,2019-06-30,2019,2,25\n",
    "1,2019-09-30,2019,3,45\n",
    "1,2019-12-31,2019,4,70\n",
]


@pytest.mark.parametrize(("keep", "row"), [("last", (104, None, None)), ("first", (102, "BBB", date(2019, 10, 3)))])
def test_keep_takes_one_whole_row_by_its_day_and_time(empty, write, keep, row):
    empty.load("bond_months", write(TRADES), keep=keep)
    assert empty.sql("SELECT price, rating, trade_date FROM bond_months WHERE bond_id = 'B'").rows() == [row]
    assert empty.sql("SELECT reason, n_rows FROM dropped_rows").rows() == [(f"not the {keep} row of its key", 2)]


def test_keep_says_when_it_chooses_between_contracts(empty):
    done = empty.load(
        "spread_days", CASES / "markit_long.csv", map={"firm_id": "ticker", "spread": "parspread"}, keep="last"
    )
    assert "tenor (5Y, 1Y)" in done["notes"].item()


def test_where_takes_any_of_a_columns_values_and_names_those_there_are(read):
    text = (
        "firm_id,date,spread,years\nA,2019-10-01,0.01,5.0\nB,2019-10-01,0.02, 5\nC,2019-10-01,0.03,7\nD,2019-10-01,x,1"
    )
    assert read(text, "spread_days", where={"Years": ("5", "7")})["firm_id"].to_list() == ["A", "B", "C"]
    assert read.last.dropped == {"Years is not 5 or 7": 1}
    with pytest.raises(InputError, match=r"no row has years 10.*1, 5, 7"):
        read(text, "spread_days", where={"years": ("10",)})
    with pytest.raises(InputError, match='Did you mean "years"'):
        read(text, "spread_days", where={"year": ("5",)})


def test_markit_prefers_the_usual_clause_and_refuses_two_quotes_of_it(empty, write):
    text = "Date,Ticker,Tier,Ccy,DocClause,Spread5y\n" + "".join(
        f"{day}-Oct-2019,ZZA,SNRFOR,USD,{clause},{spread}%\n"
        for day, clause, spread in [(1, "MR14", 1.2), (1, "XR14", 1.1), (1, "CR", 1.3), (2, "CR", 1.4), (2, "MR", 1.25)]
    )
    empty.load("markit", write(text))
    quotes = empty.sql("SELECT spread, contract FROM spread_days ORDER BY date", store=True)
    assert quotes.rows() == [(0.011, "SNRFOR USD XR14"), (0.0125, "SNRFOR USD MR")]
    with pytest.raises(InputError, match="differ in spread"):
        empty.load("markit", write(text + "1-Oct-2019,ZZA,SNRFOR,USD,XR14,2%"))


def test_a_source_takes_the_same_options(empty, configure):
    configure(
        f"""[sources.cds]
        files = ["{(CASES / "markit_long.csv").as_posix()}"]
        kind = "spread_days"
        map = {{ firm_id = "ticker", spread = "parspread" }}
        where = {{ tenor = ["5Y", "7Y"] }}
        keep = "first"
        [sources.wide]
        files = ["{(CASES / "datastream_wide.xlsx").as_posix()}"]
        kind = "spread_days"
        wide = "spread"
        unit = {{ spread = "bp" }}
        [sources.gdp]
        files = ["{(CASES / "alfred_wide.csv").as_posix()}"]
        kind = "fred"
        vintage = 2019-08-01
        [specifications.volatility-index.benchmark]"""
    )
    assert empty.refresh().ok
    assert empty.sql("SELECT dataset, added FROM loads ORDER BY load_id").rows() == [
        ("spread_days", 2),
        ("spread_days", 5),
        ("macro", 3),
    ]


def capex(warehouse):
    return warehouse.sql("SELECT capex FROM fundamentals ORDER BY date")["capex"].to_list()


def test_year_to_date_sums_give_the_same_flows_in_any_order_of_delivery(empty, write):
    notes = [empty.load("compustat", write(HEADER + QUARTERS[n]))["notes"].item() for n in (2, 0, 3, 1)]
    assert "missing in 1 quarters" in notes[0]
    assert capex(empty) == [10, 15, 20, 25]
    restated = empty.load("compustat", write(HEADER + QUARTERS[1].replace("25", "28")))
    assert capex(empty) == [10, 18, 17, 25]
    empty.unload(restated["load_id"].item())
    assert capex(empty) == [10, 15, 20, 25]
    empty.load("compustat", write(HEADER + QUARTERS[2], "a.csv"), write(HEADER + QUARTERS[3], "b.csv"), replace=True)
    assert capex(empty) == [None, 25]


def test_quarters_that_were_stored_without_their_sums_serve_too(empty, write):
    empty.load("fundamentals", write("gvkey,date,capex\n1,2019-03-31,10\n1,2019-06-30,15\n1,2019-09-30,20"))
    empty.load("compustat", write(HEADER + QUARTERS[3]))
    assert capex(empty) == [10, 15, 20, 25]


def test_a_load_counts_what_it_revises_and_clears_by_column(estimated, panel, write):
    rows = panel.select("firm_id", "date", "leverage", "edf").drop_nulls()[:50]
    changed = rows.with_columns(rows["leverage"] * 2, rows["edf"].scatter([0, 1], None))
    notes = estimated.load("firm_quarters", write(changed))["notes"].item()
    assert "leverage, 50 revised of 50; edf, 2 cleared of 50. That is many." in notes


def test_an_unload_corrects_the_quarter_after(empty, write):
    for lines in (QUARTERS[0] + QUARTERS[1], QUARTERS[1].replace("25", "250"), QUARTERS[2]):
        empty.load("compustat", write(HEADER + lines))
    for load, flows in ((2, [10, 15, 20]), (4, [10, 240, -205]), (3, [10, 240])):
        empty.unload(load)
        assert capex(empty) == flows
    empty.load("compustat", write(HEADER + QUARTERS[2]))
    empty.load("compustat", write(HEADER + QUARTERS[3]))
    empty.unload(7)
    assert capex(empty) == [10, 240, None]
    assert empty.check()["ok"].all()


def test_the_store_settles_what_one_files_dates_do_not(empty, write):
    years = "firm_id,date,sales\n" + "".join(f"A,{year}-12-31,{{0}}\n" for year in (2017, 2018, 2019))
    empty.load("fundamentals", write(years.format(25)), constant={"annual": False})
    with pytest.raises(InputError, match="--constant annual=false"):
        empty.load("fundamentals", write(years.format(27)))
    for months in (["2019-01", "2019-02", "2019-03"], ["2019-04"]):
        empty.load("ratings", write("firm_id,date,rating\n" + "".join(f"A,{month},BBB\n" for month in months)))
    assert empty.sql("SELECT count(*) FROM ratings WHERE end_date = date").item() == 4


@pytest.mark.parametrize("times", [("153000", "093000"), ("55800", "34200"), ("0.65", "0.39")])
def test_keep_reads_a_time_that_is_a_number(read, times):
    rows = read(
        "bond_id,date,trd_exctn_tm,price\nB,2019-10-30,{},101\nB,2019-10-30,{},102".format(*times),
        "bond_months",
        keep="last",
    )
    assert rows.sort("_moment")["price"].to_list() == [102, 101]


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,ZZA,ZZB\nRating,AA,A\n2019-10-01,100,200",
        ",ZZA,ZZB\nSector,Oil,Gas\n2019-10-01,100,200",
        "Unnamed: 0,date,ZZA,ZZB\n0,2019-10-01,100,200",
    ],
)
def test_a_wide_files_firms_are_not_its_other_headings(read, text):
    rows = read(text, "spread_days", wide="spread", unit={"spread": "bp"})
    assert rows.select("firm_id", "spread").rows() == [("ZZA", 0.01), ("ZZB", 0.02)]


def test_a_row_whose_value_is_overridden_by_a_file_with_other_columns_is_counted(empty, write):
    first = write("firm_id,date,spread,leverage\nA,2020-03-31,0.01,1\nB,2020-03-31,0.02,1", "first.csv")
    second = write("firm_id,date,spread,edf\nA,2020-03-31,0.03,0.001\nB,2020-03-31,0.02,0.001", "second.csv")
    empty.load("firm_quarters", first, second, keep="last")
    assert empty.sql("SELECT spread, leverage FROM firm_quarters ORDER BY firm_id").rows() == [(0.03, 1), (0.02, 1)]
    assert empty.sql("SELECT file, reason, n_rows FROM dropped_rows").rows() == [
        (str(first), "not the last row of its key", 1)
    ]
