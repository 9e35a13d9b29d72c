"""frictions load."""

from pathlib import Path
from typing import Annotated

import typer

from etl.kinds import KINDS
from warehouse.commands.terminal import assignments, log, warehouse_of

app = typer.Typer()


def _pairs(flag: str, form: str, text: str) -> object:
    return typer.Option(flag, metavar=form, help=f"{text} Repeatable.")


@app.command(epilog="\b\nKinds:\n" + "\n".join(f"  {kind.name:<15} {kind.summary}" for kind in KINDS))
def load(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(metavar="KIND", help="A dataset or source format, listed below.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Loaded together, or not at all.")],
    map_: Annotated[list[str] | None, _pairs("--map", "NAME=COLUMN", "The file's heading for a column.")] = None,
    unit: Annotated[list[str] | None, _pairs("--unit", "NAME=UNIT", "bp, percent or decimal.")] = None,
    constant: Annotated[list[str] | None, _pairs("--constant", "NAME=VALUE", "A column that the file lacks.")] = None,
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
) -> None:
    """Load files into a dataset, adding and revising rows by key."""
    record = (
        warehouse_of(context)
        .load(
            kind,
            *files,
            map=assignments("--map", map_),
            unit=assignments("--unit", unit),
            constant=assignments("--constant", constant),
            replace=replace,
            skip_bad=skip_bad,
            simulated=simulated,
            date_format=date_format,
            decimal=decimal,
            encoding=encoding,
        )
        .row(0, named=True)
    )
    if record["notes"]:
        log.info(record["notes"])
    counts = ("added", "revised", "retired", "unchanged", "rejected")
    summary = ", ".join(f"{record[count]:,} {count}" for count in counts if record[count])
    title = f"Load {record['load_id']} into" if record["load_id"] else "No change to"
    log.info(f"{title} {record['dataset']}: {summary}.")
    if record["rejected"] and record["load_id"]:
        log.info(f"The bad rows are in rejected_rows, with load_id = {record['load_id']}.")
