"""Well-formed columns and files that hold something else: another scale, a change, another region, a mark."""

import zipfile
from datetime import date

import pytest

from models.execution.errors import InputError
from tests.support import CASES

EUROPE = (CASES / "Europe_3_Factors_Daily.csv").read_text()
BARE_FACTORS = EUROPE.split("\n\n")[1]


def bonds(*prices):
    return "bond_id,date,price\n" + "\n".join(f"b{n},2024-03-31,{price}" for n, price in enumerate(prices))


def accounts(headings, *rows):
    return f"firm_id,date,{headings}\n" + "\n".join(f"f{n},2024-03-31,{row}" for n, row in enumerate(rows))


def test_prices_per_one_are_refused_until_their_scale_is_stated(empty):
    with pytest.raises(InputError, match=r"median of 1\.0, .*\n.*--unit price=per-1 if"):
        empty.load("bond_months", CASES / "bond_prices_per_one.csv")
    empty.load("bond_months", CASES / "bond_prices_per_one.csv", unit={"price": "per-1"})
    empty.load("yield_curve", CASES / "flat_curve.csv")
    empty.derive()
    found = empty.sql("SELECT price, yield, spread FROM bond_months WHERE bond_id = 'B1'").row(0)
    assert found == pytest.approx((100, 0.05, 0.009597), abs=1e-6)


@pytest.mark.parametrize(("price", "unit"), [("0.985", "per-1"), ("985", "per-1000"), ("9850", "per-10000")])
@pytest.mark.parametrize("kind", ["bond_months", "wrds-bonds"])
def test_each_scale_is_named_and_read_exactly(read, kind, price, unit):
    with pytest.raises(InputError, match=f"--unit price={unit} if"):
        read(bonds(price), kind)
    assert read(bonds(price), kind, unit={"price": unit})["price"].to_list() == [98.5]


def test_distressed_bonds_load(read):
    assert read(bonds(0.5, 8, 35), "bond_months")["price"].to_list() == [0.5, 8, 35]
    assert read(bonds(0.5, 1), "bond_months", unit={"price": "per-100"})["price"].to_list() == [0.5, 1]
    assert read(bonds(15), "bond_months", unit={"price": "per-1000"})["price"].to_list() == [1.5]
    with pytest.raises(InputError, match="price=per-100 if"):
        read(bonds(98.5), "bond_months", unit={"price": "per-1"})
    with pytest.raises(InputError, match="cannot be in bp. Choose from: per-1,"):
        read(bonds(98.5), "bond_months", unit={"price": "bp"})


def test_total_liabilities_win_over_their_change_unless_that_is_mapped(read):
    assert read(CASES / "two_liabilities.csv", "fundamentals")["liabilities"].to_list() == [640, 1100, 350]
    assert any('from "Total Liabilities". "Liabilities"' in note for note in read.last.notes)
    mapped = read(CASES / "two_liabilities.csv", "fundamentals", map={"liabilities": "Liabilities"})
    assert mapped["liabilities"].to_list() == [-12, 8, -3]
    assert any("negative in 2 of 3 rows" in note for note in read.last.notes)


@pytest.mark.parametrize(
    ("name", "headings", "expected"),
    [
        ("assets", "Assets,totalAssets", 900),
        ("assets", "assets,Assets - Total (USD mm)", 900),
        ("liabilities", "Liabilities,Total Liabilities Net Minority Interest", 900),
        ("current_liabilities", "Current Liabilities,TOTAL_CURRENT_LIABILITIES", 900),
        ("sales", "Revenue,Total Revenues", 900),
        *(
            ("liabilities", f"Liabilities,{total}", 900)
            for total in ("Total Liab", "totalLiab", "Tot. Liabs.", "TOTLIAB", "Ttl Liability", "BS_TOT_LIAB2")
        ),
        ("current_liabilities", "Current Liabilities,Tot Curr Liab", 900),
        ("assets", "Assets,TotAssets", 900),
        ("sales", "Revenue,Total Rev", 900),
        ("liabilities", "Liabilities,Total Liab & Equity", 5),
        ("liabilities", "Liabilities,Total Cur Liab", 5),
        ("cash", "Cash,Cash at end of period", 900),
        ("liabilities", "Liabilities,Total Liabilities and Equity", 5),
        ("liabilities", "Liabilities,Total Current Liabilities", 5),
        ("assets", "Assets,Change in Total Assets", 5),
    ],
)
def test_only_the_total_of_the_same_quantity_wins(read, name, headings, expected):
    assert read(accounts(headings, "5,900"), "fundamentals")[name].to_list() == [expected]


