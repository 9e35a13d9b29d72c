"""Withdraw a result whose inputs were unloaded: it leaves the views, and stays in the history."""

import logging
from dataclasses import replace

from etl.measures import STEPS, VALUE_AUDIT
from models.execution.errors import FrictionsError, InputError, MissingInput
from models.execution.work import Workers
from warehouse.catalog import NO_RUN, UNLOAD, find_estimator
from warehouse.runs.computing import Outcome, run_estimator
from warehouse.runs.planning import Planner, SpecStatus
from warehouse.runs.promoting import promote
from warehouse.runs.variants import step_spec
from warehouse.storage.run_records import current_run, reads_behind, settings_of
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
WITHDRAWN = "its inputs were unloaded, and it cannot be computed without them"


def run_or_withdraw(
    store: Store, planner: Planner, spec_status: SpecStatus, *, force: bool = False, workers: Workers | None = None
) -> Outcome:
    """Run a specification. If an unload has left it without usable inputs, withdraw its current run."""
    try:
        done = run_estimator(store, spec_status, force=force, workers=workers, as_of=planner.as_of)
    except MissingInput as error:
        return Outcome(
            NO_RUN,
            "withdrawn" if _withdraw(store, planner, spec_status) else "skipped",
            _explained(error, planner, spec_status),
        )
    if not isinstance(done.error, InputError):
        return done
    if not rests_on_unloaded(planner, spec_status):
        return replace(done, error=_explained(done.error, planner, spec_status))
    # What reads a failed step is not computed, and would go on serving the unloaded data.
    with store.transaction():
        for affected in (spec_status, *_readers(planner, spec_status)):
            _withdraw(store, planner, affected)
    return replace(done, error=InputError(f"{done.error} Its last result rested on unloaded rows, and is withdrawn."))


def _explained(error: FrictionsError, planner: Planner, spec_status: SpecStatus) -> FrictionsError:
    """Add the audit's note to an estimator's error. It has one only if it keeps most accounts from the measures."""
    audit = current_run(planner.database, VALUE_AUDIT.name, step_spec(VALUE_AUDIT, spec_status.variant))
    if not audit or not audit["notes"] or spec_status.estimator in STEPS:
        return error
    if VALUE_AUDIT not in planner.upstream_steps(spec_status.estimator, spec_status.settings):
        return error
    return type(error)(f"{error} The likely cause: {audit['notes']}")


def _readers(planner: Planner, spec_status: SpecStatus) -> list[SpecStatus]:
    """Those whose current run read a run of this specification, directly or not, and is not held by a rollback."""
    database, readers = planner.database, []
    for run in database.rows("SELECT run_id, estimator, spec FROM runs WHERE is_current ORDER BY run_id"):
        read = f"{reads_behind(run['run_id'])} i JOIN stored.runs r ON r.run_id = i.source_run_id"
        query = f"SELECT count(*) FROM {read} WHERE r.estimator = ? AND r.spec = ?"
        if database.value(query, spec_status.estimator.name, spec_status.spec):
            readers.append(planner.stored(find_estimator(run["estimator"]), run["spec"]))
    return [reader for reader in readers if not reader.is_held]


def _withdraw(store: Store, planner: Planner, spec_status: SpecStatus) -> bool:
    if not spec_status.run or not rests_on_unloaded(planner, spec_status):
        return False
    nothing = {"estimator": spec_status.estimator.name, "spec": spec_status.spec, "run_id": NO_RUN}
    with store.transaction():
        promote(store, nothing, "withdrawn", spec_status.versions, spec_status.state)
    log.warning(
        f"{spec_status.title}: run {spec_status.run['run_id']} is withdrawn, since {WITHDRAWN}. "
        "It stays in the history."
    )
    return True


def rests_on_unloaded(planner: Planner, spec_status: SpecStatus) -> bool:
    """Whether a dataset behind its current run has had an unload since.

    It is false for a trial under other settings, since what that lacks says nothing about the current run.
    """
    run, estimator, config = spec_status.run, spec_status.estimator, planner.config
    if not run or planner.as_of or estimator.unavailable:
        return False
    usual_settings = [settings_of(estimator, run)]
    if estimator in STEPS or spec_status.spec in config.known(estimator):
        usual_settings.append(config.settings(estimator, spec_status.spec))
    unloads = f"""SELECT count(*) FROM {reads_behind(run["run_id"])} i
        JOIN stored.loads l ON l.dataset = i.input AND l.load_id > i.load_id WHERE l.kind = '{UNLOAD}'"""
    return spec_status.settings in usual_settings and bool(planner.database.value(unloads))
