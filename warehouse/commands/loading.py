"""frictions load, unload and derive."""

from pathlib import Path
from typing import Annotated

import typer

from etl.kinds import KINDS
from etl.measures.settings import MeasureSettings
from warehouse.commands.terminal import ClusterOption, CoresOption, assignments, show, show_settings, warehouse_of

app = typer.Typer()


def _pairs(flag: str, form: str, text: str) -> object:
    return typer.Option(flag, metavar=form, help=f"{text} Repeatable.")


def _choices(given: list[str] | None) -> dict[str, list[str]]:
    """--where may give a column several values."""
    choices: dict[str, list[str]] = {}
    for text in given or ():
        for column, value in assignments("--where", [text]).items():
            choices.setdefault(column, []).append(value)
    return choices


@app.command(epilog="\b\nKinds:\n" + "\n".join(f"  {kind.name:<15} {kind.summary}" for kind in KINDS))
def load(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(metavar="KIND", help="A dataset or source format, listed below.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Loaded together, or not at all.")],
    map_: Annotated[list[str] | None, _pairs("--map", "NAME=COLUMN", "The file's heading for a column.")] = None,
    unit: Annotated[
        list[str] | None,
        _pairs(
            "--unit",
            "NAME=UNIT",
            "bp, percent or decimal; for money ones, thousands, millions or billions; for bond prices per-1, "
            "per-100 or per-1000; for ratings 1-22.",
        ),
    ] = None,
    constant: Annotated[list[str] | None, _pairs("--constant", "NAME=VALUE", "A column that the file lacks.")] = None,
    where: Annotated[list[str] | None, _pairs("--where", "COLUMN=VALUE", "Load only the rows with this value.")] = None,
    keep: Annotated[
        str | None, typer.Option(metavar="first|last", help="Of rows with one key, keep the earliest or the latest.")
    ] = None,
    wide: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file has a column for each firm, whose cells are this.")
    ] = None,
    vintage: Annotated[str | None, typer.Option(metavar="DAY", help="Of ALFRED's vintages, that of this day.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Also retire the rows that the files lack.")] = False,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Keep bad rows in rejected_rows, and load the rest.")
    ] = False,
    simulated: Annotated[bool, typer.Option("--simulated", help="Label the data and their results simulated.")] = False,
    date_format: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help="dmy, mdy, excel, sas, or a pattern such as %d.%m.%Y."),
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="If neither Unicode nor cp1252.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet, or * for all.")] = None,
    member: Annotated[str | None, typer.Option(metavar="NAME", help="The file in a zip archive.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it would be read, and store nothing.")] = False,
) -> None:
    """Load files into a dataset, adding and revising rows by key."""
    result = warehouse_of(context).load(
        kind,
        *files,
        map=assignments("--map", map_),
        unit=assignments("--unit", unit),
        constant=assignments("--constant", constant),
        where=_choices(where),
        keep=keep,
        wide=wide,
        vintage=vintage,
        replace=replace,
        skip_bad=skip_bad,
        simulated=simulated,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        member=member,
        dry_run=dry_run,
    )
    if dry_run:
        show(result.drop("file") if result["file"].n_unique() == 1 else result)


@app.command()
def unload(
    context: typer.Context,
    load: Annotated[int, typer.Argument(metavar="LOAD", help="A load_id from the view `loads`.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Count what would change, and store nothing.")] = False,
) -> None:
    """Take a load back, by a new load. The history keeps both."""
    warehouse_of(context).unload(load, dry_run=dry_run)


@app.command()
def derive(
    context: typer.Context,
    measures: Annotated[str | None, typer.Option(metavar="NAME", help="Derive this variant of the measures.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Run each step even if nothing changed.")] = False,
    settings: Annotated[bool, typer.Option("--settings", help="List the settings, and run nothing.")] = False,
    cluster: ClusterOption = None,
    cores: CoresOption = None,
) -> None:
    """Derive leverage, volatility, default risk and spreads from raw data."""
    if settings:
        show_settings(MeasureSettings)
    else:
        warehouse_of(context).derive(measures=measures, force=force, cluster=cluster, cores=cores)
