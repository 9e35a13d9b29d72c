"""The formats of `frictions sql`: those that any command prints, and the further ones of `export`."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from models.execution.errors import InputError
from warehouse.commands.streams import write
from warehouse.commands.terminal import Format, show

if TYPE_CHECKING:
    import polars as pl


class QueryFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"
    excel = "excel"
    stata = "stata"
    latex = "latex"


def query_format(output: Path | None) -> QueryFormat:
    """The format that a file's ending stands for. Without a file, it is a table."""
    if output is None:
        return QueryFormat.table
    from reports.exports import FORMS

    forms = FORMS | {".json": "json", ".table": "table"}
    if output.suffix.lower() not in forms:
        raise InputError(f"The name {output} does not show its format. End it in {', '.join(forms)}, or add --format.")
    return QueryFormat(forms[output.suffix.lower()])


def show_rows(rows: pl.DataFrame, form: QueryFormat, output: Path | None) -> None:
    if form in Format.__members__:
        show(rows, Format(form), output)
        return
    from reports.exports import export

    if form is not QueryFormat.latex and not output and sys.stdout.isatty():
        raise InputError(f"The format {form} is binary. Name a file with --output, or redirect the output.")
    write(export(rows, form.value, comments={}, errors={}), output)
