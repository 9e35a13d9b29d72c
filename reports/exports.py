"""A frame as a file for a spreadsheet, Stata or a paper. Text stays text in each."""

import datetime
import io
import math
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from models.execution.errors import InputError
from reports.frames import flat, serialize
from reports.latex import check_label, latex_table
from reports.text_tables import cell_text

FORMS = {".csv": "csv", ".parquet": "parquet", ".xlsx": "excel", ".dta": "stata", ".tex": "latex"}
_EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_575, 32_767
_STATA_RESERVED = re.compile(r"byte|double|float|if|in|int|long|using|with|strL|str\d+")


def export(
    frame: pl.DataFrame,
    form: str,
    comments: Mapping[str, str],
    errors: Mapping[str, str],
    digits: int | None = None,
    notes: Sequence[str] = (),
    caption: str | None = None,
    label: str | None = None,
) -> bytes:
    """`comments` describes columns, and `errors` names each estimate's column of standard errors.

    The `notes` go under a LaTeX table, and on a sheet of a workbook. Stata has room for their start, as its label.
    """
    if (caption or label) and form != "latex":
        raise InputError("Only a LaTeX table has a caption and a label. Leave them out, or write a .tex file.")
    check_label(label, caption)
    if form == "parquet":
        return serialize(frame, form)
    frame = pl.DataFrame([flat(column) if form == "csv" else _simple(column) for column in frame])
    if form == "latex":
        return latex_table(frame, errors, digits, notes, caption, label).encode()
    if form == "csv":
        # A spreadsheet would run these as formulas, and takes an apostrophe to mean text.
        return serialize(frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")), form)
    return _excel(frame, comments, notes) if form == "excel" else _stata(frame, comments, notes)


def _simple(column: pl.Series) -> pl.Series:
    """A column in a type that Excel, Stata and LaTeX all have. A query may give others, such as a decimal for a sum."""
    kind = column.dtype
    if kind.is_decimal() or kind in (pl.Int128, pl.UInt64, pl.Null):
        is_whole = kind != pl.Null and not getattr(kind, "scale", 0)
        whole = column.cast(pl.Int64, strict=False) if is_whole else None
        return whole if whole is not None and whole.count() == column.count() else column.cast(pl.Float64)
    if kind.is_numeric() or kind in (pl.String, pl.Boolean, pl.Date, pl.Datetime):
        return column
    return pl.Series(
        column.name, [None if value is None else cell_text(value) for value in column.to_list()], pl.String
    )


class _Exact(float):
    """XlsxWriter formats a number with 16 digits, and a double needs up to 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self)


def _excel(frame: pl.DataFrame, comments: Mapping[str, str], notes: Sequence[str]) -> bytes:
    import xlsxwriter

    longest = max(
        (
            column.alias("text").str.len_chars().fill_null(0).to_numpy().max(initial=0)
            for column in frame.select(pl.col(pl.String))
        ),
        default=0,
    )
    if frame.height > _EXCEL_ROWS or longest > _EXCEL_CHARACTERS:
        raise InputError(
            f"A sheet holds {_EXCEL_ROWS:,} rows and {_EXCEL_CHARACTERS:,} characters in a cell, and this has "
            f"{frame.height:,} and {longest:,}. Export it as Parquet or CSV."
        )
    buffer = io.BytesIO()
    meanings = pl.DataFrame({"column": frame.columns, "meaning": [comments.get(name) for name in frame.columns]})
    sheets = {"data": frame, "columns": meanings}
    if notes:
        sheets["notes"] = pl.DataFrame({"note": notes})
    with xlsxwriter.Workbook(buffer, {"remove_timezone": True}) as book:
        for title, rows in sheets.items():
            write_sheet(book, title, rows)
    return buffer.getvalue()


def write_sheet(book: Any, title: str, rows: pl.DataFrame) -> None:
    """Add a frame to an XlsxWriter workbook."""
    styles = {datetime.date: "yyyy-mm-dd", datetime.datetime: "yyyy-mm-dd hh:mm:ss"}
    dates: dict[type, Any] = {kind: book.add_format({"num_format": style}) for kind, style in styles.items()}
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    sheet.freeze_panes(1, 0)
    for column, values in enumerate(rows):
        write_cell(sheet, 0, column, values.name, bold)
        sheet.set_column(column, column, max(len(values.name) + 2, 20 if values.dtype == pl.Datetime else 12))
        for row, value in enumerate(values, 1):
            write_cell(sheet, row, column, value, dates.get(type(value)))


def write_cell(sheet: Any, row: int, column: int, value: object, style: Any = None) -> None:
    """Write a number with all its digits, and text so that it is never a formula, a link or markup."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, _Exact(value), style)
    elif isinstance(value, datetime.date) and value.year > 1900:
        sheet.write_datetime(row, column, value, style)
    elif value is not None:
        # XlsxWriter takes a string of this shape for rich-text markup, unless it is itself rich.
        if re.fullmatch(r"<r>.*</r>", text := str(value), re.DOTALL):
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], *([style] if style else []))
        else:
            sheet.write_string(row, column, text, style)


def _stata(frame: pl.DataFrame, comments: Mapping[str, str], notes: Sequence[str]) -> bytes:
    import pyreadstat

    names = [_stata_name(name) for name in frame.columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Stata would call two columns {repeated[0]}. Leave one out with --columns, or rename it in the query."
        )
    labels = [comments.get(name, name).encode()[:80].decode(errors="ignore") for name in frame.columns]
    label = " ".join(notes).encode()[:80].decode(errors="ignore")
    renamed = pl.DataFrame([column.alias(name) for column, name in zip(frame, names, strict=True)])
    typed = renamed.with_columns(pl.col(pl.Boolean).cast(pl.Int32), pl.col(pl.String).fill_null(""))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.dta"
        try:
            pyreadstat.write_dta(typed, str(path), file_label=label, column_labels=labels, version=14)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(f"Stata's format cannot hold this: {error}. Export it as Parquet or CSV.") from None
        return path.read_bytes()


def _stata_name(name: str) -> str:
    """A name of at most 32 letters, digits and underscores that starts with a letter: sum(x) gives sum_x."""
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
        name = name if name[:1].isalpha() else f"v{name}"
    return f"{name}_" if _STATA_RESERVED.fullmatch(name) else name[:32]
