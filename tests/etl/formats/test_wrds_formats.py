"""WRDS exports, as invented rows."""

from datetime import date, timedelta

import polars as pl
import pytest

from models.execution.errors import InputError
from tests.support import real

LINKS = "gvkey,LPERMNO,LINKTYPE,LINKPRIM,LINKDT,LINKENDDT\n"


def test_compustat_keeps_the_standard_rows(read):
    content = "GVKEY,datadate,indfmt,datafmt,consol,popsrc,atq\n" + "\n".join(
        f"1004,20081231,{screens},{assets}"
        for assets, screens in enumerate(
            ["FS,STD,C,D", "INDL,SUMM_STD,C,D", "INDL,STD,C,D", "INDL,STD,P,D", "INDL,STD,C,I"]
        )
    )
    assert read(content, "compustat").select("firm_id", "assets").rows() == [("001004", 2)]
    assert sum(read.last.dropped.values()) == 4


def test_a_changed_fiscal_year_keeps_the_newer_calendar_and_differences_within_each(read):
    # The year end moves from June to December, and March and June 2008 are reported under both.
    content = """gvkey,datadate,fyearq,fqtr,capxy
        1,2008-03-31,2008,1,11
        1,2008-06-30,2008,2,23
        1,2008-09-30,2008,3,36
        1,2007-09-30,2008,1,1
        1,2007-12-31,2008,2,3
        1,2008-03-31,2008,3,6
        1,2008-06-30,2008,4,10"""
    assert read(content, "compustat").sort("date")["capex"].to_list() == [1, 2, 11, 12, 13]
    assert read.last.dropped == {"repeated under an older fiscal calendar": 2}


@pytest.mark.parametrize(
    ("kind", "header"), [("compustat", "gvkey,datadate,atq"), ("fundamentals", "firm_id,date,assets")]
)
def test_fiscal_quarters_of_13_weeks_snap_to_the_nearest_month_end(read, kind, header):
    rows = read(f"{header}\n1,2017-07-01,1\n1,2017-09-30,1\n1,2017-12-30,1\n1,2018Q1,1", kind)
    assert rows["date"].to_list() == [date(2017, 6, 30), date(2017, 9, 30), date(2017, 12, 31), date(2018, 3, 31)]


def test_year_to_date_flows_become_quarterly_and_a_gap_leaves_them_missing(read):
    content = "gvkey,datadate,fyearq,fqtr,capxy\n1,20080331,2008,1,10\n1,20080630,2008,2,25\n1,20081231,2008,4,70\n"
    assert read(content + "1,20090331,2009,1,5", "compustat").sort("date")["capex"].to_list() == [10, 15, None, 5]
    with pytest.raises(InputError, match="needs fyearq and fqtr"):
        read("gvkey,datadate,capxy\n1,20080331,10", "compustat")


def test_crsp_prices_shares_and_missing_codes(read):
    first = date(1930, 1, 1)
    numbers = "".join(f"1,{first + timedelta(day)},10,2000,0.01\n" for day in range(30_000))
    codes = "".join(f"{n},20200102,0,2000,{code}\n" for n, code in enumerate(["-66", "-77.0", "-88", "-99", "B"], 3))
    rows = read(f"PERMNO,date,PRC,SHROUT,RET\n{numbers}2,20200102,-12.5,2000,C\n{codes}", "crsp")
    assert rows.select("market_equity", "ret").rows()[-7:] == [(20, 0.01), (25, None), *[(None, None)] * 5]


def test_a_permno_with_a_thousands_separator_is_the_same_security(read):
    assert read('PERMNO,date,RET\n"10,001",20200102,0.01', "crsp")["permno"][0] == "10001"


def test_a_delisting_return_counts_once(read):
    legacy = "permno,date,ret,dlret\n1,20200102,-0.6,-0.5\n2,20200102,,-0.5\n3,20200102,0.01,S\n4,20200102,0.02,-55"
    assert read(legacy + "\n5,20200102,0.01,", "crsp")["ret"].to_list() == [-0.8, -0.5, 0.01, 0.02, 0.01]
    assert read("PERMNO,DlyCalDt,DlyRet,DLRET\n1,2020-01-02,-0.8,-0.5", "crsp")["ret"].to_list() == [-0.8]


def test_monthly_returns_are_not_stored_as_daily_ones(read):
    rows = read("permno,date,prc,shrout,ret\n" + "\n".join(f"1,2020{m:02}28,5,1000,0.05" for m in range(1, 8)), "crsp")
    assert "ret" not in rows.columns
    assert "monthly file" in read.last.notes[0]


def equity(warehouse):
    query = "SELECT firm_id, day(date), ret, market_equity FROM equity_days ORDER BY ALL"
    return warehouse.sql(query, store=True).rows()


