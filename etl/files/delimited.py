"""CSV and its relatives. Arrow parses regular blocks, and the csv module the others, line by line."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from itertools import chain, islice

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from etl.delivery import FileReading
from etl.files.decoding import count_lines
from etl.files.table import (
    BATCH_ROWS,
    HEADER_ROWS,
    MAX_BLANK_LINES,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
    FileTable,
    HeaderScore,
    best_header,
    cells_frame,
    check_width,
    numbered,
    rows_within,
)
from models.execution.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
_MOST_LINES = 1_000_000  # of a batch; only a block of very short lines has more
_CELLS_BY_LINE = 2_000_000  # of a batch that the csv module parses, where each cell is a Python object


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
        most_by_line = min(BATCH_ROWS, rows_within(_CELLS_BY_LINE, len(positions)))
        for piece, count in _counted_pieces(chain([body], blocks), skipped, delimiter, reading):
            piece, count, unfinished = unfinished + piece, count + count_lines(unfinished), b""
            if (regular := _regular(piece, count, delimiter, width, positions)) is not None:
                yield numbered(regular, done + 1)
                done += count
                continue
            for part, _ in _cut(piece, count, most_by_line):
                block = unfinished + part
                records, unfinished = _records(block, delimiter, done, reading)
                yield cells_frame(records, header, positions)
                done += count_lines(block) - count_lines(unfinished)
                if len(unfinished) > MAX_LINE_BYTES:
                    raise _open_quote(done + 1, reading)
        if unfinished:
            raise _open_quote(done + 1, reading)

    return FileTable(header, lambda positions: _ahead(batches(positions)), delimiter, preamble)


def _open_quote(line: int, reading: FileReading) -> InputError:
    return reading.refusal(f"line {line} opens a quote that never closes. Close or remove it.")


def _counted_pieces(
    blocks: Iterator[bytes], before: int, delimiter: str, reading: FileReading
) -> Iterator[tuple[bytes, int]]:
    """The blocks in pieces of a bounded number of lines, each with that number. Endless blank lines are refused."""
    padding, n_blank = b" \t" + delimiter.encode(), 0
    for block in blocks:
        count = count_lines(block)
        if n_blank + count > MAX_BLANK_LINES:
            # The first line feed stands for the end of the last line that has text.
            bare = b"\n" * (n_blank + 1) + block.translate(None, padding)
            if (start := bare.find(b"\n" * (MAX_BLANK_LINES + 2))) >= 0:
                line = before - n_blank + bare.count(b"\n", 0, start) + 1
                raise reading.refusal(
                    f"more than the limit of {MAX_BLANK_LINES:,} lines in a row are blank, from line {line}. "
                    "Remove them."
                )
        end_of_text = len(block.rstrip(padding + b"\n"))
        n_blank = block.count(b"\n", end_of_text) - 1 if end_of_text else n_blank + count
        before += count
        yield from _cut(block, count, _MOST_LINES)


def _cut(block: bytes, count: int, most: int) -> Iterator[tuple[bytes, int]]:
    """A block of `count` lines in pieces of at most `most`, each with its number of lines."""
    start = 0
    if count > most:
        for end in (np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))[most - 1 : -1 : most] + 1).tolist():
            yield block[start:end], most
            start, count = end, count - most
    yield block[start:], count


def _ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Parse the next batch on another core while this one is used."""
    context = copy_context()  # for the progress bar
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(context.run, lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = pool.submit(context.run, lambda: next(batches, None))
            yield batch


def _opening_rows(lines: Sequence[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends. A row beyond the limit on columns is the last."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    with suppress(csv.Error):
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
            if len(row) > MAX_COLUMNS:
                break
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
        check_width(len(cells), reading)
        records.append((before + start + 1, cells))
        start = reader.line_num
    return records, b""


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds enough separators to be rows between two stray quotes.

    One before a space and a word is the punctuation of prose, as in a quoted footer.
    """
    separator = re.compile(rf"{re.escape(delimiter)}(?!\s+[^\W\d_]|\s*$)")
    return any("\n" in cell and len(separator.findall(cell)) >= max(len(cells) - 1, 2) for cell in cells)
