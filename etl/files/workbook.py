"""Excel and OpenDocument workbooks, read cell by cell so that numbers keep every digit."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from etl.delivery import FileReading
from etl.files.table import (
    BATCH_ROWS,
    HEADER_ROWS,
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_CELLS,
    FileTable,
    HeaderScore,
    best_header,
    cells_frame,
    check_unpacked,
    check_width,
)
from models.execution.errors import suggestion

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


def sheet_tables(path: Path, score: HeaderScore, reading: FileReading) -> Iterator[FileTable]:
    """A table for each sheet that has cells, or for the one that `reading` or --sheet names."""
    # A workbook that is read sheet by sheet was measured once, when its sheets were chosen.
    if zipfile.is_zipfile(path) and not reading.sheet:
        _check_size(path, reading)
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
        with zipfile.ZipFile(path) as archive:
            _check_unpacked_size(archive, path, reading)
    with _opened(path, reading) as workbook:
        return workbook.sheet_names


@contextmanager
def _opened(path: Path, reading: FileReading) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            yield workbook
    except CalamineError as error:
        raise reading.refusal(f"the workbook cannot be read ({error}). Save it again, without a password.") from None


def _sheet_table(name: str, rows: Sequence[Sequence[object]], score: HeaderScore, reading: FileReading) -> FileTable:
    check_width(len(rows[0]), reading)
    opening = [list(map(_text, row)) for row in rows[:HEADER_ROWS]]
    position = best_header(opening, score)[1]

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for start in range(position + 1, len(rows), BATCH_ROWS):
            cells = (list(map(_text, row)) for row in rows[start : start + BATCH_ROWS])
            yield cells_frame(enumerate(cells, start + 1), opening[position], positions)

    return FileTable(opening[position], batches, preamble=opening[:position], sheet=name)


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _check_unpacked_size(archive: zipfile.ZipFile, path: Path, reading: FileReading) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    check_unpacked(unpacked, path.stat().st_size, reading, MAX_WORKBOOK_BYTES)


def _check_size(path: Path, reading: FileReading) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away would take all memory."""
    with zipfile.ZipFile(path) as archive:
        _check_unpacked_size(archive, path, reading)
        for member in (m for m in archive.infolist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", m.filename)):
            columns, last_row = {b"A"}, 1
            with archive.open(member) as sheet:
                while chunk := sheet.read(1 << 24):
                    columns.update(re.findall(rb'c r="([A-Z]{1,3})\d+"[^>/]*>', chunk))
                    if re.search(rb"<v>#(?!N/A)", chunk):
                        reading.note("Cells with errors, such as #DIV/0!, were read as missing.")
                    last_row = max([last_row, *map(int, re.findall(rb'row r="(\d{1,9})"', chunk))])
            width = max(sum((letter - 64) * 26**i for i, letter in enumerate(reversed(name))) for name in columns)
            if width * last_row > MAX_WORKBOOK_CELLS:
                raise reading.refusal(
                    f"a sheet spans {last_row:,} rows and {width:,} columns, and the limit is "
                    f"{MAX_WORKBOOK_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )
