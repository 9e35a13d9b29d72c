"""Present any layout of share prices as a table with a row for each ticker and day, and a column for each item."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, takewhile

import polars as pl

from etl.delivery import LINE, FileReading
from etl.files.crowding import held_whole
from etl.files.table import FAULT, HEADING, FileTable, plain_name
from etl.formats.quotes import headings
from etl.formats.quotes.headings import DATE_HEADINGS, ITEM_HEADINGS, TICKER_HEADINGS, Heading, Row, is_close
from etl.formats.quotes.notes import note_cases

_MOST_HEADING_ROWS = 4  # below the header: the other level, the name of the index, and blank rows


def by_ticker_and_day(table: FileTable, reading: FileReading) -> FileTable:
    """The table with one row of headings. If its headings name tickers, those become a column Ticker."""
    width, below = len(table.header), list[Row]()
    if table.delimiter or table.sheet:  # The other formats have one heading for each column.
        table, below = _with_opening_rows(table)
    above = [row for row in table.preamble if any(row)]
    rows = [headings.cleaned(row, width) for row in (*above[-2:], table.header, *filter(any, below))]
    for number in range(len(rows) - 1):
        if columns := headings.in_two_rows(rows[number], rows[number + 1]):
            titles = above[: max(len(above) - 2, 0) + number]
            table = replace(_without_rows(table, len(below)), preamble=titles)
            return _lengthened(table, _date_position(rows[number:], columns, reading), columns, reading)

    if below and all(plain_name(row[0]) == "date" and not any(row[1:]) for row in below):
        table = replace(_without_rows(table, len(below)), header=[below[0][0], *table.header[1:]])
    if table.sheet:
        table = _with_merged_cells_filled(table)
    header = headings.cleaned(table.header, width)
    if any(map(is_close, header)) or reading.options.map.get("close") in header:
        return _with_dates_headed(table, reading)
    if columns := headings.in_one_row(header):
        return _lengthened(table, _date_position([header], columns, reading), columns, reading)
    return _without_item_headings(table, header, reading)


def _with_opening_rows(table: FileTable) -> tuple[FileTable, list[Row]]:
    """The table, still whole, and those of its first rows that hold no data."""
    batches = (batch for batch in table.batches(range(len(table.header))) if batch.height)
    if (first := next(batches, None)) is None:
        return replace(table, batches=lambda _: iter(())), []
    cells = first.head(_MOST_HEADING_ROWS).drop(LINE, FAULT).rows()
    opening = ([(cell or "").strip() for cell in row] for row in cells)

    def again(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        return (batch[[*map(str, positions), LINE, FAULT]] for batch in chain([first], batches))

    return replace(table, batches=again), list(takewhile(headings.is_heading_row, opening))


def _without_rows(table: FileTable, count: int) -> FileTable:
    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for number, batch in enumerate(table.batches(positions)):
            yield batch if number else batch[count:]

    return replace(table, batches=batches)


def _position(header: Row, names: Sequence[str]) -> int | None:
    return next((i for i, heading in enumerate(header) if plain_name(heading) in names), None)


def _date_names(reading: FileReading) -> Sequence[str]:
    mapped = reading.options.map.get("date")
    return (plain_name(mapped),) if mapped else DATE_HEADINGS


def _date_position(rows: Sequence[Row], columns: Mapping[int, Heading], reading: FileReading) -> int:
    """The column that some row heads as the dates, or else the first, where pandas writes an index without a name."""
    for row in rows:
        if (position := _position(row, _date_names(reading))) is not None:
            return position
    if 0 in columns:
        raise reading.refusal(
            "it has no column of dates. yfinance keeps them in the frame's index, so save it without index=False, or "
            "call reset_index() first."
        )
    return 0


def _with_dates_headed(table: FileTable, reading: FileReading) -> FileTable:
    """In a table without a column Date, pandas' index holds the dates."""
    if (
        "date" in {*reading.options.map, *reading.options.constant}
        or _position(table.header, DATE_HEADINGS) is not None
    ):
        return table
    if plain_name(table.header[0]) in ("", "price", "index", "unnamed_0"):
        return replace(table, header=["Date", *table.header[1:]])
    return table


def _with_merged_cells_filled(table: FileTable) -> FileTable:
    """In a workbook, pandas merges the repeats of an outer index, and only the first of those cells keeps the value."""
    index = [plain_name(heading) for heading in table.header[:2]]
    if len(index) < 2 or not set(index) <= {*DATE_HEADINGS, *TICKER_HEADINGS, *ITEM_HEADINGS}:
        return table

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        rows = pl.concat([*table.batches(range(len(table.header)))] or [pl.DataFrame()])
        if rows.is_empty():
            return
        given = rows["0"].drop_nulls()
        if not (given == given.shift()).any():
            rows = rows.with_columns(pl.when(pl.col("1").is_not_null()).then(pl.col("0").forward_fill()).otherwise("0"))
        yield rows.select(*map(str, positions), LINE, FAULT)

    return replace(table, batches=batches)


