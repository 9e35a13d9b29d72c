"""Daily share prices, as Yahoo and Stooq write them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import polars as pl

from etl.datasets import MOST_DAYS_IN_RETURN, PRICE_DAYS
from etl.delivery import FileReading
from etl.fields import Field
from etl.files import open_table
from etl.files.packing import open_content
from etl.files.table import FileTable
from etl.meaning.spacing import DAILY, coarse_spacing
from etl.reading import header_of, read_fields

_LAST_TRADE = "Close/Last"  # Nasdaq's heading, for a close that is adjusted for splits alone
_FIELDS = [
    replace(PRICE_DAYS.field("ticker"), aliases=("symbol",)),
    PRICE_DAYS.field("date"),
    replace(PRICE_DAYS.field("close"), aliases=(_LAST_TRADE,)),
    Field("adj_close", "real", "Close, adjusted for dividends too", aliases=("adjclose", "adjusted_close", "adjusted")),
    PRICE_DAYS.field("with_dividends"),
    DAILY,
]


def read_prices(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Yahoo's Close is adjusted for splits. Its Adj Close, and Stooq's Close, are adjusted for dividends too."""
    with open_content(path, reading) as content:
        if content.start.strip().lower() in (b"", b"no data"):  # as Stooq writes for a ticker without trades
            reading.dropped["empty files"] += 1
            return
    if PurePosixPath(reading.member or path.name).name.startswith("^"):
        reading.dropped["files of an index"] += 1
        return
    with open_table(path, header_of(_FIELDS, reading.options), reading) as table:
        if not (batches := list(read_fields(_with_one_header(table), _FIELDS, ("date",), reading))):
            return
    rows = pl.concat(batches)
    if "close" not in rows.columns:
        raise reading.refusal("it has no column Close. Name the closing price with --map close=COLUMN.")
    if "ticker" not in rows.columns:
        rows = rows.with_columns(ticker=pl.lit(_ticker_in_name(path, reading)))
    if "with_dividends" not in rows.columns:
        is_traded = "adj_close" in rows.columns or reading.columns.get("close", ("",))[0] == _LAST_TRADE
        rows = rows.with_columns(with_dividends=not is_traded)
        if not is_traded:
            reading.note(
                "With no Adj Close, Close was taken as adjusted for dividends too, as Stooq's is. If it is adjusted "
                "for splits alone, pass --constant with_dividends=false."
            )
    ticker = pl.col("ticker").str.to_uppercase().str.strip_suffix(".US").str.replace(r"[./_]([A-Z])$", "-$1")
    rows = reading.keep(rows.with_columns(ticker), (pl.col("close") > 0) & ticker.is_not_null(), "no price or ticker")
    if spacing := coarse_spacing(rows, "ticker", reading):
        raise reading.refusal(f"its prices are {spacing}. Download daily ones.")
    yield from _with_returns(rows.sort("ticker", "date", maintain_order=True))


def _with_one_header(table: FileTable) -> FileTable:
    """pandas writes a header in three lines, which start with Price, Ticker and Date."""
    if table.header[0].strip() != "Price" or "Date" in table.header:
        return table

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        is_heading = pl.col("0").cast(pl.String).is_in(["Ticker", "Date"]).fill_null(False)
        return (batch.filter(~is_heading) for batch in table.batches(positions))

    return replace(table, header=["Date", *table.header[1:]], batches=batches)


def _ticker_in_name(path: Path, reading: FileReading) -> str:
    name = PurePosixPath(reading.member or reading.options.member or path.name).name
    stem = re.sub(r"(?i)([._]us)?(_d)?( ?\(\d+\))?(\.(csv|txt|tsv|xlsx?|parquet|gz|bz2|xz|zip))*$", "", name)
    if not stem:
        raise reading.refusal("it has no column Ticker. Add one, or pass --constant ticker=AAPL.")
    if not re.fullmatch(r"[A-Za-z]{1,5}([._-][A-Za-z]{1,2})?", stem):
        raise reading.refusal(
            "it has no column Ticker, and its name is no ticker. Name it as in AAPL.csv, or move it away. If you "
            "load it alone, --constant ticker=AAPL serves too."
        )
    return stem


def _with_returns(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Add returns. Each ticker's first row is yielded without that column, so that its stored return stays."""
    level = pl.col("adj_close" if "adj_close" in rows.columns else "close")
    days = rows.filter(level > 0).unique(PRICE_DAYS.key, keep="last", maintain_order=True)
    gap = pl.col("date").diff().dt.total_days()
    is_near = (pl.col("ticker") == pl.col("ticker").shift()) & (gap <= MOST_DAYS_IN_RETURN)
    returns = days.select(*PRICE_DAYS.key, ret=pl.when(is_near).then((level / level.shift() - 1).round(6)))
    is_first = pl.col("date") == pl.col("date").min().over("ticker")
    yield rows.filter(is_first)
    yield rows.filter(~is_first).join(returns, PRICE_DAYS.key, "left", maintain_order="left")
