from datetime import date

import polars as pl
import pytest

from tests.etl.measures.deriving import derive

MONTHS = pl.date_range(date(2019, 1, 1), date(2019, 6, 1), "1mo", eager=True).dt.month_end().to_list()
ACCOUNTS = {
    "firm_id": ["001", "002"],
    "date": MONTHS[2],
    "long_term_debt": 1.0,
    "ticker": ["ZZA", "ZZB"],
    "cusip": ["90000A101", "90000B109"],
    "cik": ["0000320193", None],
}


def links(*rows):
    names = ["firm_id", "id_type", "identifier", "link_start", "link_end"]
    return pl.DataFrame(
        [(*row, date(1900, 1, 1), None)[:5] if len(row) == 3 else row for row in rows], names, orient="row"
    )


def firms_of(found):
    return dict(found["derived_bond_months"].select("bond_id", pl.concat_str("firm_id", "link", separator=" ")).rows())


def test_bonds_find_their_firm_by_each_identifier():
    ids = ["90000AAA1", "90000AAB", "US90000BAC12", "XS0123456789", "90000AZZ9", "B6", "77777XAA1"]
    found = derive(
        fundamentals=ACCOUNTS,
        bond_months={"bond_id": ids, "date": MONTHS[3], "price": 100.0},
        bonds={"bond_id": ["B6"], "cik": "320193"},
        firm_links=links(("002", "isin", "XS0123456789"), ("002", "cusip", "90000AZZ9")),
    )
    firms = firms_of(found)
    expected = ["001 cusip", "001 cusip", "002 cusip", "002 security", "002 security", "001 cik", "77777X issuer"]
    assert [firms[name] for name in ids] == expected


def test_a_link_holds_within_its_dates_and_replaces_what_the_accounts_say():
    found = derive(
        fundamentals=ACCOUNTS,
        spread_days={"firm_id": "zza", "date": MONTHS, "spread": 0.01},
        firm_links=links(("001", "ticker", "ZZA", MONTHS[0], MONTHS[1]), ("002", "ticker", "ZZA", MONTHS[4], None)),
    )
    quoted = found["derived_firm_months"].drop_nulls("spread").sort("date")
    assert quoted["firm_id"].to_list() == ["001", "001", "zza", "zza", "002", "002"]
    assert found["unlinked"].select("id", "first_date", "n_dates").rows() == [("zza", MONTHS[2], 2)]


def test_a_ticker_that_two_firms_had_goes_by_the_dates_of_their_accounts():
    accounts = {
        "firm_id": ["old", "new", "new"],
        "date": [date(2005, 12, 31), date(2006, 9, 30), MONTHS[2]],
        "ticker": "T",
        "assets": 1.0,
    }
    days = [date(2005, 12, 30), date(2006, 9, 29), date(2019, 3, 29)]
    found = derive(fundamentals=accounts, spread_days={"firm_id": "T", "date": days, "spread": 0.01})
    assert found["derived_firm_months"].drop_nulls("spread").sort("date")["firm_id"].to_list() == ["old", "T", "new"]


def test_six_digits_are_not_taken_for_a_cusip_and_rows_never_multiply():
    quotes = {"firm_id": ["037833", "001", "ZZA", "ZZB"], "date": MONTHS[2], "spread": [0.01, 0.02, 0.03, 0.04]}
    found = derive(fundamentals=ACCOUNTS | {"cusip": ["90000A101", "037833100"]}, spread_days=quotes)
    assert found["derived_firm_months"].select("firm_id", "spread").rows() == [
        ("001", 0.02),
        ("002", 0.04),
        ("037833", 0.01),
    ]
    assert found["dropped"]["months of quotes under a second name of their firm"] == 1
    assert derive({"quote_links": []}, fundamentals=ACCOUNTS, spread_days=quotes)["linked"].is_empty()


