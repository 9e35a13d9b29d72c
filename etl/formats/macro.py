"""Macroeconomic series: the dataset's own columns, FRED-MD and FRED-QD, the Fed's premium, and NIPA."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from etl.datasets import MACRO
from etl.delivery import FileReading
from etl.fields import Field, Period
from etl.files import open_table, open_tables
from etl.files.choosing import chosen_rows
from etl.files.crowding import held_whole
from etl.files.table import FileTable, HeaderScore, naming, plain_name
from etl.formats.wide import lengthen, without_rows
from etl.reading import read_fields, read_file
from models.calendars.series import period_end
from models.execution.errors import suggestion

_DATE_HEADINGS = ("date", "observation_date", "sasdate")
# The Federal Reserve Board heads its dates so. Other publishers use these words for a label beside their dates.
_BOARD_DATE_HEADING = "time_period"
_PERIODS: dict[str, Period] = {"daily": "day", "monthly": "month", "quarterly": "quarter", "annual": "year"}
_FED_SERIES = ("gz_spread", "ebp", "est_prob")
_NIPA_PERIOD = re.compile(r"\d{4}(Q[1-4]|M\d\d?)?")


def read_macro(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    fields = [date_field(reading) if field.name == "date" else field for field in MACRO.columns]
    return as_series(read_file(path, fields, ("series", "date"), reading), "user", reading)


def read_fred_md(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    with open_table(path, date_header(reading), reading) as table:
        index, columns = layout_of(table, reading)
        table = without_rows(table, index, r"(?i)^(transform|factors):?$", "transformation codes", reading)
        for rows in as_series(read_wide(table, index, columns, reading, "monthly"), None, reading, together=True):
            quarterly = pl.col("frequency") == "quarterly"
            publication = pl.when(quarterly).then(pl.lit("fred-qd")).otherwise(pl.lit("fred-md"))
            yield rows.with_columns(source=pl.col("source").fill_null(publication))


def read_fed_ebp(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    with open_table(path, naming(("date", *_FED_SERIES)), reading) as table:
        index, columns = layout_of(table, reading)
        columns = {i: plain_name(name) for i, name in columns.items() if plain_name(name) in _FED_SERIES}
        if not columns:
            raise reading.refusal(f"it has none of {', '.join(_FED_SERIES)}. Check that it is the Fed's ebp_csv.csv.")
        batches = read_wide(table, index, columns, reading, "monthly")
        yield from as_series((rows.with_columns(frequency=pl.lit("monthly")) for rows in batches), "fed-ebp", reading)


def read_nipa(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    def periods(cells: Sequence[str]) -> dict[int, str]:
        return {i: cell.strip() for i, cell in enumerate(cells) if _NIPA_PERIOD.fullmatch(cell.strip())}

    def score(cells: Sequence[str]) -> float:
        return bool(cells and plain_name(cells[0]) == "line" and periods(cells))

    fields = [MACRO.field("series"), MACRO.field("date"), replace(MACRO.field("value"), missing_words=(".....", "---"))]
    found = False
    with open_tables(path, score, reading) as tables:
        for table in (table for table in tables if score(table.header)):
            found, columns = True, periods(table.header)
            table = chosen_rows(table, reading.options.where, reading)
            code = min(columns) - 1
            table = without_rows(table, code, r"^(ZZZZZZ|.*\s.*|)$", "headings and footnotes", reading)
            long = lengthen(table, code, columns, ("series", "date", "value"), reading)
            first = columns[code + 1]
            frequency = "quarterly" if "Q" in first else "monthly" if "M" in first else "annual"
            for rows in read_fields(replace(long, preamble=()), fields, ["series"], reading):
                yield from as_series([rows.with_columns(frequency=pl.lit(frequency))], "nipa", reading)
    if not found:
        raise reading.refusal('no sheet has a header of "Line", series codes and periods. Use a BEA section workbook.')


def date_header(reading: FileReading) -> HeaderScore:
    if "date" in reading.options.map:
        return naming([reading.options.map["date"]])
    usual, boards = naming(_DATE_HEADINGS), naming([_BOARD_DATE_HEADING])
    return lambda cells: usual(cells) or boards(cells) / 2


def date_field(reading: FileReading, frequency: str | None = None) -> Field:
    """The date column, told the frequency if that is known: it settles whether 2/1/1973 is in January."""
    frequency = reading.options.constant.get("frequency", frequency or "").lower()
    field = replace(MACRO.field("date"), aliases=(*_DATE_HEADINGS, _BOARD_DATE_HEADING))
    return replace(field, period=_PERIODS.get(frequency))


def layout_of(table: FileTable, reading: FileReading) -> tuple[int, dict[int, str]]:
    """The position of the dates, and the name of the series at each other position."""
    score = date_header(reading)
    scores = [score([heading]) for heading in table.header]
    if not any(scores):
        raise reading.refusal(
            f"it has no column of dates. Name one with --map date=COLUMN. {suggestion('date', table.header)}"
        )
    index = scores.index(max(scores))
    return index, {i: name.strip() for i, name in enumerate(table.header) if i != index and name.strip()}


def read_wide(
    table: FileTable, index: int, columns: Mapping[int, str], reading: FileReading, frequency: str | None = None
) -> Iterator[pl.DataFrame]:
    names = (table.header[index], "series", reading.options.map.get("value", "value"))
    fields = [date_field(reading, frequency) if field.name == "date" else field for field in MACRO.columns]
    return read_fields(lengthen(table, index, columns, names, reading), fields, ["date"], reading)


def as_series(
    batches: Iterable[pl.DataFrame], source: str | None, reading: FileReading, together: bool = False
) -> Iterator[pl.DataFrame]:
    """Give each row its source and frequency, and move its date to the end of its period."""
    frames = held_whole(batches, reading)
    if not frames:
        return
    rows = pl.concat(frames)
    if "value" not in rows.columns:
        raise reading.refusal("it has no column for value. Name one with --map value=COLUMN.")
    rows = rows.with_columns(pl.lit(None, pl.String).alias(c) for c in ("source", "frequency") if c not in rows.columns)
    rows = rows.with_columns(pl.col("source").fill_null(pl.lit(source, pl.String)))
    if rows["frequency"].has_nulls():
        # A missing value still shows the frequency, unless series of several frequencies share the dates.
        shown = rows if together or rows["series"].drop_nulls().n_unique() == 1 else rows.drop_nulls("value")
        shown = shown.with_columns(series=pl.lit("the file")) if together else shown.drop_nulls("series")
        groups = shown.filter(pl.col("frequency").is_null()).group_by("series").agg("date").iter_rows()
        found = {name: _frequency(name, np.array(dates, "datetime64[D]"), reading) for name, dates in groups}
        inferred = pl.lit(found.get("the file")) if together else pl.col("series").replace_strict(found, default=None)
        rows = rows.with_columns(pl.col("frequency").fill_null(inferred))
    for (frequency,), part in rows.drop_nulls("frequency").partition_by("frequency", as_dict=True).items():
        reading.last_dates.update(part.group_by("series").agg(period_end(pl.max("date"), frequency)).iter_rows())
    rows = reading.keep(rows, pl.col("value").is_not_null(), "no value")
    for (frequency,), part in rows.partition_by("frequency", as_dict=True).items():
        reading.columns["frequency"] = ("", f"{frequency}")
        yield part.with_columns(period_end(pl.col("date"), frequency))


def _frequency(name: str, dates: np.ndarray, reading: FileReading) -> str:
    days = np.unique(dates)
    months = days.astype("datetime64[M]").astype(int)
    if len(days) > 1:
        if len(set(months)) < len(months):
            return "daily" if (np.diff(days).astype(int) % 7).any() else "weekly"
        gaps = np.diff(months)
        for frequency, length in (("annual", 12), ("quarterly", 3), ("monthly", 1)):
            # Two days on either side of a month's end are not a monthly series.
            if gaps.min() == length and not (gaps % length).any() and np.diff(days).astype(int).min() > 24:
                return frequency
    raise reading.refusal(
        f"the dates of {name} do not show its frequency. Pass --constant frequency=monthly, or daily, weekly, "
        "quarterly or annual."
    )