def test_two_share_classes_are_one_firm_and_its_debt_counts_once(empty, write):
    empty.load("crsp", write("PERMNO,PERMCO,date,PRC,SHROUT,RET\n1,9,20200331,60,1000,0.01\n2,9,20200331,40,1000,0.02"))
    assert equity(empty) == [("permco:9", 31, 0.01, 100)]
    empty.load("ccm", write(LINKS + "1004,2,LC,P,20000101,E\n1004,1,LC,J,20000101,E"))
    empty.load("compustat", write("gvkey,datadate,dlttq,dlcq,atq\n1004,20200331,50,10,200"))
    assert equity(empty) == [("001004", 31, 0.02, 100)]
    empty.derive()
    assert empty.sql("SELECT firm_id, leverage, derived FROM firm_quarters").rows() == [("001004", 0.5, "leverage")]
    assert empty.sql("SELECT market_leverage, book_leverage FROM firm_months").rows() == [(60 / 160, 0.3)]
    files = empty.lineage(empty.history("equity-volatility")["run_id"].item()).filter(run_id=pl.max("run_id"))
    files = files.drop_nulls("load_id")
    assert [source.rpartition("/")[2] for source in files["source"]] == ["data.csv", "data.csv"]


def test_links_join_within_their_dates_and_rows_never_multiply(empty, write):
    days = "".join(f"1,2020-01-{day:02},5,1000\n" for day in range(1, 8))
    empty.load("crsp", write("PERMNO,date,PRC,SHROUT\n" + days))
    links = ["1,1,LU,C,20200102,", "2,1,LC,P,20200103,20200104", "3,1,LX,P,20000101,E", "4,1,LC,N,20000101,E"]
    links += ["5,,NR,C,20000101,E", "1,1,LC,C,20200106,E"]
    empty.load("ccm", write(LINKS + "\n".join(links)))
    firms = {day: (firm, value) for firm, day, _, value in equity(empty)}
    assert [firms[day][0] for day in range(1, 8)] == ["permno:1", "000001", "000002", "000002", *["000001"] * 3]
    assert len(equity(empty)) == 7
    assert {value for _, value in firms.values()} == {5}


def test_wrds_bonds(read):
    header = "DATE,CUSIP,YIELD,T_Spread,COUPON,AMOUNT_OUTSTANDING,R_SP,R_MR,RATING_NUM,DEFAULTED\n"
    rows = read(
        header + "31JAN2020,00037BAB8,2.78%,0.31%,2.875,1250000,NR,BAA1,,Y\n31JAN2020,B,3%,,3,1,,,6,N", "wrds-bonds"
    )
    assert "spread" not in rows.columns
    assert rows.select("bond_id", "yield", "coupon", "par", "rating").rows() == [
        ("00037BAB8", 0.0278, 0.02875, 1250, "BBB+"),
        ("B", 0.03, 0.03, 0.001, "A"),
    ]


@pytest.mark.parametrize(
    ("layout", "kind", "cells", "expected"),
    [
        (
            "compustat_fundq",
            "compustat",
            "gvkey=1004 datadate=2020-02-29 fyearq=2019 fqtr=3 rdq=2020-03-24 cshoq=35 prccq=34 naics=423860 tic=NA",
            {"firm_id": "001004", "market_equity": 1190, "report_date": date(2020, 3, 24), "ticker": "NA"},
        ),
        (
            "ccm_link",
            "ccm",
            "gvkey=1004 LINKPRIM=P LINKTYPE=LU LPERMNO=54594.0 LINKDT=19720424 LINKENDDT=E",
            {"permno": "54594", "link_start": date(1972, 4, 24), "link_end": None},
        ),
        ("crsp_dsf_legacy", "crsp", "PERMNO=1 date=01/31/2020 PRC=-12.5 SHROUT=2000", {"market_equity": 25}),
        (
            "crsp_dsf_ciz",
            "crsp",
            "PERMNO=1 PERMCO=2 YYYYMMDD=20200131 DlyCalDt=2020-01-31 DlyPrc=12.5 ShrOut=2000 DlyRet=-0.8",
            {"market_equity": 25, "ret": -0.8, "permco": "2"},
        ),
        ("crsp_msf_legacy_all", "crsp", "permno=1 date=20200131 ret=-0.6 dlret=-0.5 spread=1", {"ret": -0.8}),
        (
            "wrds_bondret",
            "wrds-bonds",
            "date=2020-01-31 cusip=12345E102 yield=2.78% t_spread=0.3% price_eom=101 maturity=2030-05-15 defaulted=Y",
            {"bond_id": "12345E102", "yield": 0.0278, "price": 101, "maturity_date": date(2030, 5, 15)},
        ),
    ],
)
def test_invented_rows_under_the_real_headers(read, layout, kind, cells, expected):
    header = real(f"wrds_layouts/{layout}.header.csv").read_text().strip().split(",")
    given = dict(cell.split("=") for cell in cells.split())
    rows = read(pl.DataFrame([{name: given.get(name) for name in header}], dict.fromkeys(header, pl.String)), kind)
    assert rows.select(list(expected)).to_dicts() == [expected]