def test_what_did_not_link_is_listed_largest_first():
    bonds = {"bond_id": ["11111AAA1", "22222BAA1", "22222BAB9", "B4", "90000AAA1"], "par": [300.0, 200, 200, 50, 900]}
    found = derive(
        fundamentals=ACCOUNTS,
        bond_months=bonds | {"date": MONTHS[2], "spread": 0.01},
        bonds={"bond_id": ["22222BAA1"], "issuer": "TWO INC"},
        spread_days={"firm_id": ["X", "Y", "Y"], "date": MONTHS[:3], "spread": 0.01},
        ratings={"rated_id": ["Z"], "level": "firm", "agency": "sp", "date": MONTHS[0], "rating": "A"},
    )
    listed = found["unlinked"].select("id", "name", "par")
    assert listed.rows()[:3] == [("22222B", "TWO INC", 400), ("11111A", None, 300), ("B4", None, 50)]
    assert listed["id"].to_list()[3:] == ["Y", "Z", "X"]


@pytest.mark.parametrize(
    ("agencies", "expected"),
    [
        (["sp", "moodys", "other"], ["B", "A", "BBB", "BB", "BB", "B"]),
        (["moodys"], [None, None, "BB", "BB", "BB", None]),
    ],
)
def test_a_rating_holds_until_it_is_changed_withdrawn_or_ends(agencies, expected):
    events = [
        ("dbrs", date(2018, 1, 5), "B", None),
        ("sp", date(2019, 2, 1), "A", None),
        ("sp", date(2019, 3, 4), "AA", None),
        ("sp", date(2019, 3, 31), "BBB", None),
        ("sp", date(2019, 4, 1), None, None),
        ("moodys", date(2019, 3, 9), "BB", date(2019, 5, 31)),
    ]
    ratings = pl.DataFrame(events, ["agency", "date", "rating", "end_date"], orient="row")
    found = derive(
        {"rating_agencies": agencies},
        fundamentals=ACCOUNTS,
        firm_months={"firm_id": "001", "date": MONTHS, "edf": 0.01},
        bond_months={"bond_id": "77777XAA", "date": MONTHS, "price": 100.0},
        ratings=pl.concat(
            ratings.with_columns(rated_id=pl.lit(name), level=pl.lit(level))
            for name, level in (("ZZA", "firm"), ("US77777XAA12", "bond"))
        ),
    )
    assert found["derived_firm_months"].filter(firm_id="001")["rating"].to_list() == expected
    assert found["derived_bond_months"]["rating"].to_list() == expected


def test_a_monthly_rating_file_is_not_carried_beyond_its_end(read):
    monthly = read("firm_id,date,rating\nA,2019-01,BBB\nA,2019-02,BBB\nA,2019-03,BBB", "ratings")
    events = read("firm_id,date,rating\nA,2019-01,BBB\nA,2019-02,BB\nA,2019-03,B", "ratings")
    panel = {"firm_id": "A", "date": MONTHS[2::3], "leverage": 0.3}
    for ratings, expected in ((monthly, ["BBB"]), (events, ["B", "B"])):
        assert (
            derive(firm_quarters=panel, ratings=ratings)["derived_firm_quarters"]
            .drop_nulls("rating")["rating"]
            .to_list()
            == expected
        )


def test_terms_price_a_bond_and_yield_to_what_its_month_says():
    terms = {
        "bond_id": ["90000AAA1", "90000AAB9"],
        "coupon": 0.06,
        "maturity_date": date(2029, 3, 31),
        "callable": True,
        "par": 500.0,
    }
    months = {
        "bond_id": ["90000AAA", "90000AAB"],
        "date": MONTHS[2],
        "price": 100.0,
        "coupon": [None, 0.04],
        "callable": [False, True],
    }
    found = derive(bonds=terms, bond_months=months)
    assert found["derived_bond_months"]["yield"].to_list() == pytest.approx([0.06, 0.04], abs=1e-6)
    assert "Their call flag differs from the loaded one, which counts, for 1 of 2 bonds." in found["notes"]
    assert any("amount at issue stands in for par in 2" in note for note in found["notes"])


