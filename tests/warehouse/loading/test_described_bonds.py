"""iShares' holdings without CUSIP or ISIN."""

from datetime import date

import polars as pl
import pytest

from models.execution.errors import InputError
from tests.support import CASES, real

PATH = CASES / "holdings_without_cusip.csv"
CODED = """Other Fund
Fund Holdings as of,"Jul 22, 2026"

Name,CUSIP,Price,Maturity,Coupon (%)
Acme Corporation,004321AA1,98.7,"Mar 15, 2031",5.0
"""


def test_bonds_are_known_by_issuer_coupon_and_maturity(empty):
    empty.load("etf-holdings", PATH)
    assert empty.sql("SELECT bond_id, issuer, price, coupon, trade_date FROM bond_months ORDER BY 1").rows() == [
        ("ACME CORP 5% 2031-03-15", "ACME CORP", 98.5, 0.05, date(2026, 7, 22)),
        ("BOLT INC 6% 2034-06-15", "BOLT INC", 101.2, 0.06, date(2026, 7, 22)),
    ]


@pytest.mark.parametrize("coded_first", [True, False])
def test_a_bond_does_not_count_both_by_its_terms_and_by_its_cusip(empty, write, coded_first):
    if not coded_first:
        empty.load("etf-holdings", PATH)
    assert ("count twice" in (empty.load("etf-holdings", write(CODED))["notes"][0] or "")) != coded_first
    empty.load("etf-holdings", PATH)
    assert empty.sql("SELECT bond_id, price, n_funds FROM bond_months ORDER BY 1").rows() == [
        ("004321AA1", 98.6, 2),
        ("BOLT INC 6% 2034-06-15", 101.2, 1),
    ]


def test_terms_that_fit_two_cusips_take_neither(empty, write):
    empty.load("etf-holdings", write(CODED + 'ACME CORP,004321AB9,97,"Mar 15, 2031",5.0'))
    empty.load("etf-holdings", PATH)
    assert "ACME CORP 5% 2031-03-15" in empty.sql("FROM bond_months")["bond_id"]


def test_the_message_names_what_is_lacking(read):
    with pytest.raises(InputError, match="neither CUSIP nor ISIN, and not all of Name, Coupon"):
        read("Name,Price\nACME,98", "etf-holdings")
    with pytest.raises(InputError, match="no column Price"):
        read("Name,CUSIP\nACME,004321AA1", "etf-holdings")


def test_a_real_fund_without_its_codes_gives_the_same_bonds(empty, write):
    path, day = real("etf_bonds/LQD_holdings.csv"), {"constant": {"date": "2025-12-31"}}
    bare = write(pl.read_csv(path, infer_schema=False).drop("CUSIP", "ISIN", "SEDOL"), "LQD_bare.csv")
    query = "SELECT issuer, coupon, maturity_date, price FROM bond_months ORDER BY ALL"
    empty.load("etf-holdings", bare, **day)
    described = empty.sql(query)
    empty.load("etf-holdings", path, **day)
    assert empty.sql(query).equals(described)
    assert empty.load("etf-holdings", bare, **day)["added"][0] == 0


def test_excels_separator_line_is_not_the_funds_name(read):
    assert read("sep=,\n" + CODED, "etf-holdings")["fund_id"].to_list() == ["Other Fund"]
