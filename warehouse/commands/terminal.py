"""What the commands share: their options, and how they show a frame."""

from __future__ import annotations

import logging
import sys
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.execution.errors import InputError
from warehouse.commands.streams import write

if TYPE_CHECKING:
    import polars as pl

    from models.declarations import Estimator, Settings
    from warehouse.api import Warehouse

log = logging.getLogger("frictions")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"


FormatOption = Annotated[Format, typer.Option("--format", help="Only a table rounds numbers.")]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for fits and simulations.")
]
CoresOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes for them. Default: all cores.")
]
SpecOption = Annotated[str | None, typer.Option("--spec", metavar="NAME", help="One specification, not all.")]


@dataclass(frozen=True)
class Place:
    folder: Path | None
    wait: float | None


def warehouse_of(context: typer.Context) -> Warehouse:
    from warehouse.api import Warehouse

    return Warehouse(context.obj.folder, wait=context.obj.wait)


def estimator_of(context: typer.Context, name: str) -> Estimator:
    """An estimator's declaration, or that of one of the warehouse's queries."""
    from warehouse.storage.access import Access
    from warehouse.storage.folder import Folder

    return Access(Folder(context.obj.folder), context.obj.wait).estimator(name)


def show(frame: pl.DataFrame, form: Format = Format.table, output: Path | None = None) -> None:
    from reports.frames import serialize

    if form is Format.parquet and not output and sys.stdout.isatty():
        raise InputError("Parquet is binary. Name a file with --output, or redirect the output.")
    write(serialize(frame, form.value), output)


def show_settings(settings: type[Settings], form: Format = Format.table) -> None:
    import polars as pl

    from warehouse.config import describe_settings

    show(pl.DataFrame(describe_settings(settings)), form)


def assignments(option: str, given: list[str] | None) -> dict[str, str]:
    """Repeated NAME=VALUE options as a mapping."""
    pairs: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f'{option} takes NAME=VALUE, and "{text}" is not of that form.')
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice. Keep one.")
    return pairs
