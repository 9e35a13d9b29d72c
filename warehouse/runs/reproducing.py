"""Compute an old run again, and compare."""

import logging

import polars as pl

from models.declarations import Table
from models.execution.errors import FrictionsError, InputError, described
from models.execution.work import working
from warehouse.catalog import find_estimator
from warehouse.runs.cluster import open_workers
from warehouse.runs.computing import compute
from warehouse.runs.explaining import moved_rows, stored_rows
from warehouse.runs.inputs import read_inputs, versions_read
from warehouse.runs.query_tables import as_recorded, in_form_of, under_former_names
from warehouse.storage.run_records import find_run, method_of, settings_of
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
TOLERANCE = 1e-7  # relative; searches stop at about this, and other processors round differently


def reproduce(store: Store, run_id: int, cluster: str | None, cores: int | None) -> pl.DataFrame:
    """Compute the run afresh from the inputs and settings that it recorded. Nothing is stored."""
    run = find_run(store, run_id, successful=True)
    estimator = as_recorded(find_estimator(run["estimator"]))
    if estimator.unavailable:
        raise InputError(f"Run {run_id} of {estimator.name} cannot be computed again: {estimator.unavailable}.")
    if run["method_version"] != estimator.method_version:
        log.warning(
            f"The run used version {run['method_version']} of the method, and this is {estimator.method_version}."
        )
    elif method_of(run) != estimator.method:
        log.warning("The plugin's code has changed since the run.")
    settings = settings_of(estimator, run)
    if not isinstance(settings, estimator.settings):
        raise InputError(f"Run {run_id} had settings that its plugin no longer takes. Use the plugin as it was then.")
    versions = versions_read(store, run_id)
    try:
        with open_workers(cluster, cores) as workers, working(workers), under_former_names(versions):
            inputs = read_inputs(store, estimator, settings, versions)
            result = compute(estimator, settings, inputs)
    except Exception as error:
        if not estimator.is_plugin:
            raise
        raise FrictionsError(f"Run {run_id} could not be computed again. {described(error)}") from error
    rows, outputs = [], store.value("SELECT list(output) FROM run_outputs WHERE run_id = ?", run_id)
    # A view, a column or a setting that a later release added has nothing to be compared with.
    for table in (table for table in estimator.tables if table.name in outputs):
        stored = stored_rows(store, table, run_id)
        found = in_form_of(table, result[table.name]) if estimator.is_query else result[table.name]
        differing = count_differing(table, stored, found)
        rows.append(
            {"view": table.name, "n_rows": stored.height, "n_differing": differing, "reproduced": not differing}
        )
    return pl.DataFrame(rows)


def count_differing(table: Table, stored: pl.DataFrame, found: pl.DataFrame) -> int:
    """The number of keys at which rows that were computed again differ from the stored ones, beyond the tolerance."""
    later = [pl.lit(None, stored.schema[name]).alias(name) for name in table.later if not stored[name].count()]
    tied = [pl.lit(None, stored.schema[name]).alias(name) for name in table.may_tie]
    stored, found = stored.with_columns(tied), found.with_columns(later).with_columns(tied)
    if table.key == ("setting",):
        found = found.join(stored, "setting", "semi")
    return moved_rows(table, stored, found, TOLERANCE).select(table.key).n_unique()
