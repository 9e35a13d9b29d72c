"""Find the ticker and the item, such as Close, that each column of a table of prices holds.

yfinance's frames have two levels of headings. pandas saves them as two rows, in either order, or as one heading in
the form ('Close', 'ACME'). Users also join them, as in Close_ACME, or keep the closes alone under their tickers.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from etl.files.table import plain_name

Row = Sequence[str]

DATE_HEADINGS = ("date", "datetime", "timestamp")
TICKER_HEADINGS = ("ticker", "symbol", "symbols")
ITEM_HEADINGS = ("price", "attributes", "variable")  # for the level or the column that names the items
_LABELS = (*DATE_HEADINGS, *TICKER_HEADINGS, *ITEM_HEADINGS)
_CLOSE = r"adj(?:usted)?[ _.]?close|adjusted|close"
_ITEM = rf"(?i:{_CLOSE}|stock[ _.]?splits|capital[ _.]?gains|dividends|open|high|low|volume)"
_JOINED = (
    re.compile(rf"(?P<item>{_ITEM})[ _.|:-]+(?P<ticker>\S+)"),
    re.compile(rf"(?P<ticker>\S+?)[ _.|:-]+(?P<item>{_ITEM})"),
)
_TUPLE = re.compile(r"""\(\s*['"]([^'"]*)['"]\s*,\s*['"]([^'"]*)['"]\s*\)""")
_TICKER = re.compile(r"(?=.*[A-Z])\^?[A-Z0-9][A-Z0-9.=&/_-]{0,14}")
# Words that stand beside a close to give its currency or its kind, or that head another item in capitals.
_NO_TICKERS = {
    *("USD", "EUR", "GBP", "CAD", "JPY", "CHF", "PRICE", "PRC", "PX", "LAST", "VALUE", "ADJ", "UNADJ", "ADJUSTED"),
    *("UNADJUSTED", "RAW", "PREV", "PREVIOUS", "DAILY", "BID", "ASK", "MID", "HIGH", "VOLUME", "DATE", "TIME"),
}


class Heading(NamedTuple):
    ticker: str
    item: str


def is_ticker(text: str) -> bool:
    """Whether a heading is written as a ticker: in capitals, without spaces, and not as a common word of headings."""
    return bool(_TICKER.fullmatch(text)) and _NO_TICKERS.isdisjoint(text.split("_"))


def is_close(heading: str) -> bool:
    """Whether a heading names a close or an adjusted close."""
    return bool(re.fullmatch(_CLOSE, plain_name(heading)))


def is_heading_row(row: Row) -> bool:
    """Whether a row below the header continues it. A row of data has a number or a date, and a ticker is neither."""
    if any(plain_name(cell) in ("ticker", "date") for cell in row[:2]):
        return True
    return not any(re.search(r"^[^A-Za-z]*\d[^A-Za-z]*$|\d\W[A-Za-z]{3}|\d, ?\d|\d:\d", cell) for cell in row)


def cleaned(row: Row, width: int) -> list[str]:
    """A row of headings at the table's width, without the names that pandas gives to empty and repeated ones."""
    cells = [re.sub(r"^Unnamed: \d+.*|(?<=[A-Za-z])\.\d+$", "", cell.strip()) for cell in row]
    return [*cells, *[""] * width][:width]


def in_two_rows(upper: Row, lower: Row) -> dict[int, Heading]:
    """The columns by position, if one of these rows names items and the other their tickers."""
    spread: Row = _spread_right(upper)
    if any(map(is_close, upper)):
        items, tickers, ticker_row = spread, lower, lower
        is_ticker_row = _has_label(lower, TICKER_HEADINGS)
        may_be_ticker_row = True
    elif any(map(is_close, lower)):
        items, tickers, ticker_row = lower, spread, upper
        is_ticker_row = _has_label(upper, TICKER_HEADINGS) and _has_label(lower, ITEM_HEADINGS)
        # Above a header that has its own column of dates, a row without a label is only a title.
        may_be_ticker_row = _has_label(upper, TICKER_HEADINGS) or not _has_label(lower, DATE_HEADINGS)
    else:
        return {}
    columns = {
        position: Heading(ticker, item)
        for position, (ticker, item) in enumerate(zip(tickers, items, strict=True))
        if ticker and item and plain_name(item) not in _LABELS and plain_name(ticker_row[position]) not in _LABELS
    }
    if is_ticker_row or (may_be_ticker_row and all(is_ticker(ticker) for ticker, _ in columns.values())):
        return _if_any_close(columns)
    return {}


def in_one_row(header: Row) -> dict[int, Heading]:
    """The columns by position, if their headings are pairs such as ('Close', 'ACME'), Close_ACME or ACME.Close."""
    pairs = {i: pair.groups() for i, heading in enumerate(header) if (pair := _TUPLE.fullmatch(heading))}
    pairs = {i: pair for i, pair in pairs.items() if all(pair)}
    readings = [
        {i: Heading(second, first) for i, (first, second) in pairs.items()},
        {i: Heading(first, second) for i, (first, second) in pairs.items()},
        *(_joined(header, form) for form in _JOINED),
    ]
    return next(filter(None, map(_if_any_close, readings)), {})


def tickers_alone(header: Row, skipped: Collection[int]) -> dict[int, str]:
    """The tickers by position, if every heading but those skipped is one."""
    tickers = {i: heading for i, heading in enumerate(header) if heading and i not in skipped}
    return tickers if all(map(is_ticker, tickers.values())) else {}


def _joined(header: Row, form: re.Pattern[str]) -> dict[int, Heading]:
    columns = {}
    for position, heading in enumerate(header):
        if match := form.fullmatch(heading):
            ticker = match["ticker"].upper() if heading.islower() and " " not in heading else match["ticker"]
            if is_ticker(ticker):
                columns[position] = Heading(ticker, match["item"])
    return columns


def _if_any_close(columns: dict[int, Heading]) -> dict[int, Heading]:
    return columns if any(is_close(heading.item) for heading in columns.values()) else {}


def _has_label(row: Row, labels: Collection[str]) -> bool:
    return any(plain_name(cell) in labels for cell in row[:2])


def _spread_right(row: Row) -> list[str]:
    """A workbook merges equal headings of the upper row, and only the first cell keeps the text."""
    spread: list[str] = []
    for cell in row:
        spread.append(cell or (spread[-1] if spread and plain_name(spread[-1]) not in _LABELS else ""))
    return spread