def test_a_rating_holds_for_a_firm_while_its_link_does():
    events = [
        ("GONE", date(2018, 1, 5), "BBB"),
        ("GONE", date(2019, 5, 5), "D"),
        ("COMES", date(2015, 1, 5), "A"),
        ("OLD", date(2015, 1, 5), "B"),
        ("NEW", date(2019, 3, 5), "BB"),
        ("OLD", date(2019, 3, 6), None),
    ]
    found = derive(
        firm_months=pl.DataFrame({"firm_id": list("123"), "date": [MONTHS] * 3, "edf": 0.01}).explode("date"),
        ratings=pl.DataFrame(events, ["rated_id", "date", "rating"], orient="row").with_columns(
            level=pl.lit("firm"), agency=pl.lit("sp")
        ),
        firm_links=links(
            ("1", "ticker", "GONE", date(2000, 1, 1), MONTHS[2]),
            ("2", "ticker", "COMES", date(2019, 3, 1), None),
            ("3", "ticker", "OLD"),
            ("3", "ticker", "NEW"),
        ),
    )
    ratings = found["derived_firm_months"].group_by("firm_id", maintain_order=True).agg("rating")["rating"].to_list()
    assert ratings == [["BBB"] * 3 + [None] * 3, [None] * 2 + ["A"] * 4, ["B"] * 2 + ["BB"] * 4]


def issued_by(names, **columns):
    return {"bond_id": [f"7777{n}AAA1" for n in range(len(names))], "date": MONTHS[2], "issuer": names, **columns}


@pytest.mark.parametrize(
    ("filer", "issuer", "is_same"),
    [
        ("BOEING CO", "Boeing Co/The", True),
        ("WELLS FARGO & COMPANY/MN", "Wells Fargo and Co. MTN", True),
        ("McDonald's Corporation", "MCDONALDS", True),
        ("CAPITAL ONE FINANCIAL CORP", "CAPITAL ONE FINANCIAL CO", True),  # cut at 24 characters
        ("Dow Inc.", "Dow LLC", False),
        ("FORD MOTOR CO", "Ford Motor Credit Co", False),
        ("N/A", "N/A", False),
    ],
)
def test_an_issuers_name_links_only_to_the_same_name(filer, issuer, is_same):
    data = {"fundamentals": ACCOUNTS, "firm_links": links(("001", "name", filer)), "bond_months": issued_by([issuer])}
    assert (firms_of(derive(**data))["77770AAA1"] == "001 name") == is_same
    assert firms_of(derive({"link_by_name": False}, **data))["77770AAA1"] == "77770A issuer"


def test_a_funds_shares_link_bonds_by_issuer_code_and_lei_unless_the_ticker_was_reused():
    shares = {"cusip": ["77770A100", "77772A100"], "ticker": ["ZZA", "ZZB"], "issuer": ["Alpha Inc", "Former Corp"]}
    found = derive(
        fundamentals=ACCOUNTS,
        firm_links=links(("001", "name", "ALPHA GROUP"), ("002", "name", "BETA CORP")),
        fund_shares=shares | {"lei": ["L1", "L2"]},
        bond_months=issued_by(["A", "B", "C"], lei=[None, "L1", "L2"]),
    )
    assert list(firms_of(found).values()) == ["001 cusip", "001 lei", "77772A issuer"]


def test_the_secs_links_pass_to_a_vendors_firm_with_that_cik_or_ticker():
    filers = links(
        ("0000320193", "name", "Alpha Inc"), ("0000000007", "name", "Beta Inc"), ("0000000007", "ticker", "ZZB")
    )
    found = derive(
        fundamentals=ACCOUNTS,
        firm_links=filers.with_columns(from_sec=True),
        bond_months=issued_by(["Alpha Inc", "Beta Inc"]),
    )
    assert list(firms_of(found).values()) == ["001 name", "002 name"]


def test_a_finance_arm_is_listed_as_unlinked_until_the_users_link_beats_the_secs():
    arm = links(("002", "lei", "L1")).with_columns(from_sec=True)
    data = {"fundamentals": ACCOUNTS, "bond_months": issued_by(["Alpha Capital"], lei="L1", spread=0.01)}
    assert derive(firm_links=arm, **data)["unlinked"].select("id", "name").rows() == [("002", "Alpha Capital")]
    found = derive(firm_links=pl.concat([arm, links(("001", "name", "Alpha Capital"))], how="diagonal_relaxed"), **data)
    assert (firms_of(found), found["unlinked"].height) == ({"77770AAA1": "001 name"}, 0)
