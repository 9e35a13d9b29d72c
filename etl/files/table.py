"""A file as a header and batches of cells, whatever its format, and the limits on its size."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from etl.delivery import LINE, FileReading

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 10_000
MAX_BLANK_LINES = 2_000_000  # in a row; Excel may write a million below a table
MAX_UNPACKED_BYTES = 200 << 30
MAX_WORKBOOK_BYTES = 2 << 30  # unpacked; a sheet is read whole
MAX_WORKBOOK_CELLS = 100_000_000
MAX_PACKING_RATIO = 500  # real tables pack 5 to 50 times
SMALL_BYTES = 64 << 20  # what unpacks to no more than this may have any ratio
HEADER_ROWS = 200  # the header must be among this many first rows
BATCH_ROWS = 250_000
BATCH_CELLS = 16_000_000  # a batch of many columns has fewer rows

FAULT = "_fault"
HEADING = "_heading"  # in a wide table made long, the heading that the last cell stood under

# How much a row looks like the header that a reader wants; 0 if not at all.
HeaderScore = Callable[[Sequence[str]], float]


@dataclass(frozen=True)
class FileTable:
    """A table in a file: its header, and a way to read its rows in batches.

    `batches(positions)` yields the columns at those positions, each named by its position, with LINE and FAULT.
    Cells are text, or floats and dates where the format stores those. FAULT says why a row is malformed.
    """

    header: Sequence[str]
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]]
    delimiter: str | None = None
    preamble: Sequence[Sequence[str]] = ()
    sheet: str | None = None
    epoch: str | None = None  # "sas" where the format counts days from 1960


@lru_cache(4096)  # The files of a delivery ask for the same headings again and again.
def plain_name(heading: str) -> str:
    """A heading without case, padding or punctuation: " Firm ID " gives firm_id."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def naming(names: Iterable[str]) -> HeaderScore:
    """Score a row by how many of these names it holds."""
    wanted = {plain_name(name) for name in names}
    return lambda cells: len(wanted & {plain_name(cell) for cell in cells if len(cell) < 200})


def best_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> tuple[float, int]:
    """The score and position of the first row that scores best. If none scores, the first of usual width is taken."""
    scores = [score(row) for row in rows]
    if any(scores):
        return max(scores), scores.index(max(scores))
    widths = [len(row) for row in rows]
    usual = sorted(widths)[len(widths) // 2]
    return 0, next((i for i, row in enumerate(rows) if len(row) >= usual and any(row[1:])), 0)


def check_width(columns: int, reading: FileReading) -> None:
    if columns > MAX_COLUMNS:
        raise reading.refusal(
            f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Save only the columns you need."
        )


def check_unpacked(
    unpacked: int,
    packed: int,
    reading: FileReading,
    limit: int = MAX_UNPACKED_BYTES,
    remedy: str = "If you trust it, unpack it and load the result.",
) -> None:
    if unpacked > limit:
        raise reading.refusal(f"it unpacks to more than the limit of {limit >> 30} GiB. Split it into parts.")
    if unpacked > max(SMALL_BYTES, packed * MAX_PACKING_RATIO):
        raise reading.refusal(
            f"it unpacks to more than the limit of {MAX_PACKING_RATIO} times its size, which no real table "
            f"does. {remedy}"
        )


def rows_within(cells: int, columns: int) -> int:
    """The rows of a batch that has about this many cells. It has enough rows for all headings of a wide table."""
    return max(cells // max(columns, 1), HEADER_ROWS)


def cells_frame(
    rows: Iterable[tuple[int, Sequence[str]]], header: Sequence[str], positions: Sequence[int]
) -> pl.DataFrame:
    """A batch from numbered rows of text. A row that is narrower or wider than the header has a fault."""
    named = max((i + 1 for i, heading in enumerate(header) if heading.strip()), default=0)
    records = []
    for line, cells in rows:
        fault = None
        if (len(cells) < named and "".join(cells).strip()) or "".join(cells[len(header) :]).strip():
            fault = (
                f"the row has {len(cells)} cells and the header has {len(header)}. Complete the row, or "
                "put quotes around a cell that holds the separator."
            )
        records.append((*(cells[i] or None if i < len(cells) else None for i in positions), line, fault))
    schema = {**dict.fromkeys(map(str, positions), pl.String), LINE: pl.Int64, FAULT: pl.String}
    return pl.DataFrame(records, schema=schema, orient="row")


def numbered(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    """Add LINE and FAULT to consecutive, well-formed rows."""
    return frame.with_columns(
        pl.int_range(first, first + frame.height, dtype=pl.Int64).alias(LINE),
        pl.lit(None, pl.String).alias(FAULT),
    )
