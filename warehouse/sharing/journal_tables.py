"""`table`: find the runs that are to be its columns, and write it."""

import json
import logging
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from models.declarations import Estimator, Table
from models.declarations.grid_names import grid_of, value_text
from models.execution.errors import InputError, suggestion, unknown
from reports.grids import Member, in_order, settings_that_differ
from reports.journal.columns import ModelColumn, StoredRun, coefficients_of, columns_of
from reports.journal.layout import Choices, lay_out, split_list
from reports.journal.table import FORMS, JournalTable
from warehouse.catalog import find_estimator
from warehouse.runs.explaining import stored_rows
from warehouse.runs.planning import Planner, Staleness
from warehouse.sharing.exports import why_outdated
from warehouse.sharing.grids import failed_members
from warehouse.storage.access import Access
from warehouse.storage.database import Database
from warehouse.storage.folder import PathLike
from warehouse.storage.run_records import find_run

log = logging.getLogger("frictions")
Run = dict[str, Any]  # a row of the view runs


def make_table(
    access: Access,
    name: str,
    specs: Sequence[str],
    models: Sequence[str],
    with_segments: bool,
    choices: Choices,
    output: PathLike | None,
    form: str | None,
) -> JournalTable:
    if output and not (form := form or FORMS.get(Path(output).suffix.lower())):
        raise InputError(f"The name {output} does not show its format. End it in {', '.join(FORMS)}, or add --format.")
    with access.results() as database:
        estimator = find_estimator(name)
        coefficients_of(estimator)
        wanted = [part for text in specs for part in split_list(text)]
        remarks: list[str] = []
        found = [run for part in wanted for run in _runs_named(database, estimator, part, remarks)]
        runs = _stored_runs(access, database, found if wanted else _current_runs(database, estimator))
        columns = _of_models([column for run in runs for column in columns_of(run, with_segments)], models)
    if with_segments:
        if not any(run.settings.get("by") for run in runs):
            raise InputError("None of these runs has segments. Estimate with --by COLUMN, or leave out --segments.")
        for run in runs:
            lacking = [note for note in run.notes if note.startswith("The segment ")]
            remarks += [f"Run {run.run_id}: {note}" for note in lacking]
    table = JournalTable(lay_out(columns, choices, remarks))
    if output and form:
        access.folder.checked_output(Path(output)).write_bytes(table.as_file(form))
        log.info(f"Wrote the table to {output}.")
    return table


def _current_runs(database: Database, estimator: Estimator) -> list[Run]:
    """In the order in which the specifications were first run, and those of a grid in the order of its values."""
    runs = database.rows(
        "FROM (SELECT *, min(run_id) OVER (PARTITION BY spec) AS first_run FROM runs WHERE estimator = ?) "
        "WHERE is_current ORDER BY first_run",
        estimator.name,
    )
    if not runs:
        raise InputError(f"{estimator.name} has no current run. Estimate it first.")
    ordered = []
    for group in _by_grid(runs):
        by_spec = {run["spec"]: run for run in group}
        ordered += [by_spec[member.spec] for member in in_order(_members(group))] if len(group) > 1 else group
    return ordered


def _by_grid(runs: Sequence[Run]) -> list[list[Run]]:
    """The runs of each grid together, and each other run alone."""
    groups: dict[object, list[Run]] = {}
    for run in runs:
        grid = grid_of(run["spec"])
        groups.setdefault((run["estimator"], grid) if grid else run["run_id"], []).append(run)
    return list(groups.values())


def _members(runs: Sequence[Run]) -> list[Member]:
    return [Member(run["spec"], json.loads(run["settings"])) for run in runs]


