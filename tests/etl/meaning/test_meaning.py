from datetime import date, timedelta

import polars as pl
import pyreadstat
import pytest

from etl.meaning.headings import near_heading
from etl.meaning.spacing import spacing_of
from models.execution.errors import InputError
from models.ratings import standard_rating

QUARTERS = pl.date_range(date(2015, 3, 1), date(2018, 12, 1), "3mo", eager=True).dt.month_end()


@pytest.mark.parametrize(
    ("name", "heading", "is_offered"),
    [
        ("spread", "Spread (bp)", True),
        ("spread", "sprad", True),
        ("long_term_debt", "LongTermDebt", True),
        ("assets", "Total Assets", True),
        ("spread", "t_spread", False),
        ("spread", "spread_1y", False),
        ("sales", "sale", False),
        ("capex", "capx", False),
        ("capex", "capxy", False),
        ("cash", "cash_flow", False),
        ("long_term_debt", "short_term_debt", False),
        ("operating_earnings", "operating_margin", False),
        ("zero_1y", "zero_10y", False),
        ("liabilities", "Current Liabilities", False),
    ],
)
def test_only_another_spelling_is_suggested(name, heading, is_offered):
    assert (near_heading(name, [heading]) == heading) == is_offered


@pytest.mark.parametrize("heading", ["cds_bp", "SpreadBps", "spread [%]", "oas in pct"])
def test_a_rates_heading_that_names_a_unit_needs_it_stated_unless_the_cells_do(read, heading):
    text = f"firm_id,date,{heading}\nA,2019Q4,0.05"
    with pytest.raises(InputError, match="--unit spread=decimal"):
        read(text, map={"spread": heading})
    assert read(text, map={"spread": heading}, unit={"spread": "decimal"})["spread"].item() == 0.05
    assert read(text + "%", map={"spread": heading})["spread"].item() == 0.0005


def test_money_in_two_units_is_refused(read):
    text, names = (
        "firm_id,date,Assets ($bn),Debt (000s)\nA,2019Q4,2,500000",
        {"assets": "assets_bn", "long_term_debt": "debt_000s"},
    )
    for units in ({}, {"assets": "billions"}):
        with pytest.raises(InputError, match="--unit long_term_debt=thousands"):
            read(text, "fundamentals", map=names, unit=units)
    rows = read(text, "fundamentals", map=names, unit={"assets": "billions", "long_term_debt": "thousands"})
    assert rows.select(list(names)).row(0) == (2000, 500)


@pytest.mark.parametrize(
    ("step", "name"), [("1d", None), ("1w", "weekly"), ("1mo", "monthly"), ("1q", "quarterly"), ("1y", "annual")]
)
def test_spacing_is_each_units_own(step, name):
    """Together these firms have a row for nearly every day."""
    starts = [date(2001, 1, 31) + timedelta(n if step == "1w" else -n) for n in range(4)]
    rows = pl.DataFrame(
        {"firm_id": list("ABCD"), "date": [pl.date_range(day, date(2006, 1, 1), step, eager=True) for day in starts]}
    )
    rows = rows.explode("date") if step != "1mo" else rows.explode("date").filter(pl.col("date").dt.month() != 2)
    assert getattr(spacing_of(rows, "firm_id"), "name", None) == name


def test_scattered_corrections_of_daily_returns_stay_returns(read):
    text = "permno,date,ret\n1,2019-01-15,0.01\n1,2019-02-13,0.02\n1,2019-03-14,0.03"
    assert read(text, "crsp")["ret"].to_list() == [0.01, 0.02, 0.03]


def test_accounts_a_year_apart_are_annual(read):
    text = "firm_id,date,sales\n" + "".join(f"A,{year}-12-31,400\n" for year in (2017, 2018, 2019))
    assert read(text, "fundamentals").drop("firm_id", "date").unique().to_dicts() == [
        {"annual_sales": 400, "annual": True}
    ]
    assert read(text, "fundamentals", constant={"annual": "false"})["sales"].to_list() == [400] * 3


def test_a_year_to_date_sum_is_no_quarters_flow(read):
    rows = pl.DataFrame({"firm_id": "A", "date": QUARTERS, "sales": QUARTERS.dt.quarter() * 100.0})
    with pytest.raises(InputError, match="year-to-date"):
        read(rows, "fundamentals")
    assert read(rows, "fundamentals", map={"sales": "sales"}).height == 16
    seasonal = rows.with_columns(sales=pl.Series([100, 110, 105, 300] * 4))
    assert read(seasonal, "fundamentals").height == 16


