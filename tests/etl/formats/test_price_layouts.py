"""yfinance's frames give the same prices however pandas saves them."""

import gzip
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest

from models.execution.errors import InputError
from tests.etl.files.test_typed_files import workbook
from tests.support import CASES

PRICES = CASES / "prices"
DAYS = pd.DatetimeIndex(["2024-03-14", "2024-03-15", "2024-03-18"], name="Date")
# LOW is a real ticker that looks like an item. It starts a day later.
CLOSES = {"ACME": [50.0, 51.0, 53.04], "LOW": [np.nan, 20.0, 21.0]}
RETURNS = {"ACME": [None, 0.02, 0.04], "LOW": [None, None, 0.05]}


def history(ticker, auto_adjust=True, actions=False):
    """One ticker's frame. Without auto_adjust, the close is twice the adjusted one."""
    close = pd.Series(CLOSES[ticker], DAYS)
    items = {"Open": close + 1, "High": close + 2, "Low": close - 1, "Close": close}
    if not auto_adjust:
        items |= {"Close": 2 * close, "Adj Close": close}
    items["Volume"] = 0 * close + 1000
    if actions:
        items |= {"Dividends": 0 * close, "Stock Splits": 0 * close}
    return pd.DataFrame(items)


def download(tickers, group_by="column", failed=(), **options):
    """The frame that yf.download builds. A ticker that failed has empty columns, always with Adj Close among them."""
    frames = {ticker: history(ticker, **options) for ticker in tickers}
    frames |= {ticker: history("ACME", auto_adjust=False) * np.nan for ticker in failed}
    frame = pd.concat(frames, axis=1, names=["Ticker", "Price"])
    return frame.swaplevel(axis=1).sort_index(level=0, axis=1) if group_by == "column" else frame


def expected(tickers, auto_adjust=True):
    return [
        (ticker, day.date(), close if auto_adjust else 2 * close, ret, auto_adjust)
        for ticker in tickers
        for day, close, ret in zip(DAYS, CLOSES[ticker], RETURNS[ticker], strict=True)
        if not np.isnan(close)
    ]


def stored(rows):
    return rows.select("ticker", "date", "close", "ret", "with_dividends").sort("ticker", "date").rows()


def renamed(frame, name):
    return frame.set_axis([name(*pair) for pair in frame.columns], axis=1)


def save(frame, path, index=True):
    if path.suffix == ".xlsx":
        frame.to_excel(path, index=index or frame.columns.nlevels > 1, engine="xlsxwriter")
    elif path.suffix == ".parquet":
        frame.to_parquet(path, index=index)
    else:
        frame.to_csv(path, index=index)
    return path


