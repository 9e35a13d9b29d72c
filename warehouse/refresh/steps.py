"""One refresh: the sources, then each stale step in order, and then what moved."""

import logging
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from etl.kinds import find_kind
from etl.measures import STEPS
from etl.sources import Source
from models.declarations import DEFAULT_SPEC
from models.execution.errors import FrictionsError, MissingInput
from models.execution.work import Workers
from warehouse import catalog
from warehouse.catalog import LOADS
from warehouse.config import Config, read_config
from warehouse.contributions.explaining import latest_drivers
from warehouse.contributions.moves import series_of
from warehouse.incremental.intermediates import reading_ahead
from warehouse.refresh.causes import causes
from warehouse.refresh.feeds import SET_ASIDE, set_aside_since
from warehouse.refresh.journal import Journal
from warehouse.refresh.kept import clear_other_downloads
from warehouse.refresh.latest import LATEST, latest_values
from warehouse.refresh.materiality import MOVES, material_moves
from warehouse.refresh.pulling import outlook, pull
from warehouse.runs.cluster import open_workers
from warehouse.runs.explaining import moved_rows, stored_rows
from warehouse.runs.needs import needs_of
from warehouse.runs.planning import Planner, SpecStatus, Staleness
from warehouse.runs.plugin_tables import declare_tables
from warehouse.runs.retention import drop_runs
from warehouse.runs.retiring import retire_unused_variants
from warehouse.runs.saved import warn_if_defaults_replace
from warehouse.runs.withdrawing import WITHDRAWN, rests_on_unloaded, run_or_withdraw
from warehouse.storage.access import Access
from warehouse.storage.compaction import is_worth_compacting, shrink
from warehouse.storage.database import Database
from warehouse.storage.folder import Folder, now
from warehouse.storage.run_records import current_run, find_run
from warehouse.storage.store import Store, open_locked_store

log = logging.getLogger("frictions")
_STEP_COLUMNS = {
    **dict.fromkeys(("kind", "name", "spec", "outcome"), pl.String),
    "run_id": pl.Int64,
    **dict.fromkeys(("reason", "needs"), pl.String),
}
_RUNS = {"estimator": pl.String(), "spec": pl.String(), "before_run": pl.Int64(), "after_run": pl.Int64()}
_MATERIAL: dict[str, Any] = {**_RUNS, **MOVES, "loads": pl.List(pl.Int64), "cause": pl.String}
_DRIVERS = dict.fromkeys(("estimator", "spec", "sentence"), pl.String)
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
    # Each load that set bad records aside: their number, the first of them, and any stored rows spared for them.
    set_aside: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=SET_ASIDE))
    # What drove the latest move of each series that is a mean over firms, in its estimator's leading specification.
    drivers: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_DRIVERS))

    @property
    def ok(self) -> bool:
        return "failed" not in self.steps["outcome"]


def refresh(access: Access, dry_run: bool, cluster: str | None, cores: int | None) -> Refresh:
    """Pull the sources and run what is stale, or with `dry_run` only say what that would do."""
    if dry_run:
        with access.results() as results:
            return _plan(results, access.config(), Journal(access.folder))
    with access.lock():
        return _refresh_with_journal(access.folder, access.seconds(), cluster, cores)


def _refresh_with_journal(folder: Folder, wait: float, cluster: str | None, cores: int | None) -> Refresh:
    """Refresh, and record in the journal how that ended, for `status --check`. The caller holds the lock."""
    journal = Journal(folder)
    failure = "it was interrupted"  # This stands unless the refresh finishes, or raises an error that we expect.
    journal.last = {"started_at": now().isoformat(), "status": "running"}
    journal.save()
    try:
        config = read_config(folder.config)
        with open_locked_store(folder, wait) as store, open_workers(cluster, cores) as workers:
            done = _refresh(store, config, journal, workers)
            unused = retire_unused_variants(store, config)
            if rule := config.checked_retention():
                dropped = drop_runs(store, rule.keep, rule.older_than_days, unused=unused)
                log.info(f"The retention rule dropped {dropped.height} runs.")
            is_sparse = is_worth_compacting(store)
        if is_sparse and journal.may_compact():
            _compact(folder, wait, journal)
        failure = ", ".join(f"{name} failed" for name in done.steps.filter(outcome="failed")["name"])
        return done
    except (FrictionsError, OSError) as error:
        failure = str(error)
        raise
    finally:
        journal.last |= {"status": "failed" if failure else "ok", "detail": failure or None}
        with suppress(OSError):  # on a full disk it stays "running", which reads as interrupted
            journal.save()


def _compact(folder: Folder, wait: float, journal: Journal) -> None:
    """Shrink the files. A failure only gets a warning, since all results are stored and published by now."""
    journal.compacted_at = now().isoformat()
    try:
        shrink(folder, wait)
    except (FrictionsError, OSError) as error:
        log.warning(f"The database files could not be made smaller. {error}")


