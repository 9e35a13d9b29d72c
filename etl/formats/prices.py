"""Daily share prices, as Yahoo, yfinance, Stooq and other vendors write them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import polars as pl

from etl.datasets import MOST_DAYS_IN_RETURN, PRICE_DAYS
from etl.delivery import LINE, FileReading
from etl.fields import Field
from etl.files import open_table, open_tables
from etl.files.choosing import chosen_rows
from etl.files.crowding import held_whole
from etl.files.packing import open_content
from etl.files.table import FileTable, HeaderScore, naming
from etl.formats.quotes.headings import DATE_HEADINGS, is_ticker
from etl.formats.quotes.layouts import by_ticker_and_day, note_failed_tickers
from etl.formats.quotes.notes import note_cases
from etl.formats.quotes.splits import has_yahoos_splits, with_splits_applied
from etl.meaning.spacing import DAILY, coarse_spacing
from etl.reading import header_of, read_fields

_LAST_TRADE = "Close/Last"  # Nasdaq's heading, for a close that is adjusted for splits alone
_ADJUSTED = ("adjclose", "adjusted_close", "adjusted", "closeadj", "close_adj", "5. adjusted close")
_SPLITS = (
    *("splits", "stock_splits", "stock_split", "split_coefficient", "8. split coefficient"),
    *("split_factor", "splitfactor", "split_ratio", "splitratio"),
)
_NO_SPLIT = r"^([01]([.,]0*)?|1[:/]1)$"
_DIVIDENDS = ("dividends", "dividend_amount", "7. dividend amount", "divcash", "ex_dividend")
_FIELDS = [
    replace(PRICE_DAYS.field("ticker"), aliases=("symbol", "symbols")),
    replace(PRICE_DAYS.field("date"), aliases=DATE_HEADINGS[1:]),
    replace(PRICE_DAYS.field("close"), aliases=(_LAST_TRADE, "4. close")),
    Field("adj_close", "real", "Close, adjusted for dividends too", aliases=_ADJUSTED),
    Field("split", "text", "New shares for each old one, as in 2 or 2:1", aliases=_SPLITS),
    Field("dividend", "real", "Cash for a share, which tells a payout from a split", aliases=_DIVIDENDS, lenient=True),
    PRICE_DAYS.field("with_dividends"),
    DAILY,
]


def read_prices(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Rows of price_days, with closes that are adjusted for splits, and with returns.

    Yahoo's Close is adjusted for splits. Its Adj Close, Stooq's Close and yfinance's usual Close are adjusted for
    dividends too. Other vendors give the close as it was traded.
    """
    if reading.options.wide not in (None, "close"):
        raise reading.refusal("a table of prices with a column for each ticker must hold closes. Pass --wide close.")
    with open_content(path, reading) as content:
        if content.start.strip().lower() in (b"", b"no data"):  # as Stooq writes for a ticker without trades
            reading.dropped["empty files"] += 1
            return
    if PurePosixPath(reading.member or path.name).name.startswith("^"):
        reading.dropped["files of an index"] += 1
        return
    if not (tables := list(_read_tables(path, reading))):
        return
    _refuse_lost_splits(reading)
    rows = _priced_rows(pl.concat(tables, how="diagonal"), reading)
    if spacing := coarse_spacing(rows, "ticker", reading):
        raise reading.refusal(f"its prices are {spacing}. Download daily ones.")
    rows = with_splits_applied(rows.sort("ticker", "date", maintain_order=True), reading)
    if "with_dividends" not in rows.columns:
        rows = rows.with_columns(with_dividends=_is_adjusted_for_dividends(rows, reading))
    yield from _with_returns(rows, reading)


