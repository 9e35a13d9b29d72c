from datetime import date

import numpy as np
import polars as pl
import pytest

from etl.datasets import FIRM_LINKS, FUNDAMENTALS
from etl.measures.settings import AccountSettings
from etl.measures.shares import share_counts
from tests.invented_filings import month_end
from tests.support import CASES

ENDS = [month_end(2018, month) for month in range(3, 49, 3)]
DAYS = pl.date_range(date(2018, 3, 31), date(2021, 12, 31), eager=True)


def accounts(split=4.0, floats=0.9, **columns):
    """A firm worth 1,000 throughout, whose 10 shares split in the third quarter of 2020."""
    rows = pl.DataFrame({"date": ENDS}).with_columns(
        firm_id=pl.lit("F"),
        ticker=pl.lit("AAAAA"),
        report_date=pl.col("date").dt.offset_by("30d"),
        shares=pl.when(pl.row_index() >= 10).then(10 * split).otherwise(10.0),
        split=pl.when(pl.row_index() == 10).then(split).otherwise(1.0),
        public_float=pl.when(pl.row_index() % 4 == 3).then(1000 * pl.lit(floats, pl.Float64) + pl.row_index() / 1e6),
        float_date=pl.col("date").dt.offset_by("-6mo"),
    )
    return pl.concat([pl.DataFrame(schema=FUNDAMENTALS.schema), rows.with_columns(**columns)], how="diagonal")


def prices(close, ticker="AAAAA", with_dividends=False, until=None):
    rows = pl.DataFrame({"ticker": ticker, "date": DAYS, "close": np.ones(len(DAYS)) * close})
    return rows.with_columns(with_dividends=with_dividends).filter(pl.col("date") <= (until or DAYS[-1]))


def counts(days, filed, links=(), **settings):
    links = pl.DataFrame(
        [("F", "ticker", ticker, date(1900, 1, 1), None, True) for ticker in links], FIRM_LINKS.schema, orient="row"
    )
    return share_counts([days], filed, links, AccountSettings(**settings)).tables["share_counts"]


def equity(days, filed):
    return days.join_asof(counts(days, filed), on="date").select(pl.col("close") * pl.col("shares")).to_series()


@pytest.mark.parametrize("split", [4, 1.5, 0.1])
def test_market_equity_is_level_through_a_split(split):
    assert equity(prices(100 / split), accounts(split)).to_list() == pytest.approx([1000] * len(DAYS))


@pytest.mark.parametrize("close", [100, 25])
def test_the_float_tells_whether_a_file_that_ends_before_a_split_is_adjusted_for_it(close):
    assert equity(prices(close, until=date(2020, 3, 1)), accounts()).unique().to_list() == [1000]


def test_filed_dividends_undo_an_adjustment_for_them():
    paid_later = np.array([sum(day < date(end.year, end.month - 1, 20) for end in ENDS) for day in DAYS])
    found = equity(prices(25 * 0.98**paid_later, with_dividends=True), accounts(dividends=20.0))
    assert found.filter(DAYS.is_in(ENDS)).to_list() == pytest.approx([1000] * len(ENDS), rel=0.005)


@pytest.mark.parametrize(
    ("days", "filed", "status"),
    [
        (prices(np.where(date(2020, 8, 15) > DAYS, 100, 25)), accounts(), "prices_not_adjusted"),
        (prices(2.5), accounts(), "float_disagrees"),  # by a split after the last accounts
        (prices(100, until=date(2020, 3, 1)), accounts(2.0), "basis_unknown"),
        (prices(25), accounts(floats=None).head(4), "basis_unknown"),
        (prices(25), accounts(shares=pl.lit(None, pl.Float64)), "no_shares"),
        (prices(25, "ZZ"), accounts(), "no_firm"),
    ],
    ids=range(6),
)
def test_what_cannot_be_established_is_missing_with_a_reason(days, filed, status):
    rows = counts(days, filed)
    assert rows["status"][0] == status
    assert not rows["shares"].count()


def test_a_split_that_the_accounts_do_not_show_spoils_only_the_counts_before_it():
    for floats, statuses in ((0.9, ["float_disagrees", "ok"]), (None, ["count_jumps", "unchecked"])):
        rows = counts(prices(25), accounts(floats=floats).with_columns(split=1.0))
        assert rows["status"].to_list() == [statuses[0]] * 10 + [statuses[1]] * 6


def test_counts_start_with_their_filing_under_point_in_time_and_lapse():
    rows = counts(prices(100), accounts().head(4), timing="point-in-time")
    assert rows.select("date", "status").rows()[:2] == [
        (DAYS[0], "no_shares"),
        (date(2018, 4, 30), "ok"),
    ]
    assert rows.select("date", "status").row(-1) == (date(2020, 7, 1), "stale_shares")


@pytest.mark.parametrize(
    ("tickers", "chosen"), [(["AAAA", "AAAAA"], ["AAAAA"]), (["AAAA", "AAAA-PB"], ["AAAA"]), (["AAAAW"], [])]
)
def test_one_class_prices_the_firm_and_other_securities_never_do(tickers, chosen):
    rows = counts(pl.concat(prices(25, ticker) for ticker in tickers), accounts(), tickers)
    assert rows.filter(status="ok")["ticker"].unique().to_list() == chosen
    assert set(rows.filter(status="other_security")["ticker"]) == set(tickers) - set(chosen)


