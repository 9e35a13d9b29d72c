"""Measure a zipped workbook before it is read. A small file can describe sheets that would fill any memory."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from etl.archives import list_members, open_member
from etl.delivery import FileReading
from etl.files.packing import NESTED
from etl.files.table import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, check_unpacked

# Beyond this many cells, a workbook needs a byte of XML for each. A cell with a value takes twenty or more.
MAX_SPARSE_CELLS = 10_000_000
_BLOCK = 1 << 24
_SHORT_TEXT = 256  # Copies of a shorter text take at most some ten times the bytes of the cells that name it.
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^<>]*)>")


def checked_members(path: Path, reading: FileReading) -> dict[str, zipfile.ZipInfo]:
    """The parts of the workbook by name, if together they are within the limits on unpacking."""
    members = {member.filename: member for member in list_members(path)}
    if not members.keys() & {"[Content_Types].xml", "mimetype"}:
        raise reading.refusal(NESTED)
    unpacked = sum(member.file_size for member in members.values())
    check_unpacked(unpacked, path.stat().st_size, reading, MAX_WORKBOOK_BYTES)
    return members


def check_cells(path: Path, reading: FileReading) -> None:
    """Every sheet is held as a full rectangle, so one stray cell far away would take all memory."""
    members = checked_members(path, reading)
    long_texts = _long_shared_texts(path, members.get("xl/sharedStrings.xml"))
    spans: list[tuple[int, int]] = []
    xml_bytes = text_bytes = 0
    for name, member in members.items():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            rows, columns, copied = _excel_sheet(_blocks(path, member, b"<c "), long_texts, reading)
            spans.append((rows, columns))
            xml_bytes, text_bytes = xml_bytes + member.file_size, text_bytes + copied
        elif name == "content.xml":
            spans += _open_document_sheets(_blocks(path, member, b"<"))
            xml_bytes += member.file_size
    n_cells = sum(rows * columns for rows, columns in spans)
    if n_cells > min(MAX_WORKBOOK_CELLS, max(MAX_SPARSE_CELLS, xml_bytes)):
        rows, columns = max(spans, key=lambda span: span[0] * span[1])
        limit = f"{MAX_WORKBOOK_CELLS:,} cells"
        if n_cells <= MAX_WORKBOOK_CELLS:
            limit = f"{MAX_SPARSE_CELLS:,} cells where nearly all are empty"
        raise reading.refusal(
            f"its sheets span {n_cells:,} cells, the largest with {rows:,} rows and {columns:,} columns, and the limit "
            f"is {limit}. Delete stray cells, or save it as CSV."
        )
    check_unpacked(text_bytes, path.stat().st_size, reading, MAX_WORKBOOK_BYTES, "Save it as CSV, and load that.")


def _blocks(path: Path, member: zipfile.ZipInfo, tag: bytes) -> Iterator[bytes]:
    """The member's XML in blocks that end just before such a tag, so that none of those elements is cut."""
    with path.open("rb") as file, open_member(file, member) as stream:
        rest = b""
        while block := stream.read(_BLOCK):
            cut = block.rfind(tag)
            yield rest + (block[:cut] if cut >= 0 else block)
            rest = block[cut:] if cut >= 0 else b""
        yield rest


def _long_shared_texts(path: Path, member: zipfile.ZipInfo | None) -> dict[bytes, int]:
    """Excel stores a text once, and each cell that has it gets a copy. This gives the long ones' lengths by number."""
    lengths, number = Counter[int](), -1
    for block in _blocks(path, member, b"<si>") if member else ():
        continued, *texts = block.split(b"<si>")
        lengths[number] += len(continued)
        lengths.update({number + 1 + i: len(text) for i, text in enumerate(texts) if len(text) > _SHORT_TEXT})
        number += len(texts)
    return {b"%d" % number: length for number, length in lengths.items() if number >= 0 and length > _SHORT_TEXT}


def _excel_sheet(blocks: Iterator[bytes], long_texts: dict[bytes, int], reading: FileReading) -> tuple[int, int, int]:
    """The sheet's last row and last column that have a value, and the bytes of its copies of long texts.

    Empty rows and cells cost nothing, and programs often write some at the very end of a sheet, for their format.
    """
    columns, last_row, copied = {b"A"}, 1, 0
    for block in blocks:
        columns.update(re.findall(rb' r="([A-Z]{1,3})\d+"[^>/]*>(?!</c>)', block))
        rows = set(re.findall(rb' r="[A-Z]{1,3}(\d{1,10})"[^>/]*>(?!</c>)', block))
        if re.search(rb"<c(?=[ >])(?![^>]* r=)", block):  # A cell may leave its place to its row.
            rows.update(re.findall(rb'row r="(\d{1,10})"', block))
        last_row = max([last_row, *map(int, rows)])
        if re.search(rb"<v>#(?!N/A)", block):
            reading.note("Cells with errors, such as #DIV/0!, were read as missing.")
        if long_texts:
            copied += sum(long_texts.get(number, 0) for number in re.findall(rb't="s"[^<>]*><v>(\d+)<', block))
    width = max(sum((letter - 64) * 26**i for i, letter in enumerate(reversed(name))) for name in columns)
    return last_row, width, copied


def _open_document_sheets(blocks: Iterator[bytes]) -> list[tuple[int, int]]:
    """Each sheet's last row and column that have a value. One element can stand for a million equal rows or cells."""
    spans, row, column = [(0, 0)], 0, 0
    for block in blocks:
        for tag, attributes in _OPEN_DOCUMENT_TAG.findall(block):
            repeats = re.search(rb'-repeated="(\d{1,18})"', attributes)
            count = int(repeats[1]) if repeats else 1
            if tag == b"table":
                spans.append((0, 0))
                row = 0
            elif tag == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value" in attributes or b"formula" in attributes:
                    spans[-1] = (row, max(column, spans[-1][1]))
    return spans
