"""Compute one specification, unless a stored run already answers it."""

import json
import platform
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import metadata
from typing import Any

import polars as pl

from models.declarations import Estimator, Result, Settings, Table
from models.declarations.samples import SEGMENT, choices_made
from models.execution.errors import FrictionsError, InputError, MissingInput, described
from models.execution.parts import Intermediates, Part
from models.execution.work import Workers, working
from warehouse.catalog import RUNS
from warehouse.incremental.intermediates import Basis, keeping, recall
from warehouse.incremental.reaching import result_still_holds
from warehouse.incremental.unit_cache import UnitMemory
from warehouse.plugins.checks import checked_result
from warehouse.runs.inputs import AsOf, Inputs, read_inputs, versions_read
from warehouse.runs.planning import SpecStatus
from warehouse.runs.promoting import promote
from warehouse.runs.query_tables import declare_result
from warehouse.runs.storing import store_run
from warehouse.samples.choosing import Arguments
from warehouse.samples.estimating import estimate_sample
from warehouse.samples.industries import checked_exclusions
from warehouse.samples.reading import shapes_sample
from warehouse.storage.database import ROW_GROUP
from warehouse.storage.fingerprints import fingerprint, settings_json
from warehouse.storage.folder import now
from warehouse.storage.run_records import PLUGIN_CODE, are_alike, method_of
from warehouse.storage.store import Store

_PACKAGES = ("frictions", "duckdb", "polars", "numpy", "scipy", "numba", "statsmodels", "linearmodels", "pyhdfe")


@dataclass(frozen=True)
class Outcome:
    """What became of a specification.

    `outcome` is new, unchanged, failed, or reused if an earlier run with the same fingerprint is current again. Where
    inputs are lacking it is skipped or withdrawn, and there is no run.
    """

    run_id: int
    outcome: str
    error: FrictionsError | None = None


def run_estimator(
    store: Store,
    spec_status: SpecStatus,
    *,
    force: bool = False,
    workers: Workers | None = None,
    as_of: AsOf | None = None,
    run_id: int | None = None,
) -> Outcome:
    """Find a stored run that answers the specification, or else compute a new one and commit it.

    With `force` no run is reused. A run as of the past is stored, but does not become current. A run from a
    bundle keeps its author's `run_id`, which must be above all that are stored.
    """
    estimator, settings = spec_status.estimator, spec_status.settings
    if estimator.unavailable:
        raise MissingInput(f"{estimator.name} cannot be run: {estimator.unavailable}")
    run = _new_record(store, spec_status, as_of)
    run["run_id"] = run_id or run["run_id"]

    # Versions and changed rows may show that the current run holds. If not, the inputs are read and digested.
    if not force and (outcome := _keep_current_run(store, spec_status, run)):
        return outcome
    basis = recall(store, run) if estimator.patch and not force else None
    inputs = read_inputs(store, estimator, settings, spec_status.versions, basis.run_id if basis else None)
    run["simulated"] = inputs.simulated
    run["fingerprint"] = fingerprint(method_of(run), settings, inputs.digests, inputs.simulated)
    if not force and (outcome := _reuse_equal_run(store, spec_status, run)):
        return outcome

    store.draft.start()  # The results file is copied for the next publication while this computes.
    store.release_memory()
    try:
        inputs.notes += checked_exclusions(estimator, settings, inputs.stored)
        # What `map_units` has done for a firm is kept on disk, and reused only by the same code.
        code = f"{estimator.name} {estimator.method_version} {run['package_versions']}"
        with working(workers, UnitMemory(store.folder.path, code, recalls=not force)):
            result = compute(estimator, settings, inputs, basis.intermediates if basis else None)
        if estimator.is_query:
            result = declare_result(store, spec_status, result, is_past=bool(as_of))
    except MissingInput:
        raise
    except (Exception, SystemExit, pl.exceptions.PanicException) as error:
        return _commit_failure(store, run, inputs, error)
    if spec_status.waits_for_warning and all(rows.is_empty() for rows in result.tables.values()):
        raise MissingInput(f"{estimator.name} needs a warning to store, and the panel gives none.")
    return _commit(store, spec_status, run, inputs, result, basis)


def compute(
    estimator: Estimator, settings: Settings, inputs: Inputs, intermediates: Intermediates | None = None
) -> Result:
    """The estimator's result, with its tables as they are declared. A step that left `intermediates` is patched."""
    if estimator.patch and intermediates:
        result = estimator.patch(earlier=intermediates, **inputs.stored, settings=settings)
    elif shapes_sample(estimator.inputs(settings), settings):
        result = estimate_sample(estimator, settings, inputs.stored, partial(_estimate, estimator, settings))
    else:
        result = _estimate(estimator, settings, inputs.arguments)
    inputs.stored.clear()  # This frees the inputs' frames before the results are copied and stored.
    # `conform` sorts, and `typed` does not. Sorting a whole patched table would cost more than the patch did.
    shaped = Table.conform if result.redone is None else Table.typed
    tables = {table.name: shaped(table, result[table.name]) for table in result.declared or estimator.tables}
    return replace(result, tables=tables, notes=tuple(dict.fromkeys([*result.notes, *inputs.notes])))