def test_labels_are_read_by_the_file_that_they_head(read):
    labels = "Global Company Key,Data Date,Sales/Turnover (Net),Capital Expenditures"
    quarterly = f"{labels},Fiscal Year,Fiscal Quarter,Sales/Turnover (Net)\n"
    quarterly += "1380,20190331,5,1,2019,1,5\n1380,20190630,6,3,2019,2,11"
    assert read(quarterly, "compustat").select("firm_id", "sales", "capex").rows() == [
        ("001380", 5, 1),
        ("001380", 6, 2),
    ]
    for annual in (
        f"{labels},Data Year - Fiscal\n1380,20191231,24,9,2019",
        f"{labels}\n1380,20181231,24,9\n1380,20191231,24,9",
    ):
        rows = read(annual, "compustat")
        assert ("sales" in rows, rows["annual_sales"][0], rows["annual_capex"][0]) == (False, 24, 9)
    with pytest.raises(InputError, match="--constant annual=true"):
        read(f"{labels}\n1380,20191231,24,9", "compustat")
    assert read("(gvkey) Global Company Key,(datadate) Data Date,(at) Assets\n1,20191231,7", "compustat")[
        "annual"
    ].item()


def test_a_maturity_that_could_count_from_either_origin_is_refused(read):
    text = "bond_id,date,maturity_date\nA,2019-12,{}"
    with pytest.raises(InputError, match="--date-format sas"):
        read(text.format(27194), "bond_months")
    assert read(text.format(45823), "bond_months")["maturity_date"].item() == date(2025, 6, 15)


@pytest.mark.parametrize(
    ("form", "number"),
    [("%tdCCYY-NN-DD", 21914), ("%dM_d,_CY", 21914), ("%tcDDmonCCYY_HH:MM", 21914.5 * 864e5), ("%9.0g", 21914)],
)
def test_any_of_statas_date_formats(read, tmp_path, form, number):
    rows = pl.DataFrame({"firm_id": ["A"], "date": [float(number)], "ret": [0.01]})
    pyreadstat.write_dta(rows, tmp_path / "days.dta", variable_format={"date": form})
    assert read(tmp_path / "days.dta", "equity_days")["date"].item() == date(2019, 12, 31)


@pytest.mark.parametrize(
    ("text", "rating"),
    [
        *(
            ("BBB- *-", "BBB-"),
            ("A /*+", "A"),
            ("(P)Ba1", "BB+"),
            ("Baa3u", "BBB-"),
            ("BBB+(EXP)", "BBB+"),
            ("AA-sf", "AA-"),
        ),
        *(("BBB (high)", "BBB+"), ("BL", "B-"), ("B+/Negative/B", "B+"), ("Ca", "CC"), ("SD", "D"), ("Aaa", "AAA")),
        *((text, None) for text in ("A-1", "A-1+", "P-1", "BBB/Ba1", "F1", "AAAA", "BAD", "B4", "A3+")),
    ],
)
def test_a_rating_is_read_through_its_qualifiers_and_nothing_else_is(text, rating):
    assert standard_rating(text) == rating


@pytest.mark.parametrize(
    ("scale", "numbers"), [("1-22", (1, 10, 10.5, 22)), ("0-21", (0, 9, 9.5, 21)), ("22-1", (22, 13, 12.5, 1))]
)
def test_numbered_ratings(read, scale, numbers):
    text = "firm_id,date,rating\n" + "".join(f"F{n},2019Q4,{n}\n" for n in numbers)
    assert read(text, unit={"rating": scale})["rating"].to_list() == ["AAA", "BBB-", "BB+", "D"]
    with pytest.raises(InputError, match="not on the scale"):
        read(text + "G,2019Q4,23", unit={"rating": scale})


def test_a_cusip_that_lost_its_zero_never_names_another_issuer(read):
    text = "gvkey,cusip\n1,37833100\n2,{}"
    assert read(text.format("594918104"), "firm_links")["identifier"].to_list() == ["037833100", "594918104"]
    assert read(text.format("42809H10"), "firm_links")["identifier"].to_list() == ["42809H10"]
    assert "without its zero" in read.last.notes[0]
    assert read("gvkey,cusip,start\n1,03783310,2010", "firm_links").select("identifier", "link_start").rows() == [
        ("03783310", date(2010, 1, 1))
    ]


def test_a_short_term_rating_is_no_downgrade(read):
    text = "gvkey,ratingdate,ratingsymbol,rating_type\n"
    text += "1,2019-01-15,BBB,Local Currency LT\n1,2019-02-15,B,Local Currency ST"
    assert read(text, "ratings").select("agency", "rating").rows() == [("unnamed", "BBB")]


def test_alfreds_partial_forms_lose_no_period(read):
    with pytest.raises(InputError, match="all observations"):
        read("date,Z_20190426,Z_20190726\n2018-10-01,99,\n2019-01-01,100,101\n2019-04-01,,102", "fred")
    first = "date,Z,realtime_start,realtime_end\n2019-01-01,1,2019-04-26,2019-05-29\n2019-04-01,2,2019-07-26,2019-08-28"
    assert read(first, "fred")["value"].to_list() == [1, 2]


def test_one_negative_cost_is_noted_and_not_refused(read):
    assert read("firm_id,date,acquisitions\nA,2019Q1,0\nA,2019Q2,-1", "fundamentals").height == 2
    assert "mostly negative" in read.last.notes[0]
