"""SimFin's annual files, alone and with its quarterly ones, in any order."""

from datetime import date
from itertools import permutations

import pytest

from tests.support import CASES

BALANCE, INCOME = (CASES / "simfin_annual" / f"us-{name}-annual.csv" for name in ("balance", "income"))
HEADER = "Ticker;Currency;Fiscal Period;Report Date;Shares (Basic);"
QUARTERS = {"Q1": "2021-03-31", "Q2": "2021-06-30", "Q3": "2021-09-30", "Q4": "2021-12-31"}
YEARS = [f"{year}-12-31" for year in (2020, 2021, 2022)]


def leverage(warehouse):
    warehouse.load("equity_days", CASES / "simfin_annual" / "equity.csv")
    warehouse.derive()
    months = "SELECT market_leverage FROM firm_months WHERE date IN ('2022-03-31', '2022-09-30') ORDER BY date"
    return warehouse.sql(months).to_series().to_list()


@pytest.mark.parametrize("loads", [[(BALANCE, INCOME)], [(BALANCE,), (INCOME,)], [(INCOME,), (BALANCE,)]])
def test_annual_statements_join_and_last_until_the_next(empty, loads):
    for files in loads:
        empty.load("simfin", *files)
    rows = empty.sql("SELECT annual, annual_sales, sales FROM fundamentals ORDER BY date").rows()
    assert rows == [(True, sales, None) for sales in (800, 810, 820)]
    assert leverage(empty) == pytest.approx([0.3, 0.3])


@pytest.mark.parametrize(
    ("name", "years", "annual"),
    [
        ("us-balance-annual.csv", 1, True),
        ("sheets.csv", 3, True),
        ("sheets.csv", 1, False),
        ("us-balance-quarterly.csv", 3, False),
    ],
)
def test_balance_sheets_alone_are_annual_by_their_name_or_their_dates(empty, write, name, years, annual):
    empty.load("simfin", write("\n".join(BALANCE.read_text().splitlines()[: years + 1]), name))
    assert empty.sql("SELECT annual FROM fundamentals")["annual"].to_list() == [annual] * years


def test_a_lone_balance_sheet_is_annual_if_its_flows_are(empty, write):
    empty.load("simfin", write("\n".join(BALANCE.read_text().splitlines()[:2]), "sheets.csv"), INCOME)
    assert empty.sql("SELECT annual, assets FROM fundamentals ORDER BY date").row(0) == (True, 1000)


def test_loading_again_corrects_annual_balance_sheets_that_were_stored_as_quarters(empty, write):
    empty.load("simfin", write(BALANCE.read_text(), "us-balance-quarterly.csv"))
    empty.load("simfin", BALANCE)
    assert leverage(empty) == pytest.approx([0.3, 0.3])


@pytest.fixture
def mixed(write):
    """Three years, and the quarters of the middle one. A year's mean count of shares is not its last quarter's."""

    def file(name, headings, periods, cells):
        lines = [f"ACME;USD;{period};{day};{cells}" for period, day in periods]
        return write("\n".join([HEADER + headings, *lines]), f"us-{name}.csv")

    sheet = "Total Assets;Short Term Debt;Long Term Debt"
    return [
        file("balance-annual", sheet, [("Q4", day) for day in YEARS], "9e6;1e9;5e7;25e7"),
        file("balance-quarterly", sheet, QUARTERS.items(), "1e7;1e9;5e7;25e7"),
        file("income-annual", "Revenue", [("FY", day) for day in YEARS], "9e6;8e8"),
        file("income-quarterly", "Revenue", QUARTERS.items(), "1e7;2e8"),
    ]


MIXED = [
    (date(2020, 12, 31), True, 9, None, 800),
    (date(2021, 3, 31), False, 10, 200, None),
    (date(2021, 6, 30), False, 10, 200, None),
    (date(2021, 9, 30), False, 10, 200, None),
    (date(2021, 12, 31), True, 10, 200, 800),  # The next balance sheet is a year later.
    (date(2022, 12, 31), True, 9, None, 800),
]
STORED = "SELECT date, annual, shares, sales, annual_sales FROM fundamentals ORDER BY date"


def test_annual_and_quarterly_files_load_together_and_again_without_a_change(empty, mixed):
    empty.load("simfin", *mixed)
    assert empty.sql(STORED).rows() == MIXED
    notes = empty.sql("SELECT notes FROM loads").item()
    assert "1 of its balance sheets are also in a quarterly file" in notes
    assert "repeats an earlier row" not in notes
    for file in mixed:
        empty.load("simfin", file)
        assert empty.sql(STORED).rows() == MIXED
    assert leverage(empty) == pytest.approx([0.3, 0.3])


@pytest.mark.slow
@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_annual_and_quarterly_files_give_the_same_in_any_order(empty, mixed, order):
    for number in order:
        empty.load("simfin", mixed[number])
    assert empty.sql(STORED).rows() == MIXED


def test_a_years_flows_do_not_make_quarterly_balance_sheets_last_longer(empty, mixed):
    empty.load("simfin", mixed[1])
    empty.load("simfin", mixed[2])
    found = empty.sql("SELECT annual, annual_sales FROM fundamentals WHERE date = '2021-12-31'")
    assert found.rows() == [(False, 800)]