def test_a_low_float_is_named_and_gives_equity_only_while_the_accounts_are_fresh():
    assert counts(prices(25), accounts(floats=0.45))["status"].unique().to_list() == ["low_float"]
    assert counts(prices(25), accounts(floats=0.45).head(12))["status"].unique().to_list() == ["float_disagrees"]


def test_a_vendors_counts_that_are_newer_than_the_prices_may_know_of_another_split():
    vendor = accounts(floats=None).with_columns(shares=40.0, split=pl.lit(None, pl.Float64))
    assert counts(prices(25), vendor)["status"].unique().to_list() == ["unchecked"]
    assert counts(prices(100, until=date(2020, 3, 1)), vendor)["status"].unique().to_list() == ["basis_unknown"]


def test_the_users_link_gives_a_reused_ticker_to_the_failed_firm():
    filed = pl.concat([accounts(), accounts(firm_id=pl.lit("GONE"), ticker=pl.lit(None, pl.String))])
    rows = [
        ("F", "ticker", "AAAAA", date(1900, 1, 1), None, True),
        ("GONE", "ticker", "AAAAA", DAYS[0], DAYS[-1], None),
    ]
    links = pl.DataFrame(rows, FIRM_LINKS.schema, orient="row")
    found = share_counts([prices(25)], filed, links, AccountSettings())["share_counts"]
    assert found.select("firm_id", "status").unique().rows() == [("GONE", "ok")]


def notes(days, filed):
    return " ".join(share_counts([days], filed, pl.DataFrame(schema=FIRM_LINKS.schema), AccountSettings()).notes)


@pytest.mark.parametrize("vendor", ["yfinance", "Stooq"])
def test_closes_that_end_long_before_the_dividends_do_give_no_equity(empty, write, vendor):
    folder = CASES / "prices" / "late_dividends"
    lines = (folder / "ACME.csv").read_text().splitlines()
    empty.load("fundamentals", folder / "accounts.csv")
    empty.load(
        "prices", write("\n".join(lines if vendor == "yfinance" else ["Date,Close,Volume", *lines[3:]]), "ACME.csv")
    )
    empty.derive()
    assert empty.sql("SELECT DISTINCT status FROM share_counts").item() == "dividends_unknown"
    assert empty.sql("SELECT count(market_equity), count(ret) FROM equity_days", store=True).row(0) == (0, 11)


@pytest.mark.parametrize("floats", [0.6, 0.9])
@pytest.mark.parametrize("split", [1.0, 4.0, 0.5])
def test_later_dividends_never_pass_whatever_split_and_float_come_with_them(split, floats):
    paid_later = np.array([sum(day < date(end.year, end.month - 1, 20) for end in ENDS) for day in DAYS])
    days = prices(100 / split * 0.97**paid_later, with_dividends=True, until=date(2020, 6, 30))
    rows = counts(days, accounts(split, floats, dividends=30.0))
    assert set(rows["status"]) in ({"dividends_unknown"}, {"basis_unknown"})
    assert not rows["shares"].count()


def test_small_later_dividends_give_equity_with_a_note_and_traded_closes_need_none():
    filed = accounts(1.0, dividends=pl.when(pl.row_index() > 8).then(5.0))
    adjusted, traded = (prices(100, with_dividends=flag, until=date(2020, 3, 31)) for flag in (True, False))
    assert equity(adjusted, filed).unique().to_list() == [1000]
    assert "paid after the last close of 1 tickers (AAAAA)" in notes(adjusted, filed)
    assert "dividends" not in notes(traded, accounts(1.0, dividends=50.0))


def test_closes_that_lack_a_later_split_lack_the_dividends_after_it_too():
    filed = accounts(dividends=pl.when(pl.row_index() >= 10).then(50.0))
    assert equity(prices(100, with_dividends=True, until=date(2020, 3, 1)), filed).unique().to_list() == [1000]


def test_dividends_that_the_accounts_cannot_show_are_named():
    assert "the accounts give none" in notes(prices(25, with_dividends=True), accounts())
    assert "between the last accounts and the download" in notes(
        prices(25, with_dividends=True), accounts(dividends=1.0)
    )


def test_dividends_in_a_gap_between_the_closes_are_undone_too():
    paid_later = np.array([sum(day < date(end.year, end.month - 1, 20) for end in ENDS) for day in DAYS])
    days = prices(25 * 0.98**paid_later, with_dividends=True).filter(pl.col("date").dt.year() != 2020)
    assert equity(days, accounts(dividends=20.0))[0] == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize(("split", "floats", "found"), [(4.0, 0.9, 1000), (1.5, 0.7, None)])
def test_a_later_split_that_only_the_counts_show_is_settled_by_the_float_or_gives_no_equity(split, floats, found):
    filed = accounts(split, floats).with_columns(split=pl.lit(None, pl.Float64))
    assert equity(prices(100 / split, until=date(2020, 3, 1)), filed).unique().to_list() == [found]


@pytest.mark.parametrize("until", [date(2020, 8, 20), date(2021, 6, 30)])
@pytest.mark.parametrize(
    "filed",
    [
        accounts(floats=None),
        accounts().with_columns(split=pl.lit(None, pl.Float64)),
        accounts().with_columns(shares=40.0, split=pl.lit(None, pl.Float64)),
        accounts(floats=None).head(10),
    ],
    ids=["filed", "in the counts", "restated", "after the accounts"],
)
def test_a_split_in_the_prices_counts_once(filed, until):
    days = prices(25, until=until).with_columns(split=pl.when(date=date(2020, 8, 15)).then(4.0))
    assert equity(days, filed).unique().to_list() == [1000]
