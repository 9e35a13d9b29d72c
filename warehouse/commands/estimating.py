"""frictions demo, estimate and solve."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from models.declarations import Estimator
from models.declarations.doubts import is_doubt
from warehouse.catalog import estimators
from warehouse.commands.terminal import (
    ClusterOption,
    CoresOption,
    Format,
    FormatOption,
    SpecOption,
    assignments,
    estimator_of,
    log,
    show,
    show_settings,
    warehouse_of,
)
from warehouse.config import parse_value
from warehouse.sharing.solvers import MODELS

if TYPE_CHECKING:
    import polars as pl

    from warehouse.api import Warehouse
    from warehouse.runs.grids import GridRuns

app = typer.Typer()


@app.command()
def demo(context: typer.Context, seed: Annotated[int, typer.Option(help="Seed of the simulation.")] = 0) -> None:
    """Simulate an economy, load its files, estimate everything, and write the report."""
    warehouse = warehouse_of(context)
    quarters = warehouse.demo(seed)
    covered = quarters["true_mu"].is_between(quarters["ci_low"], quarters["ci_high"]).sum()
    log.info(
        f"The interval of mu covers the truth in {covered} of {quarters.height} quarters; it takes derived default "
        "probabilities as exact.\nThese are the worst quarter, the calmest and the last, in order of date:\n"
    )
    show(
        quarters[sorted({quarters["true_mu"].arg_min() or 0, quarters["true_mu"].arg_max() or 0, quarters.height - 1})]
    )
    log.info("")
    report, folder = warehouse.report(), context.obj.folder or warehouse.path
    # After `make demo` the command is not on the path.
    program = "frictions" if shutil.which("frictions") or "frictions" not in Path(sys.argv[0]).name else sys.argv[0]
    query = "SELECT period, mu, ci_low, ci_high FROM bankruptcy_cost WHERE spec = 'matched' AND period LIKE '2008%'"
    start, accounts = f"{_quoted(program)} -w {_quoted(folder)}", folder / "simulated" / "accounts.csv"
    log.info(
        f"\nThree things to try:\n1. Open the report in a browser: {report}\n"
        f"2. Follow the bankruptcy cost through the crisis. Without a query, sql lists the views.\n"
        f'   {start} sql "{query}"\n'
        "3. See how a raw file is read. The manual's tutorial goes from these files to a LaTeX table.\n"
        f"   {start} load fundamentals {_quoted(accounts)} --map firm_id=ticker --simulated --dry-run"
    )


def _quoted(path: object) -> str:
    return subprocess.list2cmdline([str(path)]) if os.name == "nt" else shlex.quote(str(path))


class _ListingEstimators(TyperCommand):
    """Its help ends with the estimators. They are listed only then, since plugins are among them."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        lines = (f"  {estimator.name:<20} {estimator.summary}" for estimator in estimators())
        self.epilog = "\b\nEstimators:\n" + "\n".join(lines)
        super().format_epilog(ctx, formatter)