def _refresh(store: Store, config: Config, journal: Journal, workers: Workers | None) -> Refresh:
    clear_other_downloads(store.folder, config.checked_sources())
    pulled = [_pull_source(store, journal, name, source) for name, source in config.checked_sources().items()]
    rows = [row for row, _ in pulled]
    moved, material = [pl.DataFrame(schema=_MOVED)], [pl.DataFrame(schema=_MATERIAL)]
    broken: set[str] = set()  # the tables that could not be brought up to date
    planner = Planner(store, config)
    for plugin in catalog.plugins().present.values():
        if planner.specs(plugin):
            declare_tables(store, plugin.name)
    staleness = Staleness(planner)
    with reading_ahead(store, (step.name for step in STEPS if step.patch and staleness.is_due(step, DEFAULT_SPEC))):
        for spec_status in planner.listed():
            # What moved is measured from the current run, or else from one that was withdrawn.
            before = spec_status.run or current_run(
                store, spec_status.estimator.name, spec_status.spec, or_withdrawn=True
            )
            if waiting := spec_status.reads & broken:
                row = _row_of(spec_status, "blocked", f"{min(waiting)} could not be brought up to date")
            else:
                row = _run(store, planner, journal, spec_status, workers)
            if row["outcome"] in ("failed", "blocked"):
                broken |= spec_status.makes
            elif before and row["outcome"] in ("new", "reused") and spec_status.estimator not in STEPS:
                all_moves, material_only = _moves(store, replace(spec_status, run=before), row["run_id"])
                moved.append(all_moves)
                material.append(material_only)
            rows.append(_with_needs(planner, spec_status, row))
    latest = latest_values(planner)
    return Refresh(
        pl.DataFrame(rows, _STEP_COLUMNS),
        pl.concat(moved, how="diagonal"),
        latest,
        pl.concat(material),
        pl.concat([pl.DataFrame(schema=SET_ASIDE), *(set_aside for _, set_aside in pulled)]),
        _drivers(store, journal, latest),
    )


def _drivers(database: Database, journal: Journal, latest: pl.DataFrame) -> pl.DataFrame:
    rows, known, journal.drivers = [], journal.drivers, {}
    for estimator in filter(series_of, catalog.estimators()):
        if runs := latest.filter(estimator=estimator.name).to_dicts():
            leading = min(runs, key=lambda run: estimator.rank(run["spec"], run["stale"]))
            record = find_run(database, leading["run_id"])
            key = f"{record['run_id']} {record['finished_at']}"  # A store that was restored may use a number again.
            journal.drivers[key] = known[key] if key in known else latest_drivers(database, estimator, record)
            rows += [(estimator.name, leading["spec"], sentence) for sentence in journal.drivers[key]]
    return pl.DataFrame(rows, _DRIVERS, orient="row")


def _pull_source(store: Store, journal: Journal, name: str, source: Source) -> tuple[dict[str, Any], pl.DataFrame]:
    """Load what is new in a source, and note the outcome in the journal.

    Returns the source's row of the summary, and its loads that set records aside.
    """
    entry, first_load = journal.sources.setdefault(name, {}), store.next_id(LOADS)
    try:
        loads, entry["error"] = pull(store, name, source, entry, journal.save), None
    except FrictionsError as error:
        loads, entry["error"] = [], str(error)
    journal.save()
    set_aside = set_aside_since(store, first_load, name)
    if entry["error"] is not None:
        return _row("source", name, None, "failed", entry["error"]), set_aside
    rejected = f"{set_aside['n_records'].sum():,} rejected"
    if not loads:
        return _row("source", name, None, "unchanged", rejected if set_aside.height else None), set_aside
    counts = [f"{sum(load[count] for load in loads):,} {count}" for count in ("added", "revised", "retired")]
    return _row("source", name, None, "loaded", ", ".join([*counts, rejected])), set_aside


def _plan(database: Database, config: Config, journal: Journal) -> Refresh:
    """What a refresh would do, and why. It reads no data and makes no connection."""
    rows = []
    # The tables that a refresh is sure to change, and those that it may change, each with one cause.
    # Where there are several causes, `max` only makes the choice the same each time.
    will_change: dict[str, str] = {}
    may_change: dict[str, str] = {}
    for name, source in config.checked_sources().items():
        outcome, reason = outlook(database, journal.folder, name, source, journal.sources.get(name, {}))
        rows.append(_row("source", name, None, outcome, reason))
        filled = dict.fromkeys(find_kind(source.kind_name).fills, f"source {name}")
        if outcome == "would_load":
            will_change = filled | will_change
        elif outcome == "would_check":
            may_change |= filled
    planner = Planner(database, config)
    for spec_status in planner.listed():
        outcome, why = _planned_outcome(planner, journal, spec_status)
        if outcome != "would_run" and not spec_status.lacking([*will_change, *may_change]):
            if sure := [will_change[table] for table in spec_status.reads if table in will_change]:
                outcome, why = "would_run", f"after {max(sure)}"
            elif possible := [may_change[table] for table in spec_status.reads if table in may_change]:
                outcome, why = "may_run", f"if it is changed by {max(possible)}"
        if outcome in ("would_run", "would_withdraw"):
            will_change |= dict.fromkeys(spec_status.makes, spec_status.estimator.name)
        elif outcome == "may_run":
            may_change |= dict.fromkeys(spec_status.makes, spec_status.estimator.name)
        row = _row_of(spec_status, outcome, why, spec_status.run and spec_status.run["run_id"])
        rows.append(_with_needs(planner, spec_status, row))
    return Refresh(pl.DataFrame(rows, _STEP_COLUMNS), pl.DataFrame(schema=_MOVED))


