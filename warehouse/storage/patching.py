"""Bring a copy of the last results file up to date: add the new loads and runs, and remove the pruned runs."""

from typing import NamedTuple

from etl.datasets import DATASETS
from warehouse.catalog import LOADS, PROMOTIONS, RECORDS, RUN_RECORDS, RUNS, is_published, stored_estimators
from warehouse.storage.database import ROW_GROUP, Database
from warehouse.storage.spans import same_values_sql

_NUMBERED = (LOADS, RUNS, PROMOTIONS)


class Gap(NamedTuple):
    """How a results file lags the store."""

    last: dict[str, int]  # its highest load_id, run_id and promotion_id
    datasets: set[str]  # those with later loads
    estimated: set[str]  # the estimators with later runs
    pruned: set[str]  # those that have lost runs
    is_up_to_date: bool


def gap_of(store: Database) -> Gap | None:
    """What the results file that is attached as `draft` lacks. None if it is not from this store's past."""
    last, is_behind = {}, False
    for table in _NUMBERED:
        key, ours, theirs = table.key[0], f"store.stored.{table.name}", f"draft.stored.{table.name}"
        last[key], newest = (store.value(f"SELECT coalesce(max({key}), 0) FROM {side}") for side in (theirs, ours))
        # A store that was restored from a backup reuses numbers, but its records then differ in their times.
        foreign = store.value(f"SELECT count(*) FROM (FROM {ours} WHERE {key} <= {last[key]} EXCEPT FROM {theirs})")
        if foreign or newest < last[key]:
            return None
        is_behind |= newest > last[key]
    datasets, estimated, pruned = (
        set(store.value(query) or ())
        for query in (
            f"SELECT list(dataset) FROM store.stored.loads WHERE load_id > {last['load_id']}",
            f"SELECT list(estimator) FROM store.stored.runs WHERE run_id > {last['run_id']}",
            "SELECT list(estimator) FROM draft.stored.runs ANTI JOIN store.stored.runs USING (run_id)",
        )
    )
    return Gap(last, datasets, estimated, pruned, not is_behind and not pruned)


def patch(store: Database, gap: Gap) -> None:
    """Close the gap in the file that is attached as `draft`."""
    run = store.duckdb.execute
    for table in RECORDS:
        # A promotion also has a run_id, and a run's input a load_id, so the first of these columns numbers the row.
        number = next(name for name in ("promotion_id", "run_id", "load_id") if name in table.names)
        if gap.pruned and table in RUN_RECORDS:
            dropped = "run_id > 0 AND run_id NOT IN (SELECT run_id FROM store.stored.runs)"  # 0 marks a withdrawal
            run(f"DELETE FROM draft.stored.{table.name} WHERE {dropped}")
        _add(store, table.name, number, gap.last[number])
    for dataset in DATASETS:
        if dataset.name in gap.datasets and is_published(dataset):
            _follow(store, dataset.name, dataset.key, ("valid_from", "valid_to"), gap.last["load_id"])
    for estimator in stored_estimators():
        for table in estimator.tables:
            key = ("spec", *table.key)
            if estimator.name in gap.pruned:
                kept = f"FROM store.stored.{table.name} b WHERE {same_values_sql((*key, 'first_run'))}"
                run(f"DELETE FROM draft.stored.{table.name} a WHERE NOT EXISTS ({kept})")
            if estimator.name in gap.estimated | gap.pruned:
                _follow(store, table.name, key, ("first_run", "end_run"), gap.last["run_id"])


def _follow(store: Database, table: str, key: tuple[str, ...], span: tuple[str, str], last: int) -> None:
    """End the spans that have ended since, and add the rows whose spans started since."""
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
