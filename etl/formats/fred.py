"""Downloads from FRED, its clients, the Federal Reserve Board, and ALFRED, whose files hold several vintages."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from etl.datasets import MACRO
from etl.delivery import FileReading
from etl.fields import Field
from etl.files import open_table, open_tables
from etl.files.choosing import chosen_rows
from etl.files.crowding import held_whole
from etl.files.table import FileTable, plain_name
from etl.formats.macro import as_series, date_field, date_header, layout_of, read_wide
from etl.meaning.curves import is_treasurys_curve, treasury_columns
from etl.reading import read_fields
from models.execution.errors import InputError, suggestion

_SERIES_HEADINGS = ("series", "series_id", "symbol")
_OPEN = ("9999-12-31", "99991231", "12/31/9999", "31/12/9999", "31.12.9999", "2958465")
_REAL_TIME = (
    Field("realtime_start", "date", "First day on which it was current", aliases=("realtime_start_date",)),
    Field("realtime_end", "date", "Last such day", aliases=("realtime_end_date",), missing_words=_OPEN, lenient=True),
)
_VINTAGE_HEADING = re.compile(r"(\w+)_((?:19|20)\d\d(?:0\d|1[0-2])[0-3]\d)")


def read_fred(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    """Like its zip, FRED's workbook has a table for each frequency."""
    score, found = date_header(reading), False
    with open_tables(path, score, reading) as tables:
        for table in (table for table in tables if score(table.header)):
            found = True
            rows = _rows(chosen_rows(table, reading.options.where, reading), reading)
            # The Treasury's maturities share one frequency, even if one of them has a single value so far.
            yield from as_series(rows, "fred", reading, together=is_treasurys_curve(table.header))
    if not found:
        with open_table(path, score, reading) as table:
            layout_of(table, reading)  # which says what it lacks


def _rows(table: FileTable, reading: FileReading) -> Iterator[pl.DataFrame]:
    options, (index, columns) = reading.options, layout_of(table, reading)
    described = {*_SERIES_HEADINGS, *map(plain_name, (*options.where, options.map.get("series", "series")))}
    is_named = "series" in options.map or bool({*map(plain_name, columns.values())} & {*_SERIES_HEADINGS})
    has_spans = any(plain_name(name).startswith("realtime_start") for name in columns.values())
    columns = {i: name for i, name in columns.items() if not plain_name(name).startswith("realtime_")}
    columns = {i: name for i, name in columns.items() if plain_name(name) not in described}
    if (chosen := options.map.get("value")) is not None:
        columns = {i: name for i, name in columns.items() if plain_name(name) == plain_name(chosen)}
        if not columns:
            raise reading.refusal(f'it has no column "{chosen}" for --map. {suggestion(chosen, table.header)}')
    if not is_named and "series" not in options.constant and "value" in map(plain_name, columns.values()):
        raise reading.refusal("it does not name its series. Name it with --constant series=NAME.")
    if is_named or (has_spans and len(columns) == 1):
        return _long(table, list(columns.values()), is_named, reading)
    columns, earlier = _one_vintage(columns, reading)
    table = _with_whole_vintages(table, earlier, reading)
    if "series" in options.constant and len(columns) > 1:
        raise reading.refusal("--constant series names one series, and it has several. Add --map value=COLUMN.")
    _note_multipliers(table, columns, reading)
    return read_wide(table, index, _with_treasury_names(table, columns, reading), reading)


def _note_multipliers(table: FileTable, columns: dict[int, str], reading: FileReading) -> None:
    """The Board states above each series what its values must be multiplied by."""
    for row in table.preamble:
        if row and plain_name(row[0]) == "multiplier":
            for position, name in columns.items():
                if position < len(row) and row[position].strip() not in ("", "1"):
                    reading.note(f"{name} is stored as it is written, in units of {row[position].strip()}.")


def _with_treasury_names(table: FileTable, columns: dict[int, str], reading: FileReading) -> dict[int, str]:
    """Spell headings such as "10 Yr" as the Treasury does, since that tells `derive` nominal yields from real ones."""
    maturities = {i: maturity for i, maturity in treasury_columns(table.header).items() if i in columns}
    if not maturities or "series" in reading.options.constant:
        return columns
    if is_treasurys_curve(table.header):
        reading.note(
            "Its headings are those of the Treasury's par yields, from which `derive` builds the zero curve. If they "
            "are other rates, rename them and take this load back."
        )
        return columns | {i: maturity.treasury for i, maturity in maturities.items()}
    reading.note(
        "Its headings are not those of the Treasury's whole nominal curve, and may be of inflation-indexed yields. "
        "They are stored in capitals, and give no zero curve."
    )
    return columns | {i: columns[i].upper() for i in maturities}