def _runs_named(database: Database, estimator: Estimator, name: str, remarks: list[str]) -> list[Run]:
    """`name` is SPEC, grid:NAME or run:NUMBER, perhaps after ESTIMATOR:. A grid's failures are added to `remarks`."""
    kind, _, rest = name.partition(":")
    if kind == "run" and rest:
        if not (rest.isascii() and rest.isdigit() and len(rest) < 19):
            raise InputError(f'"{name}" names no run. Write its number, as in run:12. `frictions history` lists them.')
        return [find_run(database, int(rest), successful=True)]
    if rest and kind != "grid":
        return _runs_named(database, find_estimator(kind), rest, remarks)
    coefficients_of(estimator)
    current = _current_runs(database, estimator)
    prefixes = [grid.prefix if (grid := grid_of(run["spec"])) else None for run in current]
    if rest:
        if rest not in prefixes:
            raise unknown(f"grid of {estimator.name}", rest, filter(None, prefixes))
        for member in failed_members(database, estimator.name):
            if (grid := grid_of(member.spec)) and grid.prefix == rest:
                remarks.append(f"The grid's specification {member.spec} failed, and has no column.")
        return [run for run, prefix in zip(current, prefixes, strict=True) if prefix == rest]
    if found := [run for run in current if run["spec"] == name]:
        return found
    if name in prefixes:
        remedy = f"For that grid, write grid:{name}."
    elif name.isdigit():
        remedy = f"For the run with that number, write run:{name}."
    else:
        remedy = suggestion(name, (run["spec"] for run in current))
    raise InputError(f'{estimator.name} has no current run of "{name}". {remedy}')


def _stored_runs(access: Access, database: Database, runs: Sequence[Run]) -> list[StoredRun]:
    runs = list({run["run_id"]: run for run in runs}.values())
    titles, outdated = _grid_titles(runs), _outdated(access, database, runs)
    return [_stored_run(database, run, titles.get(run["run_id"]), outdated[run["run_id"]]) for run in runs]


def _stored_run(database: Database, run: Run, title: str | None, outdated: str | None) -> StoredRun:
    @cache
    def read(table: Table) -> pl.DataFrame:
        return stored_rows(database, table, run["run_id"])

    return StoredRun(
        find_estimator(run["estimator"]),
        run["spec"],
        run["run_id"],
        json.loads(run["settings"]),
        read,
        notes=(run["notes"] or "").splitlines(),
        simulated=run["simulated"],
        outdated=outdated,
        title=title,
    )


def _grid_titles(runs: Sequence[Run]) -> dict[int, str]:
    """A grid's names are hard to read, so its runs are called by the settings in which they differ."""
    grids = [group for group in _by_grid([run for run in runs if run["is_current"]]) if grid_of(group[0]["spec"])]
    titles = {}
    for group in grids:
        settings, grid = settings_that_differ(_members(group)), grid_of(group[0]["spec"])
        for run in group:
            values = ", ".join(f"{key} = {value_text(by_spec[run['spec']])}" for key, by_spec in settings.items())
            titles[run["run_id"]] = f"{grid.prefix}: {values}" if grid and len(group) < len(runs) else values
    return titles


def _outdated(access: Access, database: Database, runs: Sequence[Run]) -> Mapping[int, str | None]:
    try:
        staleness = Staleness(Planner(database, access.config()))
        reasons = {run["run_id"]: why_outdated(staleness, run) for run in runs if run["is_current"]}
    except InputError as error:
        log.warning(str(error))
        reasons = {run["run_id"]: "may be out of date: frictions.toml could not be used to check" for run in runs}
    return {run["run_id"]: reasons[run["run_id"]] if run["is_current"] else "is not current" for run in runs}


def _of_models(columns: Sequence[ModelColumn], models: Sequence[str]) -> list[ModelColumn]:
    """Within each run, the named models in the order of their names. A run of a single unnamed model is kept."""
    known = [column.model for column in columns if column.model]
    names = [name for text in models for name in ([text] if text in known else split_list(text))]
    names = [f"({name})" if f"({name})" in known else name for name in names]
    for name in names:
        if name not in known:
            raise unknown("model", name, known)
    if not names:
        return list(columns)
    runs, order = [column.run.run_id for column in columns], ["", *names]
    chosen = [column for column in columns if column.model in order]
    return sorted(chosen, key=lambda column: (runs.index(column.run.run_id), order.index(column.model)))
