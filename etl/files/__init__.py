"""Open a file as a `FileTable`. Its first bytes, not its name, say what format it is."""

import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import polars as pl

from etl.delivery import LINE, FileReading
from etl.files.choosing import chosen_rows
from etl.files.columnar import parquet_table, statistical_table
from etl.files.decoding import BLOCK_BYTES, line_blocks
from etl.files.delimited import delimited_table
from etl.files.packing import Content, open_content
from etl.files.table import FileTable, HeaderScore
from etl.files.workbook import names_of_sheets, sheet_tables

_SIGNATURES = {
    "parquet": rb"PAR1",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_SAMPLE_ROWS = 1000
# These headings cannot name a frame's column: an empty one, a pattern of polars, and the names of our own columns.
_NO_NAME = re.compile(rf"(|\*|\^.*\$|{LINE}|_key)\Z", re.DOTALL)


@contextmanager
def open_table(path: Path, score: HeaderScore, reading: FileReading) -> Iterator[FileTable]:
    """The rows of the file's one table that --where chooses. In a workbook it is the sheet whose header fits best."""
    reading.look_up = partial(_rows_at, path, score, reading)
    with open_unfiltered(path, score, reading) as table:
        yield chosen_rows(table, reading.options.where, reading)


def header_in(path: Path, score: HeaderScore, reading: FileReading) -> Sequence[str]:
    """The header of the file's table. Looking at it adds no notes or counts to `reading`."""
    with open_unfiltered(path, score, scratch_reading(reading)) as table:
        return table.header


@contextmanager
def open_unfiltered(path: Path, score: HeaderScore, reading: FileReading) -> Iterator[FileTable]:
    """As `open_table`, but with all rows, whatever --where says."""
    with open_tables(path, score, reading) as found:
        tables = list(found)
        if not tables:
            raise reading.refusal("the workbook is empty. Export it again.")
        best = max(score(table.header) for table in tables)
        first, *others = (table for table in tables if score(table.header) == best)
        if others and best:
            names = ", ".join(str(table.sheet) for table in (first, *others[:10]))
            raise reading.refusal(
                f"several sheets could be the table: {names}. Name one with --sheet. If they hold different firms or "
                "years of one dataset, --sheet '*' reads them all."
            )
        if len(tables) > 1:
            unread = ", ".join(str(table.sheet) for table in tables if table is not first)
            reading.note(f'Of {len(tables)} sheets, "{first.sheet}" was read, and not {unread}. --sheet reads another.')
        yield first


@contextmanager
def open_tables(path: Path, score: HeaderScore, reading: FileReading) -> Iterator[Iterator[FileTable]]:
    """Each table of the file. Only a workbook has several."""
    with ExitStack() as stack:
        content = stack.enter_context(open_content(path, reading))
        if (kind := _format_of(content)) is None:
            yield iter([delimited_table(line_blocks(content.read, reading), score, reading)])
            return
        reading.place = "row"
        path = _unpacked(path, content, stack)
        if kind == "workbook":
            yield sheet_tables(path, score, reading)
        else:
            yield iter([parquet_table(path, reading) if kind == "parquet" else statistical_table(path, kind, reading)])


def sheet_names(path: Path, reading: FileReading) -> list[str]:
    """The names of a workbook's sheets. Any other file has none."""
    with ExitStack() as stack:
        content = stack.enter_context(open_content(path, reading))
        return names_of_sheets(_unpacked(path, content, stack), reading) if _format_of(content) == "workbook" else []


def _format_of(content: Content) -> str | None:
    """A key of _SIGNATURES, or None for text."""
    return next((kind for kind, magic in _SIGNATURES.items() if re.match(magic, content.start)), None)


def _unpacked(path: Path, content: Content, stack: ExitStack) -> Path:
    """A file with the content, for the formats that are read out of order. It lasts as long as the stack."""
    if not content.packing:
        return path
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "unpacked"
    with path.open("wb") as file:
        while chunk := content.read(BLOCK_BYTES):
            file.write(chunk)
    return path


def _rows_at(path: Path, score: HeaderScore, reading: FileReading, lines: Collection[int]) -> pl.DataFrame:
    """Read the file again for the cells on these lines, and for its first rows as a sample."""
    scratch, found = scratch_reading(reading), list[pl.DataFrame]()
    with open_table(path, score, scratch) as table:
        columns = {heading.strip(): i for i, heading in enumerate(table.header) if not _NO_NAME.match(heading.strip())}
        for batch in table.batches(list(columns.values())):
            rows = batch.filter(pl.col(LINE).is_in(list(lines)) | (pl.row_index() < (0 if found else _SAMPLE_ROWS)))
            found.append(rows.select(LINE, *(rows[str(i)].cast(pl.String).alias(name) for name, i in columns.items())))
            if batch.height and batch[LINE][-1] >= max(lines):
                break
    return pl.concat(found)


def scratch_reading(reading: FileReading) -> FileReading:
    """A second reading of the same file, whose notes and counts are thrown away."""
    return FileReading(reading.name, reading.options, reading.redact, reading.member, reading.sheet)
