"""Compute one specification, unless a stored run already answers it."""

import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any

import polars as pl

from models.declarations import Estimator, Result, Settings, Table
from models.execution.errors import FrictionsError, InputError, MissingInput
from models.execution.parts import Intermediates, Part
from models.execution.work import Workers, working
from warehouse.catalog import RUNS
from warehouse.incremental.intermediates import keeping, recall
from warehouse.incremental.reaching import is_unreached
from warehouse.incremental.unit_cache import UnitMemory
from warehouse.runs.explaining import stored_rows
from warehouse.runs.inputs import AsOf, Inputs, read_inputs, versions_read
from warehouse.runs.planning import SpecStatus
from warehouse.runs.promoting import promote
from warehouse.runs.storing import store_run
from warehouse.storage.database import ROW_GROUP
from warehouse.storage.fingerprints import fingerprint, settings_json
from warehouse.storage.folder import now
from warehouse.storage.run_records import are_alike
from warehouse.storage.store import Store

Earlier = tuple[Result, Mapping[str, Any]]
_PACKAGES = ("frictions", "duckdb", "polars", "numpy", "scipy", "numba", "statsmodels")


@dataclass(frozen=True)
class Outcome:
    run_id: int
    # new, unchanged, reused (an earlier run with this fingerprint is current again) or failed;
    # or for lack of inputs, and with no run, skipped or withdrawn
    outcome: str
    error: FrictionsError | None = None


def run_estimator(
    store: Store,
    spec_status: SpecStatus,
    *,
    force: bool = False,
    workers: Workers | None = None,
    as_of: AsOf | None = None,
) -> Outcome:
    """A run as of the past is stored, but does not become current."""
    estimator, spec, settings = spec_status.estimator, spec_status.spec, spec_status.settings
    current, versions = spec_status.run, spec_status.versions
    if current and not force and not spec_status.reasons:
        return Outcome(current["run_id"], "unchanged")

    run: dict[str, Any] = {
        "run_id": store.next_id(RUNS),
        "estimator": estimator.name,
        "spec": spec,
        "settings": settings_json(settings),
        "seed": getattr(settings, "seed", None),
        "method_version": estimator.method_version,
        "package_versions": _package_versions(),
        "as_of_load": as_of and as_of.load_id,
        "started_at": now(),
    }
    alike = current if current and not force and are_alike(current, run) else None
    if alike and not as_of and _stands(store, spec_status, alike):
        with store.transaction():
            promote(store, alike, "reused", versions)
        return Outcome(alike["run_id"], "unchanged")

    basis = recall(store, run) if estimator.patch and not force else None
    inputs = read_inputs(store, estimator, settings, versions, basis.run_id if basis else None)
    run["simulated"] = inputs.simulated
    run["fingerprint"] = fingerprint(estimator.method_version, settings, inputs.digests, inputs.simulated)
    if not force and (equal := _equal_run(store, run)):
        if as_of:
            return Outcome(equal["run_id"], "unchanged")
        with store.transaction():
            promote(store, equal, "reused", versions)
        return Outcome(equal["run_id"], "unchanged" if equal["is_current"] else "reused")

    store.draft.start()
    store.release_memory()
    try:
        salt = f"{estimator.name} {estimator.method_version} {_package_versions()}"
        with working(workers, UnitMemory(store.folder.path, salt, recalls=not force)):
            earlier = _earlier(store, estimator, settings, alike) if alike and estimator.update else None
            result = compute(estimator, settings, inputs, earlier, basis.intermediates if basis else None)
    except MissingInput:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        # Whatever went wrong, the run is recorded and the last good one stays current.
        reason = str(error) if isinstance(error, FrictionsError) else f"{type(error).__name__}: {error}"
        kind = InputError if isinstance(error, InputError) else FrictionsError
        failure = kind(f"Run {run['run_id']} of {estimator.name} ({spec}) failed. {reason}")
        failure.__cause__ = error
        with store.transaction():
            store_run(store, run | {"status": "failed", "error": reason}, inputs, Result({}))
        return Outcome(run["run_id"], "failed", failure)
    store.release_memory()
    with keeping(store, run, {} if as_of else result.intermediates, basis), store.transaction():
        record = run | {"status": "ok", "notes": "\n".join(result.notes) or None}
        store_run(store, record, inputs, result, basis.run_id if basis else None)
        if not as_of:
            promote(store, run, "estimated", versions)
    if any(_is_large(frame, result.redone) for frame in result.tables.values()):
        store.settle()
    return Outcome(run["run_id"], "new")


def _is_large(rows: pl.DataFrame, redone: Part | None) -> bool:
    """Whether storing it may have freed room that the next table could use."""
    if redone is None or "date" not in rows.columns:
        return rows.height > ROW_GROUP
    return int(rows["date"].is_between(*redone.bounds).sum()) > ROW_GROUP


def _stands(store: Store, spec_status: SpecStatus, current: Mapping[str, Any]) -> bool:
    """Whether the current run's results are sure to be what a new one would give."""
    if spec_status.estimator.patch:  # which finds that out itself
        return False
    read = versions_read(store, current["run_id"])
    return is_unreached(store, spec_status.estimator, spec_status.settings, read, spec_status.versions)


def _earlier(store: Store, estimator: Estimator, settings: Settings, current: Mapping[str, Any]) -> Earlier:
    """The current run's result and arguments."""
    result = Result({table.name: stored_rows(store, table, current["run_id"]) for table in estimator.tables})
    return result, read_inputs(store, estimator, settings, versions_read(store, current["run_id"])).arguments


def compute(
    estimator: Estimator,
    settings: Settings,
    inputs: Inputs,
    earlier: Earlier | None = None,
    intermediates: Intermediates | None = None,
) -> Result:
    if estimator.patch and intermediates:
        result = estimator.patch(earlier=intermediates, **inputs.stored, settings=settings)
    elif estimator.update and earlier:
        result = estimator.update(*earlier, **inputs.arguments, settings=settings)
    else:
        result = estimator.estimate(**inputs.arguments, settings=settings)
    # Sorting all of a patched table would cost more than the patch, so `store_run` sorts what it needs.
    shaped = Table.conform if result.redone is None else Table.typed
    tables = {table.name: shaped(table, result[table.name]) for table in estimator.tables}
    return replace(result, tables=tables, notes=tuple(dict.fromkeys([*result.notes, *inputs.notes])))


def _equal_run(store: Store, run: Mapping[str, Any]) -> dict[str, Any] | None:
    found = store.rows(
        "FROM runs WHERE estimator = ? AND spec = ? AND fingerprint = ? AND status = 'ok' "
        "ORDER BY is_current DESC, run_id DESC LIMIT 1",
        run["estimator"],
        run["spec"],
        run["fingerprint"],
    )
    return found[0] if found else None


@cache
def _package_versions() -> str:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return json.dumps(versions)
