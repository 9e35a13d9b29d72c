"""frictions refresh and schedule."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from models.execution.errors import FrictionsError
from warehouse.commands.streams import write
from warehouse.commands.terminal import ClusterOption, CoresOption, warehouse_of

app = typer.Typer()


class Timetable(StrEnum):
    systemd = "systemd"
    crontab = "crontab"


@app.command()
def refresh(
    context: typer.Context,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would run and why.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary and every move as JSON.")] = False,
    cluster: ClusterOption = None,
    cores: CoresOption = None,
) -> None:
    """Pull the sources, and rerun what is stale."""
    done = warehouse_of(context).refresh(dry_run=dry_run, cluster=cluster, cores=cores)
    if as_json:
        names = ("steps", "moved", "latest", "material", "set_aside", "drivers")
        frames = {name: getattr(done, name).to_dicts() for name in names}
        print(json.dumps({"ok": done.ok, **frames}, indent=1))
    else:
        from reports.refresh_summary import refresh_summary, step_table

        if dry_run:
            write(step_table(done.steps).encode())
        else:
            write(refresh_summary(done.steps, done.latest, done.material, done.set_aside, done.drivers).encode())
    if not done.ok:
        failed = ", ".join(done.steps.filter(outcome="failed")["name"].unique(maintain_order=True))
        raise FrictionsError(f"{failed} failed, for the reason above. The last good results stay current.")


@app.command()
def schedule(
    context: typer.Context,
    cron: Annotated[
        str | None, typer.Option(metavar="EXPRESSION", help="Default: [schedule] in frictions.toml.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin.")] = None,
    form: Annotated[Timetable | None, typer.Option("--print", help="Print a timetable for this, and exit.")] = None,
    cluster: ClusterOption = None,
) -> None:
    """Refresh on a timetable, until stopped."""
    text = warehouse_of(context).schedule(cron, timezone, print_as=form and form.value, cluster=cluster)
    print(text or "", end="")
