from datetime import date

import pytest

from models.execution.errors import InputError
from tests.invented_filings import zipped

ISHARES = """iShares Invented Bond ETF
Fund Holdings as of,"Apr 25, 2024"
Inception Date,"Jul 22, 2002"

Name,Sector,Asset Class,Par Value,CUSIP,ISIN,Price,Currency,Maturity,Coupon (%),Accrual Date
CASH FUND,Cash and/or Derivatives,Money Market,"9,000.00",66922477,US0669224778,1,USD,-,3.65,-
ALPHA INC,Technology,Fixed Income,"5,000.00",90000AAA1,US90000AAA16,92.74,USD,"Feb 01, 2046",4.9,"Feb 01, 2019"
BETA CO,Energy,Fixed Income,"5,000.00",3.45E+71,US345397E665,101.5,USD,"Mar 01, 2030",6,-
GAMMA (FXD-FRN),Banking,Fixed Income,"5,000.00",90000CAA1,-,99,USD,"Mar 01, 2030",5,-
TREASURY NOTE,Treasury,Fixed Income,"5,000.00",912828AA1,-,99,USD,"Mar 01, 2030",4,-

"Holdings may change, and prices are indicative."
"""
SIMFIN = "Ticker;SimFinId;Currency;Fiscal Year;Fiscal Period;Report Date;Publish Date;Shares (Basic);"


def test_an_ishares_file_gives_its_corporate_bonds_on_its_day(read):
    rows = read(ISHARES, "etf-holdings")
    assert rows.select("bond_id", "price", "coupon").rows() == [("90000AAA1", 92.74, 0.049), ("345397E66", 101.5, 0.06)]
    assert rows.select("fund_id", "trade_date", "issue_date").row(0) == (
        "iShares Invented Bond ETF",
        date(2024, 4, 25),
        date(2019, 2, 1),
    )


def test_an_ishares_file_without_its_opening_lines_needs_a_date(read):
    bare = ISHARES[ISHARES.index("Name,") :]
    with pytest.raises(InputError, match="--constant date="):
        read(bare, "etf-holdings")
    assert read(bare, "etf-holdings", constant={"date": "2024-04-25"})["trade_date"][0] == date(2024, 4, 25)


def test_simfins_statements_merge_in_millions_with_costs_positive(empty, write):
    row = "AA;1;USD;2023;Q4;2023-12-31;2024-02-0{};178000000;"
    balance = write(f"{SIMFIN}Total Assets;Long Term Debt\n{row.format(1)}14000000000;1700000000\n", "balance.csv")
    income = write(f"{SIMFIN}Revenue;Cost of Revenue\n{row.format(9)}2600000000;-2400000000\n", "income.csv")
    empty.load("simfin", balance, income)
    found = empty.sql(
        "SELECT firm_id, report_date, assets, long_term_debt, sales, cost_of_goods, shares FROM fundamentals"
    )
    assert found.rows() == [("AA", date(2024, 2, 1), 14000, 1700, 2600, 2400, 178)]


def test_simfins_years_never_pass_for_quarters(read, write):
    text = f"{SIMFIN}Revenue\nAA;1;USD;2023;FY;2023-12-31;2024-02-01;1;9000000\n"
    assert read(text, "simfin").select("annual_sales", "annual").rows() == [(9, True)]
    with pytest.raises(InputError, match="last twelve months"):
        read(write(text.replace("FY", "Q4"), "us-income-ttm.csv"), "simfin")


def test_yahoos_return_comes_from_adj_close_and_its_price_from_close(read, write):
    text = "Date,Close,Adj Close\n2020-01-06,99,51\n2020-01-03,null,null\n2020-01-02,100,50\n2020-03-02,80,41\n"
    rows = read(write(text, "brk.b (1).csv"), "prices")
    assert rows.select("ticker", "close", "ret", "with_dividends").rows() == [
        ("BRK-B", 100, None, False),
        ("BRK-B", 99, 0.02, False),
        ("BRK-B", 80, None, False),
    ]


def test_a_folder_of_stooq_files_loads_with_its_zips_and_empty_files(empty, write, tmp_path):
    (tmp_path / "prices" / "nyse").mkdir(parents=True)
    write("Date,Close\n2020-01-02,10\n2020-01-03,11\n", "prices/nyse/aa_us_d.csv")
    write("", "prices/nyse/gone.us.txt")
    write("Notes", "prices/README.txt")
    bulk = "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\n{}.US,D,20200102,000000,5\n"
    write(
        zipped({f"{name}.us.txt": bulk.format(name) for name in ("BB", "CC")} | {"dd.us.txt": ""}),
        "prices/d_us_txt.zip",
    )
    empty.load("prices", tmp_path / "prices")
    found = empty.sql(
        "SELECT ticker, max(ret), bool_and(with_dividends) FROM price_days GROUP BY 1 ORDER BY 1", store=True
    )
    assert found.rows() == [("AA", 0.1, True), ("BB", None, True), ("CC", None, True)]


@pytest.mark.parametrize(
    ("name", "days", "words"),
    [("my prices.csv", ["01-02"], "name is no ticker"), ("AA.csv", ["01-01", "02-01", "03-01"], "monthly")],
)
def test_prices_without_a_ticker_or_by_month_are_refused(read, write, name, days, words):
    with pytest.raises(InputError, match=words):
        read(write("Date,Close\n" + "".join(f"2020-{day},1\n" for day in days), name), "prices")


@pytest.mark.parametrize(
    ("text", "with_dividends"),
    [
        ("Price,Close,High\nTicker,AA,AA\nDate,,\n2020-01-13,10,1\n2020-01-14,11,1\n", True),
        ("Date,Close/Last\n01/14/2020,$11.00\n01/13/2020,$10.00\n", False),
    ],
)
def test_a_header_of_three_lines_and_nasdaqs_layout(read, write, text, with_dividends):
    rows = read(write(text, "AA.csv"), "prices")
    assert rows.select("close", "ret", "with_dividends").row(-1) == (11, 0.1, with_dividends)
