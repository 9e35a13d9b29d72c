"""frictions init, migrate, check and rollback."""

from typing import Annotated

import typer

from models.errors import FrictionsError
from warehouse.commands.terminal import Format, FormatOption, SpecOption, log, show, warehouse_of

app = typer.Typer()


@app.command()
def init(context: typer.Context) -> None:
    """Create a warehouse, with a frictions.toml to edit."""
    warehouse_of(context).init()


@app.command()
def migrate(context: typer.Context) -> None:
    """Upgrade the warehouse's format, after a backup."""
    warehouse_of(context).migrate()


@app.command()
def check(context: typer.Context, form: FormatOption = Format.table) -> None:
    """Verify the warehouse's integrity."""
    checks = warehouse_of(context).check()
    show(checks, form)
    if not checks["ok"].all():
        raise FrictionsError("The warehouse has the problems listed above.")


@app.command()
def rollback(
    context: typer.Context,
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[RUN|ESTIMATOR]",
            help="A run to make current, or an estimator to move back by one run. Default: the last one run.",
        ),
    ] = None,
    spec: SpecOption = None,
) -> None:
    """Make an earlier run current. No run is deleted."""
    moves = warehouse_of(context).rollback(int(target) if target and target.isdecimal() else target, spec)
    for estimator, name, former, current in moves.iter_rows():
        change = "was already current" if former == current else f"is current in place of run {former}"
        log.info(f"{estimator} ({name}): run {current} {change}.")