def _estimate(estimator: Estimator, settings: Settings, arguments: Arguments) -> Result:
    """Call the estimator's function. It does not see the choices of sample, which the warehouse has applied."""
    if applied := estimator.left_to_warehouse(settings):
        settings = settings.model_copy(update=dict.fromkeys(applied))
    if estimator.fits_segments and "by" in choices_made(settings):  # The frames have the segments under this name.
        settings = settings.model_copy(update={"by": SEGMENT.name})
    if estimator.is_plugin and not estimator.is_query:
        with redirect_stdout(sys.stderr):  # What a plugin prints must not end up among a command's data.
            return checked_result(estimator, estimator.estimate(**arguments, settings=settings))
    result = estimator.estimate(**arguments, settings=settings)
    if (table := estimator.segment_table) and table.name not in result.tables:
        return replace(result, tables={**result.tables, table.name: pl.DataFrame(schema=table.schema)})
    return result


def _new_record(store: Store, spec_status: SpecStatus, as_of: AsOf | None) -> dict[str, Any]:
    """The row of `runs` that a new run would get, so far as it is known before the inputs are read."""
    estimator, settings = spec_status.estimator, spec_status.settings
    plugin = {PLUGIN_CODE: estimator.plugin_code} if estimator.is_plugin else {}
    seed = getattr(settings, "seed", None)
    return {
        "run_id": store.next_id(RUNS),
        "estimator": estimator.name,
        "spec": spec_status.spec,
        "settings": settings_json(settings),
        "seed": seed if isinstance(seed, int) and abs(seed) < 2**63 else None,  # The settings have it in any case.
        "method_version": estimator.method_version,
        "package_versions": json.dumps(_package_versions() | plugin),
        "as_of_load": as_of and as_of.load_id,
        "started_at": now(),
    }


def _keep_current_run(store: Store, spec_status: SpecStatus, run: Mapping[str, Any]) -> Outcome | None:
    """Keep the current run if nothing has changed since, or only rows that it does not use."""
    current, estimator, versions = spec_status.run, spec_status.estimator, spec_status.versions
    if not current:
        return None
    if spec_status.reasons:
        if run["as_of_load"] or spec_status.variant_change or not are_alike(current, run):
            return None
        if not result_still_holds(
            store, estimator, spec_status.settings, versions_read(store, current["run_id"]), versions
        ):
            return None
        with store.transaction():
            promote(store, current, "reused", versions)
    return Outcome(current["run_id"], "unchanged")


def _reuse_equal_run(store: Store, spec_status: SpecStatus, run: Mapping[str, Any]) -> Outcome | None:
    """Make a stored run with the same fingerprint current, if there is one."""
    found = store.rows(
        "FROM runs WHERE estimator = ? AND spec = ? AND fingerprint = ? AND status = 'ok' "
        "ORDER BY is_current DESC, run_id DESC LIMIT 1",
        run["estimator"],
        run["spec"],
        run["fingerprint"],
    )
    if not found:
        return None
    equal = found[0]
    if run["as_of_load"]:
        return Outcome(equal["run_id"], "unchanged")
    with store.transaction():
        promote(store, equal, "reused", spec_status.versions)
    return Outcome(equal["run_id"], "unchanged" if equal["is_current"] else "reused")


def _commit(
    store: Store, spec_status: SpecStatus, run: dict[str, Any], inputs: Inputs, result: Result, basis: Basis | None
) -> Outcome:
    store.release_memory()
    is_past = bool(run["as_of_load"])
    with keeping(store, run, {} if is_past else result.intermediates, basis), store.transaction():
        record = run | {"status": "ok", "notes": "\n".join(result.notes) or None}
        store_run(store, record, inputs, result, basis.run_id if basis else None)
        if not is_past:
            promote(store, run, "estimated", spec_status.versions)
    if any(_is_large(frame, result.redone) for frame in result.tables.values()):
        store.settle()  # This checkpoint frees blocks, which the next large table then reuses.
    return Outcome(run["run_id"], "new")


def _commit_failure(store: Store, run: dict[str, Any], inputs: Inputs, error: BaseException) -> Outcome:
    """Whatever went wrong, the run is recorded and the last good one stays current."""
    kind = InputError if isinstance(error, InputError) else FrictionsError
    failure = kind(f"Run {run['run_id']} of {run['estimator']} ({run['spec']}) failed. {described(error)}")
    failure.__cause__ = error
    with store.transaction():
        store_run(store, run | {"status": "failed", "error": described(error)}, inputs, Result({}))
    return Outcome(run["run_id"], "failed", failure)


def _is_large(rows: pl.DataFrame, redone: Part | None) -> bool:
    """Whether the rows that were computed anew fill more than one of DuckDB's groups of rows."""
    if redone is None or "date" not in rows.columns:
        return rows.height > ROW_GROUP
    return int(rows["date"].is_between(*redone.bounds).sum()) > ROW_GROUP


@cache
def _package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
