"""Workbooks whose firms are spread over sheets."""

from datetime import date

import pytest

from models.execution.errors import InputError
from tests.etl.files.test_typed_files import workbook
from tests.support import CASES

BP = {"unit": {"spread": "bp"}}
EVERY = {"sheet": "*"}
DAY = "2024-03-28"
NOTES = {"About": [["Downloaded", "from a terminal", "by", "a colleague"], ["Date", DAY]], "Blank": []}


def stored(warehouse, query="SELECT firm_id, spread FROM spread_days"):
    return warehouse.sql(f"{query} ORDER BY ALL", store=True).rows()


def test_refinitivs_workbook_loads_in_one_command(empty):
    empty.load("spread_days", CASES / "sheet_for_each_firm.xlsx", wide="spread", **BP)
    assert stored(empty, "SELECT date, firm_id, spread FROM spread_days") == [
        (date(2024, 3, 27), "ACME", 0.0133),
        (date(2024, 3, 27), "BOLT", 0.0305),
        (date(2024, 3, 28), "ACME", 0.0135),
        (date(2024, 3, 28), "BOLT", 0.031),
    ]
    one = {"sheet": "ACME", "constant": {"firm_id": "ACME"}, "map": {"spread": "ACME5YUSAX=R (PAR_MID1)"}}
    assert empty.load("spread_days", CASES / "sheet_for_each_firm.xlsx", **one, **BP)["unchanged"][0] == 2


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ([["date", "spread"], [DAY, 135]], [["A title"], ["Spread", "Date"], ["Close", ""], [2500, DAY]], {}),
        ([["date", "oas"], [DAY, 135]], [["date", "oas", "rating"], [DAY, 2500, "C"]], {"map": {"spread": "oas"}}),
        ([["Date", "PX_LAST"], [DAY, 135]], [["Date", "PX_LAST"], [DAY, 2500]], {"wide": "spread"}),
        (
            [["Date", "A=R (BID)", "A=R (MID)"], [DAY, 1, 135]],
            [["Date", "B=R (MID)"], [DAY, 2500]],
            {"wide": "spread", "map": {"spread": "MID"}},
        ),
    ],
)
def test_each_sheets_name_is_its_firm_and_other_sheets_are_named(empty, first, second, options):
    book = workbook(**NOTES, ALL=first, NA=second, GONE=[first[0]])
    notes = empty.load("spread_days", book, **options, **EVERY, **BP)["notes"][0]
    assert stored(empty) == [("ALL", 0.0135), ("NA", 0.25)]
    assert "to load: About, Blank, GONE." in notes


@pytest.mark.parametrize(
    ("kind", "heading", "cell", "query"),
    [
        ("fundamentals", "assets", 5, "SELECT firm_id, assets FROM fundamentals"),
        ("equity_days", "market_equity", 5, "SELECT firm_id, market_equity FROM equity_days"),
        ("firm_quarters", "leverage", 5, "SELECT firm_id, leverage FROM firm_quarters"),
        ("ratings", "rating", "BB", "SELECT firm_id, rating FROM ratings"),
        ("prices", "close", 5, "SELECT ticker, close FROM price_days"),
        ("bond_months", "price", 50, "SELECT bond_id, price FROM bond_months"),
    ],
)
def test_any_dataset_by_firm_takes_a_sheet_for_each(empty, kind, heading, cell, query):
    rows = [["date", heading], [DAY, cell]]
    empty.load(kind, workbook(ACME=rows, BOLT=rows, **NOTES), **EVERY)
    assert stored(empty, query) == [("ACME", cell), ("BOLT", cell)]


def test_firms_that_the_sheets_name_themselves_win_over_the_sheets_names(empty):
    header = ["firm_id", "date", "spread"]
    book = workbook(Energy=[header, ["a", DAY, 100], ["Source: a vendor"]], Retail=[header, ["b", DAY, 200]])
    empty.load("spread_days", book, where={"firm_id": "b"}, **EVERY, **BP)
    assert stored(empty) == [("b", 0.02)]
    book = workbook(Energy=[["Date", "a", "c"], [DAY, 100, 300]], Retail=[["Date", "b"], [DAY, 200]], **NOTES)
    empty.load("spread_days", book, wide="spread", **EVERY, **BP)
    assert stored(empty) == [("a", 0.01), ("b", 0.02), ("c", 0.03)]


def test_years_of_the_same_firms_are_joined_only_on_request(empty):
    early, late = ([["firm_id", "date", "spread"], ["a", day, 0.01]] for day in ("2023-03-28", DAY))
    with pytest.raises(InputError, match="Old, New. Name one with --sheet"):
        empty.load("spread_days", workbook(Old=early, New=late))
    assert empty.load("spread_days", workbook(**{"2023": early, "2024": late}), **EVERY)["added"][0] == 2
    fuller = [["firm_id", "date", "spread", "rating"], ["a", DAY, 0.02, "B"]]
    assert '"Clean" was read, and not Raw' in empty.load("spread_days", workbook(Raw=early, Clean=fuller))["notes"][0]


