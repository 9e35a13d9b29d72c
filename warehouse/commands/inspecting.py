"""frictions sql, status, history, lineage, diff and explain."""

from pathlib import Path
from typing import Annotated

import typer

from models.execution.errors import FrictionsError
from warehouse.commands.query_output import QueryFormat, query_format, show_rows
from warehouse.commands.streams import write
from warehouse.commands.terminal import Format, FormatOption, SpecOption, log, show, warehouse_of
from warehouse.storage.folder import Folder

app = typer.Typer()
RunArgument = Annotated[int, typer.Argument(help="A run_id from `frictions history`.")]


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str | None, typer.Argument(metavar="[QUERY]", help='Such as "FROM bankruptcy_cost".')] = None,
    form: Annotated[
        QueryFormat | None, typer.Option("--format", help="Default: by the ending of --output, or table.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")] = None,
    store: Annotated[bool, typer.Option("--store", help="Query the store, which also has the daily tables.")] = False,
) -> None:
    """Run a read-only query. Without one, list the views that hold rows, and what each means."""
    from warehouse.storage.access import Access
    from warehouse.storage.queries import filled_views, query_frame, query_text

    access = Access(Folder(context.obj.folder), context.obj.wait)
    output = output and access.folder.checked_output(output)
    form = form or query_format(output)
    if query is None:
        show_rows(filled_views(access, store), form, output)
        log.info('Query one with: frictions sql "FROM NAME LIMIT 10". "DESCRIBE NAME" lists its columns.')
    elif form is QueryFormat.table:
        write(query_text(access, query, store).encode(), output)
    else:
        show_rows(query_frame(access, query, (), store), form, output)


@app.command()
def status(
    context: typer.Context,
    check: Annotated[
        bool, typer.Option("--check", help="Fail if a source is overdue or the last refresh failed.")
    ] = False,
    every: Annotated[bool, typer.Option("--all", help="Also give a row to each estimate that lacks input.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show what is loaded, which results are fresh or stale, and what to do next."""
    from reports.next_steps import status_lines

    rows = warehouse_of(context).status()
    if form is not Format.table or every:
        show(rows, form)
    else:
        if (shown := rows.remove(state="lacks_input").drop("needs", "due")).height:
            show(shown)
        write(status_lines(rows).encode())
    alarms = rows.filter(rows["spec"].is_null() & rows["state"].is_in(["overdue", "failed"]))
    if check and alarms.height:
        raise FrictionsError(
            "; ".join(f"{name}: {state}" for name, state in alarms.select("name", "state").iter_rows()) + "."
        )


@app.command()
def history(
    context: typer.Context,
    estimator: Annotated[str | None, typer.Argument(help="One estimator, not all.")] = None,
    spec: SpecOption = None,
    form: FormatOption = Format.table,
) -> None:
    """List the runs."""
    show(warehouse_of(context).history(estimator, spec), form)


@app.command()
def lineage(context: typer.Context, run: RunArgument, form: FormatOption = Format.table) -> None:
    """Show the files and runs behind a run."""
    show(warehouse_of(context).lineage(run), form)


@app.command()
def diff(
    context: typer.Context,
    before: RunArgument,
    after: RunArgument,
    view: Annotated[str | None, typer.Option(metavar="NAME", help="Another of the estimator's views.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Show what moved between two runs, in standard errors."""
    moved = warehouse_of(context).diff(before, after, view)
    if moved.is_empty():
        log.info("Nothing moved.")
    if form is not Format.table:
        show(moved, form)
    elif moved.height:
        show(moved)


@app.command()
def explain(
    context: typer.Context,
    view: Annotated[str, typer.Argument(help="Such as excess_bond_premium, spread_index or bankruptcy_cost.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="PERIOD", help="Default: the period before --to.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="PERIOD", help="Default: the latest.")] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Such as industry, grade, size or an attribute. Default: firms."),
    ] = None,
    spec: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the one that the report leads with.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Another series, such as gz_spread or finance_premium.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Divide a change in a series among firms or their classes, entry and exit."""
    from reports.drivers import shortened

    parts = warehouse_of(context).explain(view, start, end, by=by, spec=spec, column=column)
    shown = shortened(parts) if form is Format.table else parts
    show(shown, form)
    if shown.height < parts.height:
        log.info("Add --format csv for a row for each firm.")
