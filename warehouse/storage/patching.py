"""Bring a copy of the last results file up to date: add the new loads and runs, and remove the pruned runs."""

from typing import NamedTuple

from etl.datasets import DATASETS
from warehouse.catalog import (
    LOAD_SPANS,
    LOADS,
    NO_RUN,
    PROMOTIONS,
    RECORDS,
    RUN_RECORDS,
    RUNS,
    is_published,
    stored_estimators,
)
from warehouse.storage.database import ROW_GROUP, Database
from warehouse.storage.spans import same_values_sql

_NUMBERED = (LOADS, RUNS, PROMOTIONS)


class Gap(NamedTuple):
    """What a results file lacks, or has too much, compared with the store."""

    last: dict[str, int]  # the file's highest load_id, run_id and promotion_id
    datasets_with_new_loads: set[str]
    estimators_with_new_runs: set[str]
    estimators_with_pruned_runs: set[str]


def gap_of(store: Database) -> Gap | None:
    """What the results file that is attached as `draft` lacks. None if it is not from this store's past."""
    last = {}
    for table in _NUMBERED:
        key, in_store, in_draft = table.key[0], f"store.stored.{table.name}", f"draft.stored.{table.name}"
        last[key] = store.value(f"SELECT coalesce(max({key}), 0) FROM {in_draft}")
        newest = store.value(f"SELECT coalesce(max({key}), 0) FROM {in_store}")
        # A store that was restored from a backup reuses numbers, but its records then differ in their times.
        mismatched = f"FROM {in_store} WHERE {key} <= {last[key]} EXCEPT FROM {in_draft}"
        if newest < last[key] or store.value(f"SELECT count(*) FROM ({mismatched})"):
            return None

    def names(column: str, rows: str) -> set[str]:
        return set(store.value(f"SELECT list({column}) FROM {rows}") or ())

    loaded = names("dataset", f"store.stored.loads WHERE load_id > {last['load_id']}")
    estimated = names("estimator", f"store.stored.runs WHERE run_id > {last['run_id']}")
    pruned = names("estimator", "draft.stored.runs ANTI JOIN store.stored.runs USING (run_id)")
    return Gap(last, loaded, estimated, pruned)


def close_gap(store: Database, gap: Gap) -> None:
    """Bring the file that is attached as `draft` up to date."""
    execute, pruned = store.duckdb.execute, gap.estimators_with_pruned_runs
    for table in RECORDS:
        if table is LOAD_SPANS:
            _copy_run_spans(store, table.name, ("estimator", "spec", "load_id"), gap, were_pruned=bool(pruned))
            continue
        # A promotion also has a run_id, and a run's input a load_id, so the first of these columns numbers the row.
        number = next(name for name in ("promotion_id", "run_id", "load_id") if name in table.names)
        if pruned and table in RUN_RECORDS:
            # The promotion that withdrew a result names no run, so it stays.
            is_pruned = f"run_id <> {NO_RUN} AND run_id NOT IN (SELECT run_id FROM store.stored.runs)"
            execute(f"DELETE FROM draft.stored.{table.name} WHERE {is_pruned}")
        _add(store, table.name, number, gap.last[number])
    for dataset in DATASETS:
        if dataset.name in gap.datasets_with_new_loads and is_published(dataset):
            _copy_span_changes(store, dataset.name, dataset.key, ("valid_from", "valid_to"), gap.last["load_id"])
    for estimator in stored_estimators():
        if estimator.name in gap.estimators_with_new_runs | pruned:
            for table in estimator.tables:
                _copy_run_spans(store, table.name, ("spec", *table.key), gap, were_pruned=estimator.name in pruned)


def _copy_run_spans(store: Database, table: str, key: tuple[str, ...], gap: Gap, were_pruned: bool) -> None:
    """Bring a table up to date whose rows each belong to a span of runs."""
    if were_pruned:
        kept = f"FROM store.stored.{table} b WHERE {same_values_sql((*key, 'first_run'))}"
        store.duckdb.execute(f"DELETE FROM draft.stored.{table} a WHERE NOT EXISTS ({kept})")
    _copy_span_changes(store, table, key, ("first_run", "end_run"), gap.last["run_id"])


def _copy_span_changes(store: Database, table: str, key: tuple[str, ...], span: tuple[str, str], last: int) -> None:
    """End the spans that ended after the load or run `last`, and add the rows whose spans started after it."""
    start, end = span
    ended = f"(FROM store.stored.{table} WHERE {end} > {last} AND {start} <= {last})"
    store.duckdb.execute(
        f"UPDATE draft.stored.{table} a SET {end} = b.{end} FROM {ended} b WHERE {same_values_sql((*key, start))}"
    )
    _add(store, table, start, last)
    if store.value(f"SELECT count(*) FROM draft.stored.{table}") > ROW_GROUP:
        # A checkpoint frees blocks for the next table. Committing early is safe, since nobody reads a draft.
        store.duckdb.execute("COMMIT; CHECKPOINT draft; BEGIN")


def _add(store: Database, table: str, number: str, last: int) -> None:
    store.duckdb.execute(f"INSERT INTO draft.stored.{table} BY NAME FROM store.stored.{table} WHERE {number} > {last}")
