"""What is loaded, and the state of each derived measure and specification."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import polars as pl

from etl.measures import STEPS
from etl.sources import Source
from models.execution.errors import InputError
from warehouse import catalog
from warehouse.refresh.journal import Journal
from warehouse.refresh.pulling import pull_notes
from warehouse.runs.needs import needs_of, unreachable_column
from warehouse.runs.planning import Planner, SpecStatus, Staleness
from warehouse.storage.access import Access
from warehouse.storage.database import Database
from warehouse.storage.run_records import settings_of

_SCHEMA = {
    **dict.fromkeys(("name", "spec", "state"), pl.String),
    **dict.fromkeys(("load_id", "run_id", "n_rows"), pl.Int64),
    "updated_at": pl.Datetime,
    "simulated": pl.Boolean,
    "detail": pl.String,
    "needs": pl.String,
    "due": pl.Boolean,
}


def status(access: Access, database: Database) -> pl.DataFrame:
    """A row for the last refresh, and for each source, dataset and specification.

    A specification's state is fresh, stale, failed, not_run, lacks_input, or unavailable for a plugin that cannot be
    run. `due` is true if the next refresh will run it.
    """
    config, journal = access.config(), Journal(access.folder)
    datasets = database.rows(
        """SELECT dataset AS name, 'loaded' AS state, max(load_id) AS load_id, sum(added - retired) AS n_rows,
            max(loaded_at) AS updated_at, arg_max(simulated, load_id) AS simulated
        FROM loads GROUP BY dataset ORDER BY dataset"""
    )
    sources = [_source(database, journal, name, source) for name, source in config.checked_sources().items()]
    refreshes = [journal.refresh_state()] if journal.last else []
    return pl.DataFrame(
        [*refreshes, *sources, *datasets, *_specifications(Planner(database, config), journal)], schema=_SCHEMA
    )


def _source(database: Database, journal: Journal, name: str, source: Source) -> dict[str, Any]:
    row = journal.source_state(name, source)
    notes = pull_notes(database, journal.folder, name, source, journal.sources.get(name, {}))
    return row | {"detail": "; ".join(filter(None, [row["detail"], *notes])) or None}


def _specifications(planner: Planner, journal: Journal) -> Iterator[dict[str, Any]]:
    """Each specification that is listed or has been run, and each step that has its inputs."""
    staleness = Staleness(planner)
    # The last attempt under each of a specification's settings. One as of the past says nothing about today.
    attempts = planner.database.rows(
        "FROM stored.runs WHERE as_of_load IS NULL "
        "QUALIFY run_id = max(run_id) OVER (PARTITION BY estimator, spec, settings) ORDER BY run_id"
    )
    promoted = planner.database.rows(
        "SELECT estimator, spec, max(promoted_at) AS promoted_at, arg_max(reason, promotion_id) AS reason "
        "FROM stored.promotions GROUP BY ALL ORDER BY 3"
    )
    retired = {
        (last["estimator"], last["spec"]) for last in promoted if last["reason"] in (catalog.RETIRED, catalog.FORGOTTEN)
    }
    for estimator in catalog.runnable():
        its_attempts = [run for run in attempts if run["estimator"] == estimator.name]
        promoted_at = {last["spec"]: last["promoted_at"] for last in promoted if last["estimator"] == estimator.name}
        # These are always shown: the specifications that a refresh runs, and those that have had a current run.
        expected = [*planner.specs(estimator), *(spec for spec in promoted_at if (estimator.name, spec) not in retired)]
        for spec in dict.fromkeys([*planner.specs(estimator), *(run["spec"] for run in its_attempts), *promoted_at]):
            if estimator in STEPS and spec not in planner.specs_in_use(estimator):  # Nothing uses this variant now.
                continue
            if spec not in (*expected, *planner.config.known(estimator)):  # This is a --save-as that failed.
                continue
            spec_status = planner.stored(estimator, spec)
            if spec_status.waits_for_warning and not its_attempts:
                continue
            row = _state(staleness, spec_status, journal)
            if spec in promoted_at and not spec_status.run and (estimator.name, spec) not in retired:
                row["detail"] = "; ".join(filter(None, ["withdrawn after an unload", row.get("detail")]))
            failed = _failure(spec_status, its_attempts, promoted_at.get(spec))
            if failed and row["state"] in ("stale", "not_run"):
                row |= {"state": "failed", "detail": f"run {failed['run_id']}: {failed['error']}"}
            if (spec in expected or failed) and not (estimator in STEPS and row["state"] == "lacks_input"):
                needs = needs_of(planner, spec_status) if row["state"] == "lacks_input" else None
                due = row["state"] in ("stale", "not_run", "failed") and spec in planner.specs(estimator)
                due = due and not (
                    spec_status.is_held or staleness.lacking(spec_status) or journal.reason_skipped(spec_status)
                )
                yield {"name": estimator.name, "spec": spec, "needs": needs, "due": due, **row}


def _state(staleness: Staleness, spec_status: SpecStatus, journal: Journal) -> dict[str, Any]:
    run, problem = spec_status.run, spec_status.estimator.unavailable
    if not run:
        if problem:
            return {"state": "unavailable", "detail": problem}
        if lacking := staleness.lacking(spec_status):
            return {"state": "lacks_input", "detail": f"needs {lacking}"}
        if column := unreachable_column(staleness.planner, spec_status):
            return {"state": "lacks_input", "detail": f"needs {column}, which is not loaded and cannot yet be derived."}
        # The last refresh may have found a needed column empty. That still holds unless a step behind it is due.
        if (reason := journal.reason_skipped(spec_status)) and staleness.reasons(spec_status) == spec_status.reasons:
            return {"state": "lacks_input", "detail": reason.removeprefix(f"{spec_status.estimator.name} ")}
        return {"state": "not_run"}
    reasons = staleness.reasons(spec_status)
    state, details = "stale" if reasons else "fresh", reasons
    if problem:
        state, details = "unavailable", [*reasons, problem]
    if run["reason"] == "rollback":
        details = ["rolled back", *details]
    size = "SELECT n_rows FROM run_outputs WHERE run_id = ? AND output = ?"
    return {
        "state": state,
        "run_id": run["run_id"],
        "n_rows": staleness.planner.database.value(size, run["run_id"], spec_status.estimator.tables[0].name),
        "updated_at": run["finished_at"],
        "simulated": run["simulated"],
        "detail": "; ".join(details) or None,
    }


def _failure(
    spec_status: SpecStatus, its_attempts: list[dict[str, Any]], promoted_at: datetime | None
) -> dict[str, Any] | None:
    """The specification's last failed run since it was last promoted. One under other settings does not count."""
    for run in its_attempts[::-1]:
        if (
            run["spec"] != spec_status.spec
            or run["status"] != "failed"
            or (promoted_at and promoted_at > run["finished_at"])
        ):
            continue
        with suppress(InputError):  # settings that this release no longer takes are not its own
            if settings_of(spec_status.estimator, run) == spec_status.settings:
                return run
    return None
