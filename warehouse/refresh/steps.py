"""One refresh: the sources, then each stale step in order, and then what moved."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl

from etl.kinds import find_kind
from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC, Estimator, Settings
from models.errors import FrictionsError, MissingInput
from models.work import Workers
from warehouse.catalog import RUNNABLE
from warehouse.cluster import open_workers
from warehouse.config import Config, read_config
from warehouse.freshness import current_run, is_held, state_of, why_stale
from warehouse.inputs import input_versions, lacking_input, sources_of
from warehouse.provenance import moved_between
from warehouse.refresh.journal import Journal
from warehouse.refresh.pulling import due_files, file_marks, known_marks, pull
from warehouse.runs import run_estimator
from warehouse.storage.folder import Folder, now
from warehouse.storage.reader import Database
from warehouse.storage.store import Store, open_locked_store
from warehouse.storage.vintages import source_name

log = logging.getLogger("frictions")
_STEPS = {**dict.fromkeys(("kind", "name", "spec", "outcome"), pl.String), "run_id": pl.Int64, "reason": pl.String}
_MOVED = {
    **dict.fromkeys(("estimator", "spec"), pl.String),
    **dict.fromkeys(("before_run", "after_run"), pl.Int64),
    **dict.fromkeys(("key", "change", "estimate"), pl.String),
    **dict.fromkeys(("before", "after", "difference", "in_std_errors"), pl.Float64),
}


@dataclass(frozen=True)
class Refresh:
    steps: pl.DataFrame  # each source and specification, what became of it, and why
    moved: pl.DataFrame  # the rows of estimators' main views that differ from the run before

    @property
    def ok(self) -> bool:
        return "failed" not in self.steps["outcome"]


def recorded_refresh(folder: Folder, wait: float, cluster: str | None, cores: int | None) -> Refresh:
    """The caller holds the lock. Whatever ends the refresh, the journal says so for `status --check`."""
    journal, failure = Journal(folder), "it was interrupted"
    journal.last = {"started_at": now().isoformat(), "status": "running"}
    journal.save()
    try:
        config = read_config(folder.config)
        with open_locked_store(folder, wait) as store, open_workers(cluster, cores) as workers:
            done = _refresh(store, config, journal, workers)
        failure = ", ".join(f"{name} failed" for name in done.steps.filter(outcome="failed")["name"])
        return done
    except (FrictionsError, OSError) as error:
        failure = str(error)
        raise
    finally:
        journal.last |= {"status": "failed" if failure else "ok", "detail": failure or None}
        with suppress(OSError):  # on a full disk it stays "running", which reads as interrupted
            journal.save()


def _refresh(store: Store, config: Config, journal: Journal, workers: Workers | None) -> Refresh:
    steps, moved = [], [pl.DataFrame(schema=_MOVED)]
    for name, source in config.checked_sources().items():
        known = journal.sources.setdefault(name, {})
        try:
            loads, known["error"] = pull(store, name, source, known), None
            counts = ", ".join(
                f"{sum(load[c] for load in loads):,} {c}" for c in ("added", "revised", "retired", "rejected")
            )
            steps.append(_row("source", name, None, *(("loaded", counts) if loads else ("unchanged", None))))
        except FrictionsError as error:
            known["error"] = str(error)
            steps.append(_row("source", name, None, "failed", str(error)))
        journal.save()

    broken: set[str] = set()
    for estimator, spec, settings in _listed(config):
        before = current_run(store, estimator.name, spec)
        if waiting := _reads(estimator, settings) & broken:
            step = _row(
                _kind(estimator), estimator.name, spec, "blocked", f"{min(waiting)} could not be brought up to date"
            )
        else:
            step = _run(store, journal, estimator, spec, settings, before, workers)
        if step["outcome"] in ("failed", "blocked"):
            broken |= _makes(estimator, spec)
        elif before and step["outcome"] in ("new", "reused") and estimator not in STEPS:
            moved.append(_moved(store, estimator, spec, before["run_id"], step["run_id"]))
        steps.append(step)
    return Refresh(pl.DataFrame(steps, _STEPS), pl.concat(moved, how="diagonal"))


def plan(database: Database, config: Config, journal: Journal) -> Refresh:
    """What a refresh would do, and why. It reads no data and makes no connection."""
    steps = []
    changing: dict[str, tuple[str, str]] = {}  # by table: would_run or may_run, and the cause
    for name, source in config.checked_sources().items():
        outcome, reason, effect = "would_check", "only its server can tell whether it changed", "may_run"
        if source.files:
            try:
                before = known_marks(database, source, journal.sources.get(name, {}))
                due = sum(map(len, due_files(source, file_marks(journal.folder, source), before)))
                outcome, reason, effect = (
                    ("would_load", f"{due:,} files are due", "would_run") if due else ("unchanged", "", "")
                )
            except FrictionsError as error:
                outcome, reason, effect = "failed", str(error), ""
        steps.append(_row("source", name, None, outcome, reason or None))
        if effect and changing.get(dataset := find_kind(source.kind_name).dataset.name, ("",))[0] != "would_run":
            changing[dataset] = effect, f"source {name}"
    for estimator, spec, settings in _listed(config):
        versions, run = input_versions(database, estimator, settings), current_run(database, estimator.name, spec)
        outcome, why = _due(journal, estimator, spec, settings, versions, run)
        causes = sorted({changing[table] for table in _reads(estimator, settings) if table in changing}, reverse=True)
        if (
            outcome != "would_run"
            and causes
            and not lacking_input(estimator, settings, versions | dict.fromkeys(changing, 0))
        ):
            outcome, why = (
                causes[0][0],
                f"{'after' if causes[0][0] == 'would_run' else 'if it is changed by'} {causes[0][1]}",
            )
        if outcome in ("would_run", "may_run"):
            changing |= dict.fromkeys(_makes(estimator, spec), (outcome, estimator.name))
        steps.append(_row(_kind(estimator), estimator.name, spec, outcome, why, run and run["run_id"]))
    return Refresh(pl.DataFrame(steps, _STEPS), pl.DataFrame(schema=_MOVED))


def _run(
    store: Store,
    journal: Journal,
    estimator: Estimator,
    spec: str,
    settings: Settings,
    run: dict[str, Any] | None,
    workers: Workers | None,
) -> dict[str, Any]:
    versions = input_versions(store, estimator, settings)
    (outcome, reason), run_id = _due(journal, estimator, spec, settings, versions, run), run and run["run_id"]
    if outcome == "would_run":
        log.info(f"{estimator.name} ({spec}): running, since {reason}.")
        try:
            done = run_estimator(store, estimator, spec, settings, workers=workers)
            outcome, run_id, reason = done.outcome, done.run_id, str(done.error or reason)
        except MissingInput as error:
            # Finding this took a read of the data, which need not be repeated until something changes.
            outcome, reason = "skipped", str(error)
            journal.skipped[f"{estimator.name} {spec}"] = [state_of(estimator, settings, versions), reason]
    return _row(_kind(estimator), estimator.name, spec, outcome, reason, run_id)


def _due(
    journal: Journal,
    estimator: Estimator,
    spec: str,
    settings: Settings,
    versions: dict[str, int],
    run: dict[str, Any] | None,
) -> tuple[str, str | None]:
    if lacking := lacking_input(estimator, settings, versions):
        return "skipped", f"needs {lacking}"
    if run and not (reasons := why_stale(estimator, settings, versions, run)):
        return "unchanged", None
    if run and is_held(estimator, settings, versions, run):
        return "held", "it was rolled back, and nothing has changed since"
    state, reason = journal.skipped.get(f"{estimator.name} {spec}", ("", ""))
    if state == state_of(estimator, settings, versions):
        return "skipped", reason
    return "would_run", "; ".join(reasons) if run else "it has not been run"


def _listed(config: Config) -> Iterator[tuple[Estimator, str, Settings]]:
    for estimator in RUNNABLE:
        for spec in [DEFAULT_SPEC] if estimator in STEPS else config.listed(estimator):
            yield estimator, spec, config.settings(estimator, spec)


def _reads(estimator: Estimator, settings: Settings) -> set[str]:
    return {name for needed in estimator.inputs(settings) for name in sources_of(needed)}


def _makes(estimator: Estimator, spec: str) -> set[str]:
    return {source_name(table, spec) for table in estimator.tables}


def _kind(estimator: Estimator) -> str:
    return "measure" if estimator in STEPS else "estimate"


def _row(
    kind: str, name: str, spec: str | None, outcome: str, reason: str | None, run_id: object = None
) -> dict[str, Any]:
    return {"kind": kind, "name": name, "spec": spec, "outcome": outcome, "run_id": run_id, "reason": reason}


def _moved(database: Database, estimator: Estimator, spec: str, before: int, after: int) -> pl.DataFrame:
    table = estimator.tables[0]
    return (
        moved_between(database, table, before, after)
        .with_columns(
            estimator=pl.lit(estimator.name),
            spec=pl.lit(spec),
            before_run=pl.lit(before, pl.Int64),
            after_run=pl.lit(after, pl.Int64),
            key=pl.concat_str(table.key, separator=" "),
        )
        .select(list(_MOVED))
    )
