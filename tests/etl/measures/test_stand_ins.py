"""A carried value must fit the balance sheet that it is carried into."""

from datetime import date

import polars as pl
import pytest

from tests.etl.measures.deriving import derive

FIRST = {
    "assets": 1000.0,
    "liabilities": 750.0,
    "current_liabilities": 100.0,
    "short_term_debt": 0.0,
    "long_term_debt": 600.0,
}
DUE = {"current_liabilities": 500.0, "short_term_debt": 400.0, "long_term_debt": 200.0}


def second_quarter(first, second, **settings):
    """The debt and the long-term debt that the second of two quarters gets."""
    rows = [FIRST | first | {"date": date(2022, 12, 31)}, {"assets": 1000.0, "date": date(2023, 3, 31)} | second]
    found = derive(
        settings | {"check_money_units": False},
        fundamentals=pl.DataFrame(rows).with_columns(firm_id=pl.lit("A"), market_equity=1.0),
    )
    row = found["derived_firm_months"].row(-1, named=True)
    return row["book_leverage"] and pytest.approx(row["book_leverage"] * second.get("assets", 1000)), row["leverage"]


@pytest.mark.parametrize(
    ("first", "second", "debt", "long_term"),
    [
        ({}, {"liabilities": 750.0, "current_liabilities": 100.0, "short_term_debt": 20.0}, 620, 600),
        # All of the debt becomes current, or a part of it.
        ({}, {"liabilities": 750.0, "current_liabilities": 700.0, "short_term_debt": 600.0}, 600, 0),
        ({}, {"liabilities": 750.0, "current_liabilities": 300.0, "short_term_debt": 200.0}, 600, 400),
        # Other liabilities leave room for both, or the sheet does not give its liabilities.
        ({"liabilities": 2000.0}, {"liabilities": 2000.0, "short_term_debt": 600.0}, 600, 0),
        ({"liabilities": None}, {"short_term_debt": 600.0}, 600, 0),
        # New short-term borrowing shows in the total.
        ({}, {"assets": 1600.0, "liabilities": 1350.0, "short_term_debt": 600.0}, 1200, 600),
        # The debt was repaid, and nothing says how much is left.
        ({}, {"liabilities": 150.0, "current_liabilities": 100.0, "short_term_debt": 0.0}, None, None),
        # Short-term debt is refinanced as long-term, on sheets with and without totals.
        (DUE, {"liabilities": 750.0, "current_liabilities": 100.0, "long_term_debt": 600.0}, 600, 600),
        (DUE | {"liabilities": 2000.0}, {"liabilities": 2000.0, "long_term_debt": 600.0}, 600, 600),
        (DUE | {"liabilities": None, "current_liabilities": None}, {"long_term_debt": 600.0}, 600, 600),
        # Each would fit alone, but not both.
        (DUE, {"liabilities": 450.0}, 200, 200),
        # The firm has grown far beyond its old assets.
        ({}, {"assets": None, "liabilities": 5000.0, "long_term_debt": 2500.0}, None, 2500),
        # It no longer fits, so only its last share of current liabilities can still be there.
        (DUE, {"liabilities": 350.0, "current_liabilities": 100.0, "long_term_debt": 200.0}, 280, 200),
    ],
)
def test_debt_is_carried_only_as_far_as_it_fits(first, second, debt, long_term):
    assert second_quarter(first, second) == (debt, long_term)


@pytest.mark.parametrize(("definition", "debt"), [("reported", 630), ("current_liabilities", 700), ("long_term", 600)])
def test_a_setting_chooses_one_definition_of_debt(definition, debt):
    assert second_quarter({}, FIRST | {"short_term_debt": 30.0}, debt_definition=definition) == (debt, 600)
