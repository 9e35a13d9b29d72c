"""Excel and OpenDocument workbooks, read cell by cell so that numbers keep every digit."""

import zipfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from etl.archives import version_of
from etl.delivery import FileReading
from etl.files.table import (
    BATCH_CELLS,
    BATCH_ROWS,
    HEADER_ROWS,
    FileTable,
    HeaderScore,
    best_header,
    check_width,
    numbered,
    rows_within,
)
from etl.files.workbook_size import check_cells, checked_members
from models.execution.errors import suggestion

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


def sheet_tables(path: Path, score: HeaderScore, reading: FileReading) -> Iterator[FileTable]:
    """A table for each sheet that has cells, or for the one that `reading` or --sheet names."""
    # A workbook that is read sheet by sheet was measured once, when its sheets were chosen.
    if zipfile.is_zipfile(path) and not reading.sheet:
        check_cells(path, reading)
    with _opened(path, reading) as workbook:
        names, wanted = workbook.sheet_names, reading.sheet or reading.options.sheet
        if wanted is not None and wanted not in names:
            raise reading.refusal(f'it has no sheet "{wanted}". {suggestion(wanted, names)}')
        for number, name in enumerate(names):
            if wanted in (None, name) and (rows := workbook.get_sheet_by_name(name).to_python(False)):
                reading.on_progress(number / len(names))
                yield _sheet_table(name, rows, score, reading)


def names_of_sheets(path: Path, reading: FileReading) -> list[str]:
    """The names of all sheets, empty ones too. No sheet is read for this."""
    if zipfile.is_zipfile(path):
        checked_members(path, reading)
    with _opened(path, reading) as workbook:
        return workbook.sheet_names


@contextmanager
def _opened(path: Path, reading: FileReading) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError

    try:
        if reading.sheet:
            yield _kept_workbook(path.absolute(), version_of(path))
        else:
            with _workbook(path) as workbook:
                yield workbook
    except CalamineError as error:
        raise reading.refusal(f"the workbook cannot be read ({error}). Save it again, without a password.") from None


def _workbook(path: Path) -> "CalamineWorkbook":
    """This copies the file into memory, and parses the texts that all sheets share."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        return CalamineWorkbook.from_filelike(file)


@lru_cache(1)
def _kept_workbook(path: Path, _version: Hashable) -> "CalamineWorkbook":
    """A workbook that is read sheet by sheet is opened once, or the time would grow with the square of the sheets."""
    return _workbook(path)


def _sheet_table(name: str, rows: Sequence[Sequence[object]], score: HeaderScore, reading: FileReading) -> FileTable:
    check_width(len(rows[0]), reading)
    opening = [list(map(_text, row)) for row in rows[:HEADER_ROWS]]
    position = best_header(opening, score)[1]

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        size = min(BATCH_ROWS, rows_within(BATCH_CELLS, len(positions)))
        for start in range(position + 1, len(rows), size):
            part = rows[start : start + size]  # A sheet is a rectangle, so no row is malformed.
            columns = [pl.Series(str(i), [_text(row[i]) or None for row in part], pl.String) for i in positions]
            yield numbered(pl.DataFrame(columns, height=len(part)), start + 1)

    return FileTable(opening[position], batches, preamble=opening[:position], sheet=name)


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