# Each gives the frame to save, and whether its index is saved.
SHAPES = {
    "as it is": lambda frame: (frame, True),
    "without names": lambda frame: (frame.rename_axis([None, None], axis=1), True),
    "reset": lambda frame: (frame.reset_index(), True),
    "reset without index": lambda frame: (frame.reset_index(), False),
    "joined": lambda frame: (renamed(frame, "{}_{}".format), True),
    "joined by a space": lambda frame: (renamed(frame.reset_index(), "{} {}".format), False),
    "in lower case": lambda frame: (renamed(frame, lambda *pair: "_".join(pair).lower().replace(" ", "_")), True),
    "tuples": lambda frame: (renamed(frame.reset_index(), lambda *pair: str(pair)), False),
    "stacked": lambda frame: (frame.stack("Ticker"), True),
    "stacked by ticker": lambda frame: (frame.stack("Ticker").swaplevel().sort_index(), True),
    "stacked and reset": lambda frame: (frame.stack("Ticker").reset_index(), False),
    "items in rows": lambda frame: (frame.stack("Price"), True),
    "melted": lambda frame: (frame.melt(ignore_index=False).reset_index(), False),
}


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("group_by", ["column", "ticker"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_a_download_gives_its_prices(read, tmp_path, shape, group_by, ending):
    for tickers, failed, auto_adjust, actions in (
        (["LOW"], [], True, False),
        (["ACME", "LOW"], [], False, True),
        (["ACME", "LOW"], ["GONE"], True, True),
    ):
        frame, index = SHAPES[shape](download(tickers, group_by, failed, auto_adjust=auto_adjust, actions=actions))
        rows = read(save(frame, tmp_path / f"data.{ending}", index), "prices")
        assert stored(rows) == expected(tickers, auto_adjust)
        assert any("failed download" in note and "GONE" in note for note in read.last.notes) == bool(failed)


@pytest.mark.parametrize("name", ["data.csv", "ACME_prices.csv"])
def test_the_ticker_in_the_file_wins_over_its_name(read, name):
    assert read(PRICES / name, "prices").select("ticker", "close").rows() == [("ACME", 50), ("ACME", 51), ("ACME", 52)]


def test_several_tickers_load_with_returns_and_as_adjusted_for_dividends(read):
    assert stored(read(PRICES / "two_tickers.csv", "prices")) == [
        ("ACME", date(2024, 3, 14), 50, None, True),
        ("ACME", date(2024, 3, 15), 51, 0.02, True),
        ("BOLT", date(2024, 3, 14), 20, None, True),
        ("BOLT", date(2024, 3, 15), 21, 0.05, True),
    ]


@pytest.mark.parametrize(("ticker", "count", "first"), [("ZZF", 5, 98.2853), ("ZZH", 6, 99.3734)])
def test_the_other_orders_of_heading_rows(read, write, ticker, count, first):
    rows = read(write((PRICES / f"{ticker}.csv").read_bytes()), "prices")
    assert (rows["ticker"].to_list(), rows["close"][0]) == ([ticker] * count, first)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo"])
def test_a_history_keeps_its_local_days_and_says_where_its_ticker_came_from(read, tmp_path, zone, ending):
    frame = history("ACME", actions=True).tz_localize(zone)
    assert stored(read(save(frame, tmp_path / f"acme.{ending}"), "prices")) == expected(["ACME"])
    assert any("from the file's name" in note and "ACME" in note for note in read.last.notes)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(("item", "wide"), [("Close", "close"), (["Close"], None)], ids=["alone", "under its item"])
def test_the_closes_alone(read, tmp_path, item, wide, ending):
    path = save(download(CLOSES)[item], tmp_path / f"data.{ending}")
    assert stored(read(path, "prices", wide=wide)) == expected(CLOSES)


def test_an_adjusted_close_alone_is_adjusted_for_dividends(read, tmp_path):
    frame = download(CLOSES, auto_adjust=False)[["Adj Close"]]
    assert stored(read(save(frame, tmp_path / "data.csv"), "prices")) == expected(CLOSES)


@pytest.mark.parametrize("index", [True, False])
def test_a_file_that_pandas_read_and_saved_again(read, tmp_path, index):
    again = pd.read_csv(save(download(CLOSES), tmp_path / "first.csv"))
    assert stored(read(save(again, tmp_path / "data.csv", index), "prices")) == expected(CLOSES)


def test_a_workbook_with_a_sheet_for_each_ticker(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx", engine="xlsxwriter") as workbook:
        pd.DataFrame({"About": ["Prices"]}).to_excel(workbook, sheet_name="Notes")
        for ticker in CLOSES:
            history(ticker).to_excel(workbook, sheet_name=ticker)
    assert stored(read(tmp_path / "data.xlsx", "prices")) == expected(CLOSES)
    assert stored(read(tmp_path / "data.xlsx", "prices", sheet="LOW")) == expected(["LOW"])


def test_packed_files_and_a_failed_download_in_a_folder(empty, write, tmp_path):
    (tmp_path / "prices").mkdir()
    write(gzip.compress(download(["ACME"]).to_csv().encode()), "prices/first.csv.gz")
    with zipfile.ZipFile(tmp_path / "prices" / "more.zip", "w") as archive:
        archive.writestr("second.csv", download(["LOW"], "ticker").to_csv())
        archive.writestr("third.csv", download([], failed=["GONE"]).head(0).to_csv())
    notes = empty.load("prices", tmp_path / "prices")["notes"][0]
    assert stored(empty.sql("FROM price_days", store=True)) == expected(CLOSES)
    assert "left out. This concerns GONE." in notes


@pytest.mark.parametrize(
    "layout", [download(CLOSES), renamed(download(CLOSES), "{}_{}".format)], ids=["rows", "joined"]
)
def test_blank_lines_and_a_footer_belong_to_no_ticker(read, layout):
    text = layout.to_csv().replace("\n2024-03-15", "\n\n2024-03-15") + "\nSource: Yahoo Finance\n"
    assert stored(read(text, "prices")) == expected(CLOSES)
    assert read.last.dropped["footer"] == 1


def test_a_file_with_days_and_no_close_names_its_ticker(read):
    assert read(download([], failed=["GONE"]).to_csv(), "prices").is_empty()
    assert any("failed download" in note and "GONE" in note for note in read.last.notes)


def test_a_frame_loads_without_being_saved(empty):
    empty.load("prices", download(CLOSES))
    assert stored(empty.sql("FROM price_days", store=True)) == expected(CLOSES)


def test_many_files_give_one_note_on_their_names(empty, write):
    files = [write("Date,Close\n2024-03-14,5\n", f"A{letter}.csv") for letter in "ABCDEFGHIJKL"]
    notes = empty.load("prices", *files)["notes"][0]
    assert notes.count("from the file's name") == 1
    assert "and 11 more: With no column Ticker" in notes


def test_where_chooses_among_the_tickers_in_the_headings(read):
    assert stored(read(download(CLOSES).to_csv(), "prices", where={"ticker": ("LOW",)})) == expected(["LOW"])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Close\n,USD\n",
        ",PRICES\nDate,Close\n",
        "Ticker,BOLT,Currency,USD\nDate,Open,High,Close\n",
        "Date,Close_USD\n",
        "Date,CLOSE_PRICE\n",
    ],
)
def test_units_and_titles_are_not_taken_for_tickers(read, write, text):
    header = next(line for line in text.splitlines() if line.startswith("Date"))
    path = write(text + "2024-03-14" + ",5" * header.count(",") + "\n", "ACME.csv")
    rows = read(path, "prices", map={"close": header.split(",")[-1]}, skip_bad=True)
    assert rows["ticker"].to_list() == ["ACME"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Date,Symbol,Close\n2024-03-14,,5\n", {}, 'column "Symbol" is empty'),
        (download(CLOSES).to_csv(index=False), {}, "no column of dates.*index=False"),
        (download(CLOSES).to_csv(), {"constant": {"ticker": "ACME"}}, "name 2 tickers"),
        (download(CLOSES).to_csv().replace("53.04,21.0", "53.04,oops"), {}, 'line 6, column "Close of LOW"'),
        ("Date,Close,Close\n,ACME,ACME\n2024-03-14,5,6\n", {}, 'both headed "Close" for ACME'),
        ("Date,Close_USD\n2024-03-14,5\n", {}, "no column Close"),
        ("Date,PX_LAST\n2024-03-14,5\n", {}, "no column Close"),
        ("date,PERMNO,RET,SHROUT\n2024-03-14,10001,0.01,5000\n", {}, "no column Close"),
        ("Date,SETTLE,VOL\n2024-03-14,50,5000\n", {}, "--map close=COLUMN.*--wide close"),
        ("Date,ACME\n2024-03-14,0.01\n", {"wide": "ret"}, "must hold closes"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, "prices", **options)


def test_wide_closes_do_not_pass_for_traded_ones_without_a_note(empty):
    options = {"wide": "close", "map": {"close": "Close"}}
    notes = empty.load("price_days", PRICES / "two_tickers.csv", **options)["notes"][0]
    assert "--constant with_dividends=true" in notes
    assert "no returns" in notes
    stated = empty.load("price_days", PRICES / "two_tickers.csv", constant={"with_dividends": "true"}, **options)
    assert "--constant with_dividends" not in stated["notes"][0]
    assert empty.sql("SELECT bool_and(with_dividends) FROM price_days", store=True).item()


@pytest.mark.parametrize(
    ("name", "sheet", "column"), [("ACME", "HIST", []), ("acme", "DATA", []), ("a_b", "HIST", ["Ticker"])]
)
def test_a_sheet_of_calculations_is_no_ticker(read, tmp_path, name, sheet, column):
    prices = [["Date", "Close", "Adj Close", *column], ["2024-03-28", 50, 49, *["ACME" for _ in column]]]
    book = workbook(**{sheet: prices}, CALC=[["Date", "Close"], ["2024-03-28", 1]])
    assert read(book.rename(tmp_path / f"{name}.xlsx"), "prices").select("ticker", "close").rows() == [("ACME", 50)]