@pytest.mark.parametrize(
    "headings",
    ["Long-Term Debt,Total Long-Term Debt", "Sales,Total Revenue", "Liabilities,Liabilities.1", "cash,cash_right"],
)
def test_rivals_that_cannot_be_ranked_are_both_named(read, headings):
    with pytest.raises(InputError, match='"{}" and "{}" could each be'.format(*headings.split(","))):
        read(accounts(headings, "5,900"), "fundamentals")


@pytest.mark.parametrize("ending", ["_1", "_4", "_y"])
def test_a_lag_is_no_rival(read, ending):
    assert read(accounts(f"assets,assets{ending}", "100,95"), "fundamentals")["assets"].to_list() == [100]
    assert any(f"--map assets=assets{ending} reads" in note for note in read.last.notes)


@pytest.mark.parametrize("lag", ["ret_1", "ret.1", "ret_x"])
def test_a_lagged_return_is_no_rival(read, lag):
    assert read(f"firm_id,date,ret,{lag}\na,2024-03-28,0.02,0.01", "equity_days")["ret"].to_list() == [0.02]


def test_a_change_without_a_rival_is_told_by_its_signs(read):
    with pytest.raises(InputError, match='"Cash" is negative in 2 of 4 rows'):
        read(accounts("Cash", -5, 7, -1, 2), "fundamentals")
    assert read(accounts("Cash", -5, 7, 1), "fundamentals").height == 3


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Europe_3_Factors_Daily.csv", EUROPE),
        ("renamed.csv", EUROPE),
        ("renamed.csv", ",WML\n20230703,0.4"),
        *(
            (f"{region}_{file}_Daily.csv", BARE_FACTORS)
            for region in ("Japan", "Asia_Pacific_ex_Japan", "North_America", "Developed_ex_US", "Global", "Emerging")
            for file in ("5_Factors", "MOM_Factor")
        ),
    ],
)
def test_another_regions_factors_need_the_region_stated(read, write, name, content):
    with pytest.raises(InputError, match="not the US factors.*--constant region="):
        read(write(content, name), "french")
    assert read(write(content, name), "french", constant={"region": "Europe"}).row(0)[:2] == (date(2023, 7, 3), 0.004)


def test_the_region_shows_inside_a_zip_under_any_kind_and_in_the_calendar(read, write, tmp_path):
    with zipfile.ZipFile("download.zip", "w") as archive:
        archive.writestr("Japan_3_Factors_Daily.csv", BARE_FACTORS)
    with pytest.raises(InputError, match='its name says "Japan"'):
        read(tmp_path / "download.zip", "french")
    with pytest.raises(InputError, match="not the US factors"):
        read(write("date,smb\n2023-07-03,0.001", "europe.csv"), "factors")
    assert read(BARE_FACTORS, "french").height == 3
    assert "US market holidays, such as 2023-07-04" in read.last.notes[0]
    us = "Made from the 202407 CRSP database.\n\n,SMB\n20230703,0.1"
    assert (read(write(us, "for_europe_paper.csv"), "french").height, read.last.notes) == (1, [])


def test_orbiss_mark_leaves_the_rest_of_its_row(read):
    rows = read(CASES / "missing_marks_accounts.csv", "fundamentals")
    assert rows.select("assets", "long_term_debt").rows() == [(100, None), (200, 20)]
    assert 'Marks that were read as missing: "n.s." in long_term_debt (1).' in read.last.notes


@pytest.mark.parametrize("mark", ["ND", "NC", "n.s.", "NM", "NS", "(D)", ":", "..", "n.d.", "NA"])
def test_a_mark_is_a_gap_among_numbers_and_dates_but_not_among_identifiers(read, mark):
    rows = read(f"firm_id,ticker,date,report_date,assets\n{mark},{mark},2024-03-31,{mark},{mark}", "fundamentals")
    assert rows.select("firm_id", "ticker", "report_date", "assets").row(0) == (mark, mark, None, None)


def test_a_label_that_looks_like_a_mark_is_kept(read):
    assert read("firm_id,date,industry\na,2024Q1,ND")["industry"].to_list() == ["ND"]


def test_a_second_row_of_headings_is_no_data_but_its_unit_counts(read):
    assert read("firm_id,date,spread\n,,Close\na,2024-03-28,0.01", "spread_days")["spread"].to_list() == [0.01]
    assert read.last.dropped == {"another row of headings": 1}
    assert read("firm_id,date,edf\n,,-\na,2024Q1,0.1")["edf"].to_list() == [0.1]
    with pytest.raises(InputError, match="names percent"):
        read("firm_id,date,edf\n,,%\na,2024Q1,0.1")
    with pytest.raises(InputError, match="unlike other money"):
        read("firm_id,date,assets,cash\n,,millions,thousands\na,2024Q1,1,1", "fundamentals")
    for row in (",,0.01", "a,,high", ",,135bp"):
        with pytest.raises(InputError, match="line 2"):
            read(f"firm_id,date,spread\n{row}\na,2024-03-28,0.01", "spread_days")
