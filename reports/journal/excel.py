"""A journal's table as a workbook. Its numbers are unrounded, and their formats add stars and parentheses."""

import io
import math
from functools import cache
from typing import Any

import xlsxwriter

from reports.exports import write_cell, write_sheet
from reports.journal.cells import Number, Row
from reports.journal.content import Content

_WIDEST = 40


def as_excel(content: Content) -> bytes:
    """The sheet "table" is laid out for reading, and "estimates" has a row for each estimate."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        _write_table(book, content)
        write_sheet(book, "estimates", content.estimates)
    return buffer.getvalue()


def _write_table(book: Any, content: Content) -> None:
    @cache
    def style(**properties: object) -> Any:
        return book.add_format(properties)

    sheet, line = book.add_worksheet("table"), 0
    if content.caption:
        write_cell(sheet, line, 0, content.caption, style(bold=True))
        line += 1
    outcomes = [Row("", list(content.outcomes))] if content.spans else []
    blocks = [[*outcomes, *content.headings], content.body, content.statistics]
    for block in blocks:
        for row in block:
            rules = {"top": int(row is block[0]), "bottom": int(row is block[-1])}
            write_cell(sheet, line, 0, row.name, style(**rules))
            for column, cell in enumerate(row.cells, 1):
                if isinstance(cell, Number) and math.isfinite(cell.value):
                    write_cell(
                        sheet, line, column, cell.value, style(align="center", num_format=_format(cell), **rules)
                    )
                else:
                    write_cell(sheet, line, column, str(cell), style(align="center", **rules))
            line += 1
    for offset, note in enumerate(content.notes):
        write_cell(sheet, line + offset, 0, note)
    rows = [(row.name, *row.cells) for block in blocks for row in block]
    for column, cells in enumerate(zip(*rows, strict=True)):
        sheet.set_column(column, column, min(max(len(str(cell)) for cell in cells) + 3, _WIDEST))


def _format(number: Number) -> str:
    if number.decimals is None:
        digits = "0.0E+00" if abs(number.value) < 1 else "0.000E+00"
    else:
        digits = ("#,##0" if number.is_count else "0") + ("." + "0" * number.decimals if number.decimals else "")
    if number.in_parentheses:
        return f'"("{digits}")"'
    return f'{digits}"{"*" * number.stars}"' if number.stars else digits