def _without_item_headings(table: FileTable, header: Row, reading: FileReading) -> FileTable:
    """A table in which no heading names a close: a column names each row's item, or --wide says that all are closes.

    Capitals alone do not show that a heading is a ticker, since PERMNO and VOL are written so too.
    """
    date = _position(header, _date_names(reading))
    item, ticker = _position(header, ITEM_HEADINGS), _position(header, TICKER_HEADINGS)
    if date is None:
        return table
    others = {i for i, heading in enumerate(header) if heading and i not in (date, item, ticker)}
    tickers = headings.tickers_alone(header, set(range(len(header))) - others)
    if item is not None and ticker is not None and len(others) == 1:
        return _pivoted(table, (date, ticker, item, *others), reading)
    if ticker is not None or not tickers:
        return table
    if item is not None:
        columns = {position: Heading(name, "Value") for position, name in tickers.items()}
        return _pivoted(_lengthened(table, date, columns, reading, item), (0, 1, 2, 3), reading)
    if not reading.options.wide:
        return table
    return _lengthened(table, date, {i: Heading(name, "Close") for i, name in tickers.items()}, reading)


def _lengthened(
    table: FileTable, date: int, columns: Mapping[int, Heading], reading: FileReading, kept: int | None = None
) -> FileTable:
    """Put each ticker's columns below those of the one before. The column at `kept` is repeated, as the dates are."""
    places: dict[str, dict[str, int]] = {}
    for position, (ticker, item) in columns.items():
        if places.setdefault(item, {}).setdefault(ticker, position) != position:
            raise reading.refusal(f'two columns are both headed "{item}" for {ticker}. Remove one of them.')
    tickers = list(dict.fromkeys(heading.ticker for heading in columns.values()))
    if len(tickers) > 1 and "ticker" in reading.options.constant:
        raise reading.refusal(f"its headings name {len(tickers):,} tickers. Leave out --constant ticker.")
    # The close comes last, since an error in the last column is reported under each cell's own heading.
    items = sorted(places, key=lambda item: plain_name(item) == "close")
    header = [reading.options.map.get("date", "Date"), "Ticker", *items]
    sources = {0: dict.fromkeys(tickers, date)}
    if kept is not None:
        header.insert(2, table.header[kept])
        sources[2] = dict.fromkeys(tickers, kept)
    sources |= {len(header) - len(items) + number: places[item] for number, item in enumerate(items)}

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = {position: sources[position] for position in positions if position in sources}
        values = sorted({place for position, source in wanted.items() if position for place in source.values()})
        has_values = False
        for batch in table.batches(sorted({date, *values})):
            is_bare = batch.select(pl.all_horizontal(True, *(pl.col(str(i)).is_null() for i in values))).to_series()
            has_values = has_values or not is_bare.all()
            cells = [_stacked(batch, [source.get(t) for t in tickers]).alias(str(i)) for i, source in wanted.items()]
            lines = [pl.concat([batch[name]] * len(tickers)) for name in (LINE, FAULT)]
            owners = pl.concat(pl.repeat(ticker, batch.height, eager=True) for ticker in tickers)
            rows = pl.DataFrame([*cells, *lines, (f"{items[-1]} of " + owners).alias(HEADING)])
            # A line that is blank, a footer or malformed belongs to no ticker, and is given once.
            is_shared = pl.concat([is_bare | batch[FAULT].is_not_null()] * len(tickers))
            yield rows.with_columns(owners.set(is_shared, None).alias("1")).filter(~is_shared | (owners == tickers[0]))
        if not has_values:
            note_failed_tickers(reading, tickers)

    return replace(table, header=header, batches=batches)


def note_failed_tickers(reading: FileReading, tickers: Sequence[str]) -> None:
    note_cases(reading, "A ticker without any close, as after a failed download, was left out.", tickers)


def _stacked(batch: pl.DataFrame, positions: Sequence[int | None]) -> pl.Series:
    """These columns, one below the other. None stands for an empty column."""
    given = {position: batch[str(position)] for position in positions if position is not None}
    if len({cells.dtype for cells in given.values()}) > 1:
        given = {position: cells.cast(pl.String) for position, cells in given.items()}
    empty = next(iter(given.values())).clear(batch.height)
    return pl.concat([empty if position is None else given[position] for position in positions], rechunk=True)


def _pivoted(table: FileTable, positions: Sequence[int], reading: FileReading) -> FileTable:
    """Give each item a column. `positions` are those of the date, the ticker, the item's name and its value."""
    date, ticker, item, value = map(str, positions)
    if not (read := held_whole(table.batches(positions), reading)):
        return replace(table, batches=lambda _: iter(()))
    cells = pl.concat(read).with_columns(pl.col(item).cast(pl.String))
    items = cells[item].drop_nulls().unique(maintain_order=True).to_list()
    if not any(map(is_close, items)):
        raise reading.refusal("it has no column Close. Name the closing price with --map close=COLUMN.")
    # A repeated cell starts another row, so that the load finds the clash.
    cells = cells.with_columns(repeat=pl.int_range(pl.len()).over(date, ticker, item))
    values = (pl.col(value).filter(pl.col(item) == name).first().alias(f"item {name}") for name in items)
    rows = cells.group_by(date, ticker, "repeat", maintain_order=True).agg(*values, pl.min(LINE), pl.max(FAULT))
    rows = rows.drop("repeat")
    rows.columns = [*map(str, range(len(items) + 2)), LINE, FAULT]
    header = [table.header[positions[0]], table.header[positions[1]], *items]
    return replace(table, header=header, batches=lambda wanted: iter([rows.select(*map(str, wanted), LINE, FAULT)]))
