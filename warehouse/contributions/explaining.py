"""The command `explain`, and the sentences on the latest moves for the report and for a refresh."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from models.declarations import Estimator
from models.declarations.doubts import Break, is_doubt
from models.execution.errors import InputError, suggestion
from reports.drivers import change_sentence, drivers_sentence
from reports.restrictions import restriction_of, showing_order
from reports.text import printable
from warehouse import catalog
from warehouse.config import Config
from warehouse.contributions.classes import classes_of
from warehouse.contributions.dividing import by_class, largest_first
from warehouse.contributions.moves import FirmSeries, Move, move_of, series_of
from warehouse.runs.breaks import breaks_crossed
from warehouse.runs.planning import Planner, Staleness
from warehouse.samples.facts import UNKNOWN
from warehouse.storage.database import Database

log = logging.getLogger("frictions")


def explain(
    database: Database,
    config: Config,
    view: str,
    start: str | None,
    end: str | None,
    by: str | None,
    spec: str | None,
    column: str | None,
) -> pl.DataFrame:
    """The parts of a change, the largest first. What changed, and any doubt about that, goes to the log."""
    series, planner = _find_series(view, column), Planner(database, config)
    run = _find_run(planner, series.estimator, spec)
    move = move_of(database, series, run, start, end)
    parts = move.parts
    notes: list[str] = []
    if by and by.lower() != "firm_id":
        classes, notes = classes_of(database, move, by)
        if classes.height and (classes["segment"] == UNKNOWN).all():
            raise InputError(f"No firm in this change has a value of {by}. Load it, or choose another column.")
        parts = by_class(parts, classes)

    simulated = ", on simulated data" if run["simulated"] else ""
    log.info(
        f"{change_sentence(series.mean, move.start, move.end)} This is run {run['run_id']} ({run['spec']}){simulated}."
    )
    if restriction := restriction_of(series.estimator, json.loads(run["settings"])):
        notes.insert(0, f"It is restricted: {restriction}.")
    if series.mean.remainder:
        notes.append(f"Contributions are to first order. The remainder comes from {series.mean.remainder}.")
    notes += [str(crossed) for crossed in breaks_crossed(database, run) if _is_within(move, crossed)]
    notes += filter(is_doubt, (run["notes"] or "").splitlines())
    for note in notes:
        log.info(printable(note))
    if reasons := _reasons_stale(planner, series.estimator, run):
        log.warning(f"The run is stale: {'; '.join(reasons)}.")
    return largest_first(parts)


def latest_drivers(database: Database, estimator: Estimator, run: Mapping[str, Any]) -> list[str]:
    """What drove the latest move of each of the run's series. One that cannot be divided has no sentence."""
    sentences = []
    for series in series_of(estimator):
        with suppress(InputError):
            move = move_of(database, series, run)
            industries = by_class(move.parts, classes_of(database, move, "industry")[0]).remove(part=UNKNOWN)
            sentences.append(drivers_sentence(series.mean, move.start, move.end, move.parts, industries))
    return sentences


def _find_series(view: str, column: str | None) -> FirmSeries:
    """The view's first series. `column` may also name one that the estimator keeps in another view."""
    every = [series for estimator in catalog.estimators() for series in series_of(estimator)]
    name = view.replace("-", "_")
    of_view = [series for series in every if series.table.name == name]
    of_view = of_view or [series for series in every if series.mean.firms == name]
    if not of_view:
        views = dict.fromkeys(series.table.name for series in every)
        raise InputError(f'"{view}" has no series that is a mean over firms. {suggestion(view, views)}')
    if column is None:
        followed = catalog.find_table(name).estimates
        return next((series for series in of_view if series.mean.name in followed), of_view[0])
    candidates = [*of_view, *series_of(of_view[0].estimator)]
    for series in candidates:
        if series.mean.name == column:
            return series
    for series in of_view:
        if series.mean.column == column:
            return series
    names = ", ".join(dict.fromkeys(series.mean.name for series in candidates))
    raise InputError(f'"{column}" is no mean over firms, so its change cannot be divided. Choose from: {names}.')


def _find_run(planner: Planner, estimator: Estimator, spec: str | None) -> dict[str, Any]:
    """Without `spec`, it is the run that the report leads with."""
    current = planner.database.rows("FROM runs WHERE is_current AND estimator = ?", estimator.name)
    runs = {run["spec"]: run for run in current}
    if not runs:
        raise InputError(f"{estimator.name} has no current run. Run `frictions estimate {estimator.name}` first.")
    if spec is None:
        order = {
            name: showing_order(
                estimator, name, json.loads(run["settings"]), bool(_reasons_stale(planner, estimator, run))
            )
            for name, run in runs.items()
        }
        spec = min(order, key=order.__getitem__)
    if spec not in runs:
        raise InputError(f'{estimator.name} has no current run of "{spec}". {suggestion(spec, runs)}')
    return runs[spec]


def _is_within(move: Move, crossed: Break) -> bool:
    return bool(move.start["date"] < crossed.date <= move.end["date"])


def _reasons_stale(planner: Planner, estimator: Estimator, run: Mapping[str, Any]) -> list[str]:
    return Staleness(planner).reasons(planner.stored(estimator, run["spec"]))
