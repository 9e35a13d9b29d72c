"""CSV and its relatives. Arrow parses regular blocks, and the csv module the others, line by line."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from itertools import chain, islice

import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from etl.delivery import FileReading
from etl.files.decoding import count_lines
from etl.files.table import (
    HEADER_ROWS,
    MAX_LINE_BYTES,
    FileTable,
    HeaderScore,
    best_header,
    cells_frame,
    check_width,
    numbered,
)

DELIMITERS = (",", ";", "\t", "|")


def delimited_table(blocks: Iterator[bytes], score: HeaderScore, reading: FileReading) -> FileTable:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    first = b"".join(islice(blocks, 1))
    while count_lines(first) < HEADER_ROWS and (more := next(blocks, None)):
        first += more
    if not first.strip():
        raise reading.refusal("the file is empty. Export or download it again.")
    if re.match(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype|html|head|body|!--|error|title|h1)", first[:1000], re.I):
        raise reading.refusal("it is an HTML page, not data, perhaps a server's error page. Download it again.")
    lines = [line.decode() for line in islice(io.BytesIO(first), HEADER_ROWS)]

    candidates = []
    for delimiter in DELIMITERS:
        rows, ends = _opening_rows(lines, delimiter)
        points, position = best_header(rows, score)
        candidates.append((points, len(rows[position]), delimiter, rows[: position + 1], ends[position]))
    _, width, delimiter, (*preamble, header), skipped = max(candidates, key=lambda found: found[:2])
    check_width(width, reading)
    body = first[sum(len(line.encode()) for line in lines[:skipped]) :]

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        done, unfinished = skipped, b""
        for piece in chain([body], blocks):
            block, unfinished = unfinished + piece, b""
            count = count_lines(block)
            regular = _regular(block, count, delimiter, width, positions)
            if regular is not None:
                yield numbered(regular, done + 1)
            else:
                records, unfinished = _records(block, delimiter, done, reading)
                yield cells_frame(records, header, positions)
            done += count - unfinished.count(b"\n")
            if len(unfinished) > MAX_LINE_BYTES:
                break
        if unfinished:
            raise reading.refusal(f"line {done + 1} opens a quote that never closes. Close or remove it.")

    return FileTable(header, lambda positions: _ahead(batches(positions)), delimiter, preamble)


def _ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Parse the next batch on another core while this one is used."""
    context = copy_context()  # for the progress bar
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(context.run, lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = pool.submit(context.run, lambda: next(batches, None))
            yield batch


def _opening_rows(lines: Sequence[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    with suppress(csv.Error):
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    return rows or [[]], ends or [0]


def _regular(block: bytes, lines: int, delimiter: str, width: int, wanted: Sequence[int]) -> pl.DataFrame | None:
    """The block's cells, if each line is one row as wide as the header."""
    if b'"' in block and (block.count(b'"') % 2 or delimiter.encode() + b' "' in block or block[:2] == b' "'):
        return None
    names = [str(position) for position in wanted]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(column_names=[str(i) for i in range(width)], block_size=2 * MAX_LINE_BYTES),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in block),
            arrow_csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return pl.DataFrame(table) if table.num_rows == lines else None


def _records(
    block: bytes, delimiter: str, before: int, reading: FileReading
) -> tuple[list[tuple[int, list[str]]], bytes]:
    """Each row with the line on which it starts, and the text of a last row whose quote is still open."""
    lines = io.StringIO(block.decode(), newline="\n").readlines()
    # One line past the end: a row that swallows it has an open quote.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    records: list[tuple[int, list[str]]] = []
    start = 0
    while start < len(lines):
        try:
            cells = next(reader)
        except csv.Error:
            return records, "".join(lines[start:]).encode()
        if reader.line_num > len(lines):
            return records, "".join(lines[start:]).encode()
        if reader.line_num > start + 1 and _swallows_rows(cells, delimiter):
            raise reading.refusal(
                f"line {before + start + 1} opens a quote that runs over other rows, to line "
                f"{before + reader.line_num}. Close or remove it."
            )
        records.append((before + start + 1, cells))
        start = reader.line_num
    return records, b""


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds enough separators to be rows between two stray quotes.

    One before a space and a word is the punctuation of prose, as in a quoted footer.
    """
    separator = re.compile(rf"{re.escape(delimiter)}(?!\s+[^\W\d_]|\s*$)")
    return any("\n" in cell and len(separator.findall(cell)) >= max(len(cells) - 1, 2) for cell in cells)
