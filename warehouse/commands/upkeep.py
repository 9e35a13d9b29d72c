"""frictions init, migrate, check, rollback, forget, reproduce and prune."""

from pathlib import Path
from typing import Annotated

import typer

from models.execution.errors import FrictionsError
from warehouse.commands.streams import write
from warehouse.commands.terminal import (
    ClusterOption,
    CoresOption,
    Format,
    FormatOption,
    SpecOption,
    log,
    show,
    warehouse_of,
)

app = typer.Typer()


@app.command()
def init(
    context: typer.Context,
    template: Annotated[
        str | None, typer.Option(metavar="public|wrds", help="List the sources of public filings, or those of WRDS.")
    ] = None,
    contact: Annotated[
        str | None, typer.Option(metavar="TEXT", help="For public: your organisation and e-mail address.")
    ] = None,
    login: Annotated[str | None, typer.Option(metavar="NAME", help="For wrds: your user name there.")] = None,
) -> None:
    """Create a warehouse, with a frictions.toml to edit."""
    warehouse_of(context).init(template, contact=contact, login=login)


@app.command()
def migrate(context: typer.Context) -> None:
    """Upgrade the warehouse's format, after a backup."""
    warehouse_of(context).migrate()


@app.command()
def check(
    context: typer.Context,
    form: FormatOption = Format.table,
    data: Annotated[
        bool, typer.Option("--data", help="List values that cannot be right, odd ones, and breaks in the panel.")
    ] = False,
) -> None:
    """Verify the warehouse's integrity, or audit its data."""
    checks = warehouse_of(context).check(data=data)
    if data and form is Format.table:
        from reports.data_warnings import warnings_page

        write(warnings_page(checks).encode(), None)
        return
    show(checks, form)
    if not data and not checks["ok"].all():
        raise FrictionsError("The warehouse has the problems listed above.")


@app.command()
def rollback(
    context: typer.Context,
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[RUN|ESTIMATOR]",
            help="A run to make current, or an estimator to move back to its former run. Default: the last one run.",
        ),
    ] = None,
    spec: SpecOption = None,
) -> None:
    """Make an earlier run current. No run is deleted."""
    moves = warehouse_of(context).rollback(int(target) if target and target.isdecimal() else target, spec)
    for estimator, name, former, current in moves.iter_rows():
        change = (
            "was already current"
            if former == current
            else f"is current in place of run {former}"
            if former
            else "is current"
        )
        log.info(f"{estimator} ({name}): run {current} {change}.")


@app.command()
def forget(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="ESTIMATOR", help="An estimator, a plugin or a query.")],
    spec: Annotated[str | None, typer.Option("--spec", metavar="NAME", help="The specification.")] = None,
    grid: Annotated[
        str | None, typer.Option(metavar="PREFIX", help="All specifications of the grid whose names start so.")
    ] = None,
) -> None:
    """Take a specification out of the views, the report and refreshes. A rollback brings it back."""
    warehouse_of(context).forget(name, spec, grid=grid)


@app.command()
def reproduce(
    context: typer.Context,
    run: Annotated[
        str, typer.Argument(metavar="RUN|BUNDLE", help="A run_id from `frictions history`, or a bundle's zip.")
    ],
    data: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For a bundle: the folder with its data files.")
    ] = None,
    cluster: ClusterOption = None,
    cores: CoresOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Compute a run or a bundle again from its recorded inputs, and compare."""
    views = warehouse_of(context).reproduce(run, data=data, cluster=cluster, cores=cores)
    show(views, form)
    if not run.isdecimal():
        if n_differing := (~views["reproduced"]).sum():
            raise FrictionsError(f"{run} was not reproduced: {n_differing} of its {views.height} views do not agree.")
        log.info(f"{run} was reproduced: all {views.height} views agree.")
        return
    if not views["reproduced"].all():
        raise FrictionsError(f"Run {run} was not reproduced. Its method and package versions are in the view `runs`.")
    log.info(f"Run {run} was reproduced.")


@app.command()
def prune(
    context: typer.Context,
    keep: Annotated[
        int, typer.Option(min=0, metavar="N", help="Keep this many latest runs of each specification.")
    ] = 5,
    older_than: Annotated[float, typer.Option(min=0, metavar="DAYS", help="Drop only runs older than this.")] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List them, and drop nothing.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Drop old runs: never a current one, nor one that a kept run read."""
    dropped = warehouse_of(context).prune(keep=keep, older_than_days=older_than, dry_run=dry_run)
    show(dropped, form)
    log.info(f"{'Would drop' if dry_run else 'Dropped'} {dropped.height} runs.")