def _long(table: FileTable, values: Sequence[str], is_named: bool, reading: FileReading) -> Iterator[pl.DataFrame]:
    aliases = {"series": _SERIES_HEADINGS, "value": tuple(values) if len(values) == 1 else ()}
    fields = [
        date_field(reading),
        *(replace(MACRO.field(name), aliases=headings) for name, headings in aliases.items()),
    ]
    # A client's column of this name holds its own words for it, such as "Quarterly, End of Period".
    fields += [MACRO.field("source"), replace(MACRO.field("frequency"), lenient=True), *_REAL_TIME]
    required = ["date", "series"] if is_named else ["date"]
    if not (batches := held_whole(read_fields(table, fields, required, reading), reading)):
        return
    rows = pl.concat(batches)
    rows = rows if "series" in rows.columns else rows.with_columns(series=pl.lit(values[0]))
    _require_vintages("realtime_start" in rows.columns, reading)
    yield _as_of(rows, reading) if "realtime_start" in rows.columns else rows


def _as_of(rows: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """Each period's value as it stood on the day of the vintage, or else the latest."""
    start, wanted = pl.col("realtime_start").fill_null(date.min), _vintage(reading)
    day = pl.min_horizontal(start.max().over("series"), pl.lit(wanted, pl.Date))
    is_current = start == pl.when(start <= day).then(start).max().over("series", "date")
    # A period can be withdrawn. A file of first releases has one row for each, and all of those end.
    if "realtime_end" in rows.columns and rows.select("series", "date").is_duplicated().any():
        is_current &= pl.col("realtime_end").fill_null(date.max) >= day
    current = reading.keep(rows, is_current, "another vintage")
    if current.is_empty():
        raise _too_early(rows["realtime_start"].min(), reading)
    if current.height < rows.height:
        _note_vintage(current["realtime_start"].max(), reading)
    return current


def _one_vintage(columns: dict[int, str], reading: FileReading) -> tuple[dict[int, str], dict[int, list[int]]]:
    """The columns to read, and for each the earlier vintages. ALFRED heads a column as in GDPC1_20190726."""
    marked = {i: match for i, name in columns.items() if (match := _VINTAGE_HEADING.fullmatch(name))}
    _require_vintages(bool(marked), reading)
    limit = f"{_vintage(reading) or date.max:%Y%m%d}"
    ordered = sorted((match[2], match[1], i) for i, match in marked.items())
    latest = {series: (day, i) for day, series, i in ordered if day <= limit}
    for day, series, _ in ordered:
        if series not in latest:
            raise _too_early(day, reading)
        _note_vintage(re.sub(r"(....)(..)(..)", r"\1-\2-\3", latest[series][0]), reading)
    others = {i: name for i, name in columns.items() if i not in marked}
    earlier = {
        i: [j for day, other, j in ordered if other == series and day < last] for series, (last, i) in latest.items()
    }
    return others | {i: series for series, (_, i) in latest.items()}, {
        i: older for i, older in earlier.items() if older
    }


def _with_whole_vintages(table: FileTable, earlier: dict[int, list[int]], reading: FileReading) -> FileTable:
    """ALFRED can also list only the values that each vintage changed. An empty cell then is no missing value."""

    def has_value(position: int) -> pl.Expr:
        return pl.col(str(position)).cast(pl.String).str.contains(r"\d").fill_null(False)

    def batches(wanted: Sequence[int]) -> Iterator[pl.DataFrame]:
        for batch in table.batches(sorted({*wanted, *(j for older in earlier.values() for j in older)})):
            for i, older in earlier.items():
                if batch.select((~has_value(i) & pl.any_horizontal(map(has_value, older))).any()).item():
                    raise reading.refusal(
                        f"{table.header[i].strip()} lacks periods that earlier vintages have. Download all "
                        f"observations, or pass --map value={table.header[i].strip()} to load it alone."
                    )
            yield batch

    return replace(table, batches=batches) if earlier else table


def _require_vintages(has_them: bool, reading: FileReading) -> None:
    if reading.options.vintage and not has_them:
        raise reading.refusal("it has no vintages for --vintage to choose among. Download it from ALFRED.")


def _vintage(reading: FileReading) -> date | None:
    try:
        return date.fromisoformat(text) if (text := reading.options.vintage) else None
    except ValueError:
        raise InputError(f'--vintage takes a day such as 2019-07-26, and "{text}" is not one.') from None


def _note_vintage(day: object, reading: FileReading) -> None:
    advice = "" if reading.options.vintage else " It is the latest; --vintage DAY chooses another."
    reading.note(f"The vintage of {day} was read.{advice}")


def _too_early(first: object, reading: FileReading) -> InputError:
    return reading.refusal(
        f"its first vintage is of {first}, after --vintage {reading.options.vintage}. Name a later day."
    )