def _run(
    store: Store, planner: Planner, journal: Journal, spec_status: SpecStatus, workers: Workers | None
) -> dict[str, Any]:
    """Run a specification if it is due, and return its row of the summary."""
    outcome, reason = _planned_outcome(planner, journal, spec_status)
    run_id = spec_status.run and spec_status.run["run_id"]
    if outcome not in ("would_run", "would_withdraw"):
        return _row_of(spec_status, outcome, reason, run_id)
    if outcome == "would_run":
        log.info(f"{spec_status.title}: running, since {reason}.")
        warn_if_defaults_replace(store, planner.config, spec_status.estimator, spec_status.spec)
    done = run_or_withdraw(store, planner, spec_status, workers=workers)
    if not isinstance(done.error, MissingInput):
        return _row_of(spec_status, done.outcome, str(done.error or reason), done.run_id)
    # Finding this took a read of the data, which need not be repeated until something changes.
    journal.note_skipped(spec_status, str(done.error))
    return _row_of(spec_status, done.outcome, WITHDRAWN if done.outcome == "withdrawn" else str(done.error), run_id)


def _planned_outcome(planner: Planner, journal: Journal, spec_status: SpecStatus) -> tuple[str, str | None]:
    """What a refresh would do, and why: would_run, would_withdraw, unchanged, held, skipped or failed."""
    reason: str | None
    if reason := spec_status.estimator.unavailable:
        # A plugin that is merely absent, as on a colleague's machine, is no failure.
        is_broken = spec_status.estimator.plugin_code != "" or catalog.plugins().found.failures
        return "failed" if is_broken else "skipped", reason
    if lacking := spec_status.lacking():
        reason = f"needs {lacking}"
    elif not spec_status.reasons:
        return "unchanged", None
    elif spec_status.is_held:
        return "held", "it was rolled back, and nothing has changed since"
    elif not (reason := journal.reason_skipped(spec_status)):
        return "would_run", "; ".join(spec_status.reasons)
    # It lacks an input. If an unload is the cause, its current run rests on rows that are gone, and must go too.
    if not spec_status.is_held and rests_on_unloaded(planner, spec_status):
        return "would_withdraw", WITHDRAWN
    return "skipped", reason


def _row_of(spec_status: SpecStatus, outcome: str, reason: str | None, run_id: object = None) -> dict[str, Any]:
    kind = "measure" if spec_status.estimator in STEPS else "estimate"
    return _row(kind, spec_status.estimator.name, spec_status.spec, outcome, reason, run_id)


def _with_needs(planner: Planner, spec_status: SpecStatus, row: dict[str, Any]) -> dict[str, Any]:
    return row | {"needs": needs_of(planner, spec_status) if row["outcome"] == "skipped" else None}


def _row(
    kind: str, name: str, spec: str | None, outcome: str, reason: str | None, run_id: object = None
) -> dict[str, Any]:
    return {"kind": kind, "name": name, "spec": spec, "outcome": outcome, "run_id": run_id, "reason": reason}


def _moves(database: Database, spec_status: SpecStatus, run_id: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From its current run to this one: every difference in the main view, and the material ones with their cause."""
    assert spec_status.run
    table = catalog.find_table(spec_status.estimator.tables[0].name)  # A query's run may have changed its table.
    runs = (spec_status.run["run_id"], run_id)
    before, after = (stored_rows(database, table, run) for run in runs)
    values = (spec_status.estimator.name, spec_status.spec, *runs)
    labels = {name: pl.lit(value, kind) for (name, kind), value in zip(_RUNS.items(), values, strict=True)}
    if not table.estimates:  # A query need not have numbers.
        return pl.DataFrame(schema=_MOVED), pl.DataFrame(schema=_MATERIAL)
    every = moved_rows(table, before, after).with_columns(**labels, key=pl.concat_str(table.key, separator=" "))
    material = material_moves(table, before, after)
    loads, cause = causes(database, spec_status.run, run_id) if material.height else ([], "")
    material = material.with_columns(**labels, loads=pl.lit(loads, pl.List(pl.Int64)), cause=pl.lit(cause))
    return every.select(list(_MOVED)), material.select(list(_MATERIAL))
