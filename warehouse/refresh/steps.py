"""One refresh: the sources, then each stale step in order, and then what moved."""

import logging
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from etl.kinds import find_kind
from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC
from models.execution.errors import FrictionsError, MissingInput
from models.execution.work import Workers
from warehouse import catalog
from warehouse.config import Config, read_config
from warehouse.incremental.intermediates import reading_ahead
from warehouse.refresh.causes import causes
from warehouse.refresh.journal import Journal
from warehouse.refresh.latest import LATEST, latest_values
from warehouse.refresh.materiality import MOVES, material_moves
from warehouse.refresh.pulling import due_files, file_marks, known_marks, pull
from warehouse.runs.cluster import open_workers
from warehouse.runs.explaining import moved_rows, stored_rows
from warehouse.runs.needs import needs_of
from warehouse.runs.planning import Outlook, Planner, SpecStatus
from warehouse.runs.plugin_tables import make_room
from warehouse.runs.retention import drop_runs
from warehouse.runs.withdrawing import WITHDRAWN, rests_on_unloaded, run_or_withdraw
from warehouse.storage.access import Access
from warehouse.storage.compaction import is_worth_compacting, shrink
from warehouse.storage.database import Database
from warehouse.storage.folder import Folder, now
from warehouse.storage.run_records import current_run
from warehouse.storage.store import Store, open_locked_store

log = logging.getLogger("frictions")
_STEPS = {
    **dict.fromkeys(("kind", "name", "spec", "outcome"), pl.String),
    "run_id": pl.Int64,
    **dict.fromkeys(("reason", "needs"), pl.String),
}
_RUNS = {"estimator": pl.String(), "spec": pl.String(), "before_run": pl.Int64(), "after_run": pl.Int64()}
_MATERIAL: dict[str, Any] = {**_RUNS, **MOVES, "loads": pl.List(pl.Int64), "cause": pl.String}
_MOVED: dict[str, Any] = {
    **_RUNS,
    **dict.fromkeys(("key", "change", "estimate"), pl.String),
    **dict.fromkeys(("before", "after", "difference", "in_std_errors"), pl.Float64),
}


@dataclass(frozen=True)
class Refresh:
    steps: pl.DataFrame  # each source and specification, what became of it, and why
    moved: pl.DataFrame  # the rows of estimators' main views that differ from the run before
    # Each listed estimate's latest value; and those of the differences that matter, with the loads behind them.
    latest: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=LATEST))
    material: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_MATERIAL))

    @property
    def ok(self) -> bool:
        return "failed" not in self.steps["outcome"]


def refresh(access: Access, dry_run: bool, cluster: str | None, cores: int | None) -> Refresh:
    if dry_run:
        with access.results() as results:
            return _plan(results, access.config(), Journal(access.folder))
    with access.lock():
        return _recorded(access.folder, access.seconds(), cluster, cores)


def _recorded(folder: Folder, wait: float, cluster: str | None, cores: int | None) -> Refresh:
    """The caller holds the lock. Whatever ends the refresh, the journal says so for `status --check`."""
    journal, failure = Journal(folder), "it was interrupted"
    journal.last = {"started_at": now().isoformat(), "status": "running"}
    journal.save()
    try:
        config = read_config(folder.config)
        with open_locked_store(folder, wait) as store, open_workers(cluster, cores) as workers:
            done = _refresh(store, config, journal, workers)
            if rule := config.checked_retention():
                dropped = drop_runs(store, rule.keep, rule.older_than_days)
                log.info(f"The retention rule dropped {dropped.height} runs.")
            is_sparse = is_worth_compacting(store)
        if is_sparse and journal.may_compact():
            _give_room_back(folder, wait, journal)
        failure = ", ".join(f"{name} failed" for name in done.steps.filter(outcome="failed")["name"])
        return done
    except (FrictionsError, OSError) as error:
        failure = str(error)
        raise
    finally:
        journal.last |= {"status": "failed" if failure else "ok", "detail": failure or None}
        with suppress(OSError):  # on a full disk it stays "running", which reads as interrupted
            journal.save()


def _give_room_back(folder: Folder, wait: float, journal: Journal) -> None:
    """All results are stored and published by now, so a failure here is none of the refresh's."""
    journal.compacted_at = now().isoformat()
    try:
        shrink(folder, wait)
    except (FrictionsError, OSError) as error:
        log.warning(f"The database files could not be made smaller. {error}")


def _refresh(store: Store, config: Config, journal: Journal, workers: Workers | None) -> Refresh:
    steps, moved, material = [], [pl.DataFrame(schema=_MOVED)], [pl.DataFrame(schema=_MATERIAL)]
    for name, source in config.checked_sources().items():
        known = journal.sources.setdefault(name, {})
        try:
            loads, known["error"] = pull(store, name, source, known, journal.save), None
            counts = ", ".join(
                f"{sum(load[c] for load in loads):,} {c}" for c in ("added", "revised", "retired", "rejected")
            )
            steps.append(_row("source", name, None, *(("loaded", counts) if loads else ("unchanged", None))))
        except FrictionsError as error:
            known["error"] = str(error)
            steps.append(_row("source", name, None, "failed", str(error)))
        journal.save()

    broken: set[str] = set()
    planner = Planner(store, config)
    for plugin in catalog.plugins().present.values():
        if planner.specs(plugin):
            make_room(store, plugin.name)
    outlook = Outlook(planner)
    with reading_ahead(store, (step.name for step in STEPS if step.patch and outlook.is_due(step, DEFAULT_SPEC))):
        for spec_status in planner.listed():
            before = spec_status.run or current_run(
                store, spec_status.estimator.name, spec_status.spec, or_withdrawn=True
            )
            if waiting := spec_status.reads & broken:
                step = _step(spec_status, "blocked", f"{min(waiting)} could not be brought up to date")
            else:
                step = _run(store, planner, journal, spec_status, workers)
            if step["outcome"] in ("failed", "blocked"):
                broken |= spec_status.makes
            elif before and step["outcome"] in ("new", "reused") and spec_status.estimator not in STEPS:
                every, weighty = _moves(store, replace(spec_status, run=before), step["run_id"])
                moved.append(every)
                material.append(weighty)
            steps.append(_with_needs(planner, spec_status, step))
    return Refresh(
        pl.DataFrame(steps, _STEPS), pl.concat(moved, how="diagonal"), latest_values(planner), pl.concat(material)
    )


