"""The table that `Warehouse.table` returns."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from models.execution.errors import InputError, unknown
from reports.journal.content import Content
from reports.journal.latex import as_latex
from reports.journal.plain import as_html, as_markdown, as_page, as_text

FORMS = {".tex": "latex", ".html": "html", ".xlsx": "excel", ".md": "markdown", ".txt": "text"}
_WRITERS: dict[str, Callable[[Content], str]] = {
    "latex": as_latex,
    "html": as_page,
    "markdown": as_markdown,
    "text": as_text,
}


@dataclass(frozen=True, repr=False, eq=False)
class JournalTable:
    """It prints as text, and a notebook shows it as HTML."""

    content: Content

    @property
    def estimates(self) -> pl.DataFrame:
        """The shown estimates, unrounded, with a row for each column and term."""
        return self.content.estimates

    def render(self, format: str = "text") -> str:
        """The table as text, latex, html or markdown."""
        if format == "excel":
            raise InputError("A workbook is binary. Name a file with --output.")
        if format not in _WRITERS:
            raise unknown("format", format, FORMS.values())
        return _WRITERS[format](self.content)

    def as_file(self, format: str) -> bytes:
        if format == "excel":
            from reports.journal.excel import as_excel

            return as_excel(self.content)
        return self.render(format).encode()

    def __repr__(self) -> str:
        return self.render().rstrip("\n")

    def _repr_html_(self) -> str:
        return as_html(self.content)