@app.command(cls=_ListingEstimators)
def estimate(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="An estimator, listed below.")],
    spec: SpecOption = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
    ] = None,
    where: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="Keep the firms' rows that meet this SQL condition.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Also estimate each industry, grade, size or attribute.")
    ] = None,
    save_as: Annotated[
        str | None, typer.Option(metavar="NAME", help="Store the run under this name, or a grid under this prefix.")
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Run and compare each combination of these values. Repeatable."),
    ] = None,
    keep_fresh: Annotated[
        bool, typer.Option("--keep-fresh", help="Also list it in frictions.toml, with its settings, for refreshes.")
    ] = False,
    as_of: Annotated[
        str | None, typer.Option(metavar="LOAD|DATE", help="Use the data as they were loaded then.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Make a new run even if nothing changed.")] = False,
    settings: Annotated[bool, typer.Option("--settings", help="List the settings, and run nothing.")] = False,
    cluster: ClusterOption = None,
    cores: CoresOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Run an estimator's specifications, and print the results."""
    estimator = estimator_of(context, name)
    if settings:
        show_settings(estimator.settings, form)
        return
    warehouse, view = warehouse_of(context), estimator.tables[0].name
    values = {key: parse_value(text) for key, text in assignments("--set", changes).items()}
    values |= {key: text for key, text in (("where", where), ("by", by)) if text is not None}
    if grid:
        from warehouse.runs.requests import Request, estimate_grid
        from warehouse.storage.access import Access
        from warehouse.storage.folder import Folder

        # `Warehouse.estimate` raises the error of a specification that fails, and the table is wanted before that.
        access = Access(Folder(context.obj.folder), context.obj.wait)
        request = Request(name, spec, values, save_as, as_of, force, cluster, cores, keep_fresh)
        _show_grid(estimate_grid(access, request, assignments("--grid", grid)), form)
        return
    runs = warehouse.estimate(
        name,
        spec,
        settings=values,
        save_as=save_as,
        keep_fresh=keep_fresh,
        as_of=as_of,
        force=force,
        cluster=cluster,
        cores=cores,
    )
    if estimator.is_query:  # Its table is known only once it has run.
        estimator = estimator_of(context, name)
    results = warehouse.sql(f"FROM history.{view} WHERE run_id IN ({', '.join(map(str, runs['run_id']))})")
    show(_for_table(estimator, results) if form is Format.table else results, form)
    if form is Format.table:
        _show_segments(warehouse, estimator, runs)
    for run in runs.to_dicts():
        sentences = estimator.verdict(results.filter(run_id=run["run_id"])) if estimator.verdict else []
        doubts = [note for note in (run["notes"] or "").splitlines() if is_doubt(note)]
        if sentences or doubts:
            paragraphs = [f"{run['spec']}: {' '.join(sentences)}", *doubts]
            log.info("\n" + "\n".join(textwrap.fill(paragraph, 110) for paragraph in paragraphs))


def _show_grid(done: "GridRuns", form: Format) -> None:
    """Print the grid's table and its runs' doubts, and then raise the error of any that failed."""
    from reports.grids import MOST_ITEMS, comparison, doubt_lines

    table = done.estimator.tables[0]
    every = comparison(table, done.members)
    shown = comparison(table, done.members, MOST_ITEMS) if form is Format.table else every
    for estimate in list(table.estimates)[:1]:  # A query need not have numbers.
        log.info(f"\nThe table compares {table.name}.{estimate}. The view `runs` has each run's notes.")
    if shown.height < every.height:
        log.info(f"It has the first {MOST_ITEMS} rows of each run, and the other formats have them all.")
    show(shown, form)
    for line in doubt_lines(done.estimator, done.members):
        log.info("\n" + textwrap.fill(line, 110, break_on_hyphens=False, break_long_words=False))
    if done.error:
        raise done.error


def _show_segments(warehouse: "Warehouse", estimator: Estimator, runs: "pl.DataFrame") -> None:
    from reports.segments import latest_by_segment

    if not (table := estimator.segment_table):
        return
    rows = warehouse.sql(f"FROM history.{table.name} WHERE run_id IN ({', '.join(map(str, runs['run_id']))})")
    for (spec,), of_run in rows.partition_by("spec", as_dict=True).items():
        log.info(f"\nThe segments of {spec} follow. The view {table.name} has all their rows.")
        show(latest_by_segment(estimator, of_run))


def _for_table(estimator: Estimator, results: "pl.DataFrame") -> "pl.DataFrame":
    import polars as pl

    shown, headline = results, estimator.tables[0]
    if "position" in headline.names:
        shown = shown.sort("run_id", "position")
    if estimator.shown_columns:  # a series, whose periods before its first estimate say nothing
        known = pl.col(next(iter(headline.estimates))).is_not_null()
        shown = shown.filter((known.cum_max() | ~known.any()).over("run_id"))
        shown = shown.select("run_id", "spec", *estimator.shown_columns, "simulated")
    shown = shown.group_by("run_id", maintain_order=True).tail(estimator.shown_rows)
    if shown.height < results.height:
        log.info(f"The last {estimator.shown_rows} rows of each run follow. The view {headline.name} has them all.")
    hidden = ["run_id"] if estimator.is_query and not headline.is_series else ["run_id", "date"]
    return shown.drop(*hidden, *() if results["simulated"].any() else ["simulated"], strict=False)


@app.command()
def solve(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=f"One of: {', '.join(MODELS)}.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its parameters, as JSON or TOML.")],
) -> None:
    """Solve one model and print JSON. Needs no warehouse."""
    from warehouse.api import Warehouse

    print(json.dumps(Warehouse.solve(model, file), indent=1))