def _read_tables(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """The rows of the file, or of each of a workbook's sheets of prices, with a ticker and a close."""
    score = _header_score(reading)
    reading.look_up = partial(_look_up, path, score, reading)
    with open_tables(path, score, reading) as found:
        tables = _tables_of_prices(list(found), path, score, reading)
        for table in tables:
            long = chosen_rows(by_ticker_and_day(table, reading), reading.options.where, reading)
            if not (batches := held_whole(read_fields(long, _FIELDS, ("date",), reading), reading)):
                continue
            rows = _with_close(pl.concat(batches), reading)
            if "ticker" not in rows.columns:
                rows = rows.with_columns(ticker=pl.lit(_ticker_outside(path, table.sheet, len(tables), reading)))
            elif rows["close"].count() and not rows["ticker"].count():
                raise reading.refusal(
                    f'its column "{reading.columns["ticker"][0]}" is empty. Fill it, or pass --constant ticker=AAPL.'
                )
            yield rows


def _header_score(reading: FileReading) -> HeaderScore:
    """Score a row by the headings in it. One that starts with a date is passed over at once, which saves time."""
    score = header_of(_FIELDS, reading.options)
    return lambda cells: 0 if cells and re.match(r"\d{4}-\d\d-\d\d", cells[0]) else score(cells)


def _look_up(path: Path, score: HeaderScore, reading: FileReading, lines: Collection[int]) -> pl.DataFrame:
    """Read these lines again, for the advice on rows that clash."""
    again = FileReading(reading.name, reading.options, reading.redact, reading.member)
    with open_table(path, score, again):
        assert again.look_up
        return again.look_up(lines)


def _tables_of_prices(tables: list[FileTable], path: Path, score: HeaderScore, reading: FileReading) -> list[FileTable]:
    """In a workbook, the sheet whose header fits best. If that sheet is named as a ticker, all such sheets that fit."""
    if not tables:
        raise reading.refusal("the workbook is empty. Export it again.")
    if len(tables) == 1:
        return tables
    best = max(score(table.header) for table in tables)
    chosen = [table for table in tables if score(table.header) == best]
    if not best or (len(chosen) == 1 and _has_ticker_elsewhere(chosen[0], path, reading)):
        chosen = chosen[:1]
    elif all(is_ticker(str(table.sheet)) for table in chosen) and "ticker" not in reading.options.constant:
        chosen = [table for table in tables if is_ticker(str(table.sheet)) and score(table.header)]
    elif len(chosen) > 1:
        names = ", ".join(str(table.sheet) for table in chosen[:10])
        raise reading.refusal(f"several sheets could be the table: {names}. Name one with --sheet.")
    unread = [f'"{table.sheet}"' for table in tables if table not in chosen]
    note_cases(reading, "Not every sheet was read.", unread)
    return chosen


def _has_ticker_elsewhere(table: FileTable, path: Path, reading: FileReading) -> bool:
    """Whether a column or the file's name gives the ticker. The other sheets are then no tickers, but side sheets."""
    field = next(field for field in _FIELDS if field.name == "ticker")
    has_column = naming([reading.options.map.get("ticker", "ticker"), *field.aliases])(table.header) > 0
    stem = PurePosixPath(reading.member or reading.options.member or path.name).stem
    return has_column or bool(re.fullmatch(r"[A-Z]{1,5}([._-][A-Z]{1,2})?", stem)) or table.sheet == "DATA"


def _with_close(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    if "close" in rows.columns:
        return rows
    if "adj_close" not in rows.columns:
        raise reading.refusal(
            "it has no column Close. Name the closing price with --map close=COLUMN. If every column but Date holds "
            "the closes of a ticker, head each with its ticker in capitals, and pass --wide close."
        )
    reading.columns["close"] = reading.columns.pop("adj_close")
    return rows.rename({"adj_close": "close"})


def _ticker_outside(path: Path, sheet: str | None, n_sheets: int, reading: FileReading) -> str:
    """For a table that does not name its ticker: the name of its sheet if the user has one for each, or of its file."""
    if sheet and is_ticker(sheet) and (n_sheets > 1 or reading.options.sheet):
        reading.note("The tickers were taken from the names of the sheets.")
        return sheet
    name = PurePosixPath(reading.member or reading.options.member or path.name).name
    stem = re.sub(r"(?i)([._]us)?(_d)?( ?\(\d+\))?(\.(csv|txt|tsv|xlsx?|parquet|gz|bz2|xz|zip))*$", "", name)
    if not stem:
        raise reading.refusal("it has no column Ticker. Add one, or pass --constant ticker=AAPL.")
    if not re.fullmatch(r"[A-Za-z]{1,5}([._-][A-Za-z]{1,2})?", stem):
        raise reading.refusal(
            "it has no column Ticker, and its name is no ticker. Name it as in AAPL.csv, or move it away. If you "
            "load it alone, --constant ticker=AAPL serves too."
        )
    note_cases(reading, "With no column Ticker, the ticker was taken from the file's name.", [stem.upper()])
    return stem


def _priced_rows(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """The rows that have a close, with tickers in one spelling."""
    ticker = pl.col("ticker").str.to_uppercase().str.strip_suffix(".US").str.replace(r"[./_]([A-Z])$", "-$1")
    rows = rows.with_columns(ticker)
    priced = reading.keep(rows, (pl.col("close") > 0) & pl.col("ticker").is_not_null(), "no price or ticker")
    if priced.height < rows.height:
        note_failed_tickers(reading, sorted(set(rows["ticker"].drop_nulls().unique()) - set(priced["ticker"].unique())))
    return priced


def _is_adjusted_for_dividends(rows: pl.DataFrame, reading: FileReading) -> pl.Expr:
    """A close is so adjusted unless an adjusted close stands beside it, or its vendor is known not to adjust."""
    heading = reading.columns.get("close", ("",))[0]
    if re.search(r"(?i)(?<!un)adj", heading) and "adj_close" not in rows.columns:
        reading.note(f'The closes are those of "{heading}", and were taken as adjusted for dividends too.')
        return pl.lit(True)
    has_splits = "split" in reading.columns and "split" not in reading.options.constant
    if heading == _LAST_TRADE or (has_splits and not has_yahoos_splits(reading)):
        if "adj_close" not in rows.columns:
            reading.note("With no Adj Close, Close was taken as the traded price, and returns lack dividends.")
        return pl.lit(False)
    # One ticker that failed to download gives yfinance's frame a column Adj Close, which is empty for all of them.
    is_adjusted = pl.lit(True)
    if "adj_close" in rows.columns:
        if not rows["adj_close"].has_nulls():
            return pl.lit(False)
        is_adjusted = pl.col("adj_close").is_null().all().over("ticker")
    if rows.select(is_adjusted.any()).item():
        reading.note(
            "With no Adj Close, Close was taken as adjusted for dividends too, as Stooq's and yfinance's are. If it is "
            "adjusted for splits alone, pass --constant with_dividends=false."
        )
    return is_adjusted


def _with_returns(rows: pl.DataFrame, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Add returns. Each ticker's first row is yielded without a return or a split, so that the stored ones stay.

    The day after a feed's bad row has no return either. That would span two days, of which the first may be stored.
    """
    level = pl.col("close")
    if "adj_close" in rows.columns:
        level = pl.col("adj_close")
        if rows["adj_close"].has_nulls():
            level = pl.when(level.is_null().all().over("ticker")).then("close").otherwise(level)
    days = rows.with_columns(level=level).filter(pl.col("level") > 0)
    days = days.unique(PRICE_DAYS.key, keep="last", maintain_order=True)
    gap = pl.col("date").diff().dt.total_days()
    is_near = (pl.col("ticker") == pl.col("ticker").shift()) & (gap <= MOST_DAYS_IN_RETURN)
    growth = pl.col("level") / pl.col("level").shift()
    returns = days.select(*PRICE_DAYS.key, ret=pl.when(is_near).then((growth - 1).round(6)))
    is_first = pl.col("date") == pl.col("date").min().over("ticker")
    yield rows.filter(is_first).drop("split", strict=False)
    if reading.rejected_keys:
        follows = rows.select(
            _follows_bad_row(pl.concat(reading.rejected_keys, how="diagonal")) & ~is_first
        ).to_series()
        yield rows.filter(follows)
        rows = rows.filter(~follows)
    yield rows.filter(~is_first).join(returns, PRICE_DAYS.key, "left", maintain_order="left")


def _follows_bad_row(bad: pl.DataFrame) -> pl.Expr:
    """Whether a bad row lies between a row and the one before: by its date, or else by its line."""
    bad_days = pl.lit(bad["date"].drop_nulls().sort())
    by_date = bad_days.search_sorted(pl.col("date"), "left") > bad_days.search_sorted(pl.col("date"), "right").shift()
    line, line_before = pl.col(LINE).cast(pl.Int64), pl.col(LINE).cast(pl.Int64).shift()
    undated_lines = bad.filter(pl.col("date").is_null())[LINE].implode()
    by_line = ((line - line_before).abs() == 2) & ((line + line_before) // 2).is_in(undated_lines)
    return (by_date | by_line).fill_null(False)


def _refuse_lost_splits(reading: FileReading) -> None:
    """Without the row of a split, the closes before it would stay on the old basis."""
    for bad in reading.rejected_keys:
        if "split" in bad.columns and (splits := bad.filter(~pl.col("split").str.contains(_NO_SPLIT))).height:
            raise reading.refusal(
                f"{reading.place} {splits[LINE][0]} is bad, and has a split on which the earlier closes depend. Wait "
                "for the publisher to correct it."
            )