def _plan(database: Database, config: Config, journal: Journal) -> Refresh:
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
        for dataset in sorted(find_kind(source.kind_name).fills):
            if effect and changing.get(dataset, ("",))[0] != "would_run":
                changing[dataset] = effect, f"source {name}"
    planner = Planner(database, config)
    for spec_status in planner.listed():
        outcome, why = _due(planner, journal, spec_status)
        effects = [changing[table] for table in spec_status.reads if table in changing]
        if outcome != "would_run" and effects and not spec_status.lacking(changing):
            outcome, cause = max(effects)
            why = f"{'after' if outcome == 'would_run' else 'if it is changed by'} {cause}"
        if outcome == "would_withdraw":
            changing |= dict.fromkeys(spec_status.makes, ("would_run", spec_status.estimator.name))
        if outcome in ("would_run", "may_run"):
            changing |= dict.fromkeys(spec_status.makes, (outcome, spec_status.estimator.name))
        step = _step(spec_status, outcome, why, spec_status.run and spec_status.run["run_id"])
        steps.append(_with_needs(planner, spec_status, step))
    return Refresh(pl.DataFrame(steps, _STEPS), pl.DataFrame(schema=_MOVED))


def _run(
    store: Store, planner: Planner, journal: Journal, spec_status: SpecStatus, workers: Workers | None
) -> dict[str, Any]:
    (outcome, reason), run_id = _due(planner, journal, spec_status), spec_status.run and spec_status.run["run_id"]
    if outcome not in ("would_run", "would_withdraw"):
        return _step(spec_status, outcome, reason, run_id)
    if outcome == "would_run":
        log.info(f"{spec_status.title}: running, since {reason}.")
    done = run_or_withdraw(store, planner, spec_status, workers=workers)
    if not isinstance(done.error, MissingInput):
        return _step(spec_status, done.outcome, str(done.error or reason), done.run_id)
    # Finding this took a read of the data, which need not be repeated until something changes.
    journal.note_skipped(spec_status, str(done.error))
    return _step(spec_status, done.outcome, WITHDRAWN if done.outcome == "withdrawn" else str(done.error), run_id)


def _due(planner: Planner, journal: Journal, spec_status: SpecStatus) -> tuple[str, str | None]:
    """What a refresh would do with this specification, and why."""
    reason: str | None
    if reason := spec_status.estimator.unavailable:
        # A plugin that is merely absent, as on a colleague's machine, is no failure.
        is_broken = spec_status.estimator.plugin_code or catalog.plugins().found.failures
        return "failed" if is_broken else "skipped", reason
    if lacking := spec_status.lacking():
        reason = f"needs {lacking}"
    elif not spec_status.reasons:
        return "unchanged", None
    elif spec_status.is_held:
        return "held", "it was rolled back, and nothing has changed since"
    elif not (reason := journal.reason_skipped(spec_status)):
        return "would_run", "; ".join(spec_status.reasons)
    if not spec_status.is_held and rests_on_unloaded(planner, spec_status):
        return "would_withdraw", WITHDRAWN
    return "skipped", reason


def _step(spec_status: SpecStatus, outcome: str, reason: str | None, run_id: object = None) -> dict[str, Any]:
    kind = "measure" if spec_status.estimator in STEPS else "estimate"
    return _row(kind, spec_status.estimator.name, spec_status.spec, outcome, reason, run_id)


def _with_needs(planner: Planner, spec_status: SpecStatus, step: dict[str, Any]) -> dict[str, Any]:
    return step | {"needs": needs_of(planner, spec_status) if step["outcome"] == "skipped" else None}


def _row(
    kind: str, name: str, spec: str | None, outcome: str, reason: str | None, run_id: object = None
) -> dict[str, Any]:
    return {"kind": kind, "name": name, "spec": spec, "outcome": outcome, "run_id": run_id, "reason": reason}


def _moves(database: Database, spec_status: SpecStatus, run_id: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From its current run to this one: every difference in the main view, and the material ones with their cause."""
    assert spec_status.run
    table, runs = spec_status.estimator.tables[0], (spec_status.run["run_id"], run_id)
    before, after = (stored_rows(database, table, run) for run in runs)
    values = (spec_status.estimator.name, spec_status.spec, *runs)
    labels = {name: pl.lit(value, kind) for (name, kind), value in zip(_RUNS.items(), values, strict=True)}
    every = moved_rows(table, before, after).with_columns(**labels, key=pl.concat_str(table.key, separator=" "))
    material = material_moves(table, before, after)
    loads, cause = causes(database, spec_status.run, run_id) if material.height else ([], "")
    material = material.with_columns(**labels, loads=pl.lit(loads, pl.List(pl.Int64)), cause=pl.lit(cause))
    return every.select(list(_MOVED)), material.select(list(_MATERIAL))
