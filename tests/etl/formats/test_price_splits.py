"""Closes that a file shows to be unadjusted for a split are adjusted, and no others."""

import pytest

from models.execution.errors import InputError
from tests.support import CASES

PRICES = CASES / "prices"
ACCOUNTS = PRICES / "raw_close" / "accounts.csv"


def prices(headings, *columns, first=13):
    rows = (
        f"2023-11-{day}," + ",".join(map(str, cells)) for day, cells in enumerate(zip(*columns, strict=True), first)
    )
    return "\n".join([f"Date,{headings}", *rows, ""])


def equity(warehouse):
    warehouse.derive()
    return warehouse.sql("SELECT market_equity FROM equity_days ORDER BY date", store=True).to_series().to_list()


@pytest.mark.parametrize(
    "text",
    [
        (PRICES / "raw_close" / "ACME.csv").read_text(),
        prices("close,splitFactor", [100, 100, 1000, 1020], [1, 1, 0.1, 1]),
    ],
    ids=["split", "reverse split"],
)
def test_market_equity_is_level_through_a_split_after_the_last_accounts(empty, write, text):
    empty.load("fundamentals", ACCOUNTS)
    assert "ACME on 2023-11-15" in empty.load("prices", write(text, "ACME.csv"))["notes"][0]
    assert equity(empty) == pytest.approx([10000, 10000, 10000, 10200])


def test_simfins_counts_may_already_hold_a_later_split(empty, write):
    header = "Ticker;SimFinId;Currency;Fiscal Year;Fiscal Period;Report Date;Publish Date;Shares (Basic);Total Assets"
    empty.load("simfin", write(f"{header}\nACME;1;USD;2023;Q3;2023-09-30;2023-10-30;200000000;9000000000\n"))
    empty.load("prices", PRICES / "raw_close" / "ACME.csv")
    assert equity(empty) == [None] * 4
    assert empty.sql("SELECT status FROM share_counts").item() == "basis_unknown"


@pytest.mark.parametrize("ratio", [2, 1.5, 20, 0.5, 1 / 15])
@pytest.mark.parametrize(
    "headings",
    [
        "close,adjusted_close,split_coefficient",  # Alpha Vantage
        "4. close,5. adjusted close,8. split coefficient",
        "close,adjClose,splitFactor",  # Tiingo
        "Close,Adj. Close,Split Ratio",  # Quandl
        "Close,Adj_Close,Split",
        "Close,Unread,Split Factor",
    ],
)
def test_a_traded_close_is_put_on_the_basis_of_the_last_day(read, headings, ratio):
    closes = [60 * ratio, 60 * ratio, 63, 63]
    rows = read(prices(headings, closes, [54, 54, 56.7, 56.7], [1, 1, ratio, 1]), "prices")
    assert rows["close"].to_list() == pytest.approx([60, 60, 63, 63])
    assert rows.select("ret", "with_dividends").rows() == [(None, False), (0, False), (0.05, False), (0, False)]
    assert rows["split"].to_list() == [None, None, pytest.approx(ratio), None]


@pytest.mark.parametrize(
    ("headings", "columns", "closes"),
    [
        ("Close,Split", ([100, 50], ["", "2:1"]), [50, 50]),
        ("Close,Split", ([75, 50], ["", "3-for-2"]), [50, 50]),
        ("Close,Split", ([5, 50], ["", "1.000000/10.000000"]), [50, 50]),
        ("Close,Split", ([100, 50], [1, 0.5]), [50, 50]),  # the factor of the price
        ("Close,Split", ([105, 103], [1, 1.05]), [100, 103]),  # a dividend in stock, on a good day
        ("Close,Split", ([120, 60, 20], [1, 2, 3]), [20, 20, 20]),
        ("Close,Adj Close,Split", ([100, 25], [50, 25], [1, 2]), [50, 25]),  # with a crash on the same day
        ("Close,Adj Close,Split", ([100, 50], [100, 50], [1, 2]), [50, 50]),  # neither is adjusted
        ("Close,Stock Splits", ([100, 25.5], [0, 4]), [25, 25.5]),  # one that Yahoo missed
    ],
)
def test_other_ways_in_which_a_file_shows_a_split(read, headings, columns, closes):
    rows = read(prices(headings, *columns), "prices")
    assert rows["close"].to_list() == pytest.approx(closes)
    assert rows["ret"][-1] == pytest.approx(closes[-1] / closes[-2] - 1, abs=1e-6)


@pytest.mark.parametrize("ratio", [0.5, 1 / 15])
@pytest.mark.parametrize("headings", ["Close,Adj Close", "Close,Adjusted_close"])
def test_a_reverse_split_needs_no_column_since_no_payout_raises_a_close(read, headings, ratio):
    rows = read(prices(headings, [60 * ratio, 63], [54, 56.7]), "prices")
    assert rows["close"].to_list() == pytest.approx([60, 63])
    assert rows["split"].to_list() == [None, pytest.approx(ratio)]


def test_a_dividend_on_the_day_of_a_split_is_no_part_of_its_ratio(read):
    rows = read(prices("Close,Adj Close,Dividends,Split", [100, 48], [48, 48], [0, 2], [1, 2]), "prices")
    assert rows.select("close", "ret", "split").rows() == [(50, None, None), (48, 0, 2)]
    with pytest.raises(InputError, match="split of 2 for 1"):
        read(prices("Close,Adjusted_close,Dividends", [100, 48], [48, 48], [0, 2]), "prices")