@pytest.mark.parametrize(
    ("names", "rows", "options", "said"),
    [
        (("Sheet1", "Sheet2"), [["date", "spread"], [DAY, 135]], {}, "does not look like the name of a firm"),
        (("5Y", "10Y"), [["Date", "ACME"], [DAY, 135]], {"wide": "spread"}, 'a column "ACME"'),
        (("ACME", "BOLT"), [["Date", "Bid", "Ask"], [DAY, 1, 2]], {"wide": "spread"}, "choose one column"),
        (("ACME", "BOLT"), [["date", "spread"], [DAY, "high"]], {}, r"data\.xlsx/ACME, row 2"),
    ],
)
def test_what_is_unclear_or_bad_is_refused(empty, names, rows, options, said):
    with pytest.raises(InputError, match=said):
        empty.load("spread_days", workbook(**dict.fromkeys(names, rows)), **options, **EVERY, **BP)


def test_a_sheet_in_another_unit_and_fields_that_pass_for_firms_are_refused(empty):
    book = workbook(ACME=[["date", "spread"], [DAY, 135]], BOLT=[["date", "spread"], [DAY, 0.031]])
    with pytest.raises(InputError, match="BOLT.*too small"):
        empty.load("spread_days", book, **EVERY, **BP)
    book = workbook(**{firm: [["Date", f"{firm}.N (BID)", f"{firm}.N (ASK)"], [DAY, 130, 140]] for firm in "AB"})
    with pytest.raises(InputError, match='--map spread="ASK"'):
        empty.load("spread_days", book, wide="spread", **BP)
    book = workbook(
        ACME=[["Date", "ACME5YUSAX=R", "Volume"], [DAY, 130, 140]], BOLT=[["Date", "BOLT5YUSAX=R"], [DAY, 310]]
    )
    with pytest.raises(InputError, match='"ACME" has several columns of values'):
        empty.load("spread_days", book, wide="spread", **BP)


@pytest.mark.parametrize("code", ["{}5YEUAM=R", "{}.N (MID)", "{} US Equity", "{} CDS USD SR 5Y D14 Corp"])
def test_a_vendors_code_shows_that_a_sheet_is_its_firms(empty, code):
    sheets = {"Acme Corp": [["Date", code.format("ACME")], [DAY, 135]], "B": [["Date", code.format("B")], [DAY, 310]]}
    empty.load("spread_days", workbook(**sheets, **NOTES), wide="spread", **BP)
    assert stored(empty) == [("Acme Corp", 0.0135), ("B", 0.031)]


@pytest.mark.parametrize(
    "headings",
    [
        {"Spreads": ["ACME", "BOLT"], "Market": ["VIX", "SPX"]},
        {"CDS 5Y": ["ACME"], "CDS 10Y": ["ACME"]},
        {"ACME senior": ["ACME5YUSAX=R"], "ACME junior": ["ACME5YUSBX=R"]},
        {"ACME": ["ACME5YUSAX=R"], "US": ["US10YT=RR"]},
        {"Energy": ["ACME5YUSAX=R"], "Retail": ["BOLT5YUSAX=R"]},
        {"CDS": ["CDS spread"], "Bond": ["Bond spread"]},
    ],
)
def test_wide_sheets_are_not_joined_without_evidence(empty, headings):
    book = workbook(**{name: [["Date", *row], [DAY, *[135] * len(row)]] for name, row in headings.items()})
    with pytest.raises(InputError, match=r"Name one with --sheet.*--sheet '\*'"):
        empty.load("spread_days", book, wide="spread", **BP)


@pytest.mark.parametrize(
    "side_sheets",
    [
        {"Excluded": [["firm_id", "date", "assets", "reason"], ["Z", DAY, 9999, "bad data"]]},
        {"Rates": [["date", "cash"], [DAY, 3]], "Macro": [["date", "sales"], [DAY, 3]]},
    ],
)
def test_side_sheets_are_left_unread(empty, side_sheets):
    sample = [["firm_id", "date", "assets", "liabilities"], ["A", DAY, 100, 50]]
    empty.load("fundamentals", workbook(Sample=sample, **side_sheets))
    assert stored(empty, "SELECT firm_id, assets FROM fundamentals") == [("A", 100)]


def test_every_sheet_serves_a_single_one_but_no_other_kind(empty):
    book = workbook(Only=[["firm_id", "date", "spread"], ["a", DAY, 0.01]])
    assert empty.load("spread_days", book, **EVERY)["added"][0] == 1
    with pytest.raises(InputError, match="and not markit"):
        empty.load("markit", book, **EVERY)