@pytest.mark.parametrize("before", [25, 30, 40, 60])
@pytest.mark.parametrize("adjusted", ["Adj Close", "adj_close", "adjclose"])
def test_a_payout_in_yahoos_file_lowers_market_equity_whatever_its_size(empty, write, adjusted, before):
    empty.load("fundamentals", ACCOUNTS)
    text = prices(f"Close,{adjusted}", [before, before, 20, 20.2], [20, 20, 20, 20.2])
    assert "column Split. This concerns ACME on 2023-11-15" in empty.load("prices", write(text, "ACME.csv"))["notes"][0]
    assert equity(empty) == pytest.approx([100 * before, 100 * before, 2000, 2020])


@pytest.mark.parametrize("before", [30, 40, 400])
def test_another_vendors_fall_by_a_usual_ratio_is_refused_until_the_user_says_what_it_was(read, before):
    text = prices("Close,Adjusted_close", [before, 20], [20, 20])
    with pytest.raises(InputError, match=r"DATA on 2023-11-14.*column Split.*--constant split=1"):
        read(text, "prices")
    assert read(text, "prices", constant={"split": "1"})["close"].to_list() == [before, 20]
    stated = prices("Close,Adjusted_close,Split", [before, 20], [20, 20], ["", before / 20])
    assert read(stated, "prices")["close"].to_list() == [20, 20]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("prices", {"constant": {"split": "1"}}),
        ("prices", {}),
        ("prices", {"replace": True}),
        ("price_days", {"constant": {"ticker": "ACME"}}),
    ],
)
def test_a_reload_that_finds_no_split_clears_the_stored_one(empty, write, kind, options):
    empty.load("fundamentals", ACCOUNTS)
    closes = ([30, 30, 20, 20.2], [20, 20, 20, 20.2])
    empty.load("prices", write(prices("Close,Adj Close,Split", *closes, [1, 1, 1.5, 1]), "ACME.csv"))
    assert equity(empty) == pytest.approx([3000, 3000, 3000, 3030])
    loaded = empty.load(kind, write(prices("Close,Adj Close", *closes), "ACME (1).csv"), **options)
    assert "split was cleared" in loaded["notes"][0]
    assert equity(empty) == pytest.approx([3000, 3000, 2000, 2020])


def test_a_file_that_starts_on_the_day_of_a_stored_split_keeps_it(empty, write):
    empty.load("fundamentals", ACCOUNTS)
    empty.load("prices", PRICES / "raw_close" / "ACME.csv")
    empty.load("prices", write(prices("Close,Adj Close", [50, 51, 52], [50, 51, 52], first=15), "ACME.csv"))
    assert equity(empty) == pytest.approx([10000, 10000, 10000, 10200, 10400])


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("Close", ([100, 50],)),
        ("Close,Adj Close", ([100, 50], [90, 45])),  # a crash
        ("close,adjusted_close,split_coefficient", ([100, 50], [90, 45], [1, 1])),
        ("Close,Stock Splits", ([50, 51], [0, 2])),  # Yahoo's close is already adjusted
        ("Close,Stock Splits", ([50, 40], [0, 1.5])),
        ("Close,Stock Splits", ([50, 47.6], [0, 1.05])),
        ("Close,Adj Close,Stock Splits", ([50, 51], [45, 45.9], [0, 2])),
        ("Close,Split", ([50, 51, 50], [1, 2, 1.05])),
        ("Close,Adj Close,Dividends", ([100, 50], [50, 50], [0, 50])),  # half of the firm is paid out
        ("Close,Adj Close", ([100, 80], [80, 80])),
        ("Close,Adj Close", ([1.0, 1.0], [0.01, 0.02])),  # rounding
    ],
)
def test_crashes_payouts_and_adjusted_closes_stay(read, headings, columns):
    rows = read(prices(headings, *columns), "prices")
    assert rows["close"].to_list() == columns[0]
    assert "split" not in rows.columns


def test_a_jump_by_no_usual_ratio_stays_and_is_named(read):
    assert read(prices("Close,Adj Close", [100, 57], [57, 57]), "prices")["close"].to_list() == [100, 57]
    assert any("spin-off" in note and "2023-11-14" in note for note in read.last.notes)


def test_the_user_can_say_that_there_was_no_split(read):
    rows = read(prices("Close,Adj Close", [25, 50], [50, 50]), "prices", constant={"split": "1"})
    assert rows["close"].to_list() == [25, 50]


def test_one_tickers_split_leaves_the_others_alone(read):
    text = "Ticker,Date,Close,Adj Close\n" + "".join(
        f"{ticker},2023-11-{day},{close},{adjusted}\n"
        for ticker, days in {"A": [(10, 1), (10, 1)], "B": [(25, 50), (50, 50)], "C": [(8, 4), (8, 4)]}.items()
        for day, (close, adjusted) in enumerate(days, 13)
    )
    assert read(text, "prices").sort("ticker", "date")["close"].to_list() == [10, 10, 50, 50, 8, 8]


def test_an_unreadable_ratio_is_refused(read):
    with pytest.raises(InputError, match='"yes" in column "Split", for DATA on 2023-11-14'):
        read(prices("Close,Split", [100, 50], ["", "yes"]), "prices")


def test_a_later_file_with_a_split_rescales_the_store_and_an_earlier_one_cannot_undo_that(empty, write):
    empty.load("fundamentals", ACCOUNTS)
    before = write(prices("Close,Split", [100] * 4, [1] * 4), "ACME.csv")
    empty.load("prices", before)
    empty.load("prices", write(prices("Close,Split", [100, 100, 100, 50], [1, 1, 1, 2], first=14), "ACME (1).csv"))
    assert equity(empty) == [10000] * 5
    with pytest.raises(InputError, match="adjusted for a later split"):
        empty.load("prices", before)
