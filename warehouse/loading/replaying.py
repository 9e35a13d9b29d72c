"""Work out the rows that a dataset would have if it had got only the loads that remain.

Both ways start from a stored state and add the later loads to it. Where a dataset's loads compute values from stored
rows, their deliveries go through its rules again. Otherwise each key simply gets the version that the last of
them gave it.
"""

from collections.abc import Sequence

from etl.delivery import LINE, FileReading
from etl.fields import Dataset
from etl.kinds import Kind
from models.execution.errors import InputError
from warehouse.datasets import delivered_versions, rules_of
from warehouse.datasets.rules import Replay
from warehouse.loading.keeping import kept_loads, restaged
from warehouse.loading.remaining import Load, has_replaced
from warehouse.loading.revisions import compare_with_stored, store_changes
from warehouse.storage.sql import identifier, identifiers
from warehouse.storage.staging import Replacing, Stage
from warehouse.storage.store import Store
from warehouse.storage.vintages import valid_after

_REPLAYED = "replayed"


def create_wanted(store: Store, dataset: Dataset, subject: Load, start: int, later: Sequence[Load]) -> str:
    """Create the temporary table `wanted`, from the state after load `start` and the `later` loads.

    It has only the keys that may change when the load `subject` goes or returns. The result is a join that picks those.
    A row's `valid_from` is the load that made it.
    """
    replay = rules_of(dataset).replay
    if replay and later:
        return _replay(store, dataset, replay, subject, start, later)
    return _take_last_versions(store, dataset, start, later)


def changed_keys(store: Store, dataset: Dataset, loads: str) -> str:
    """SQL for each key that a load added, revised or retired, with its `_load`. `loads` is a test such as "> 5"."""
    rows, key = delivered_versions(store, dataset), identifiers(dataset.key)
    ends = (f"SELECT {key}, {end} AS _load FROM {rows} WHERE {end} {loads}" for end in ("valid_from", "valid_to"))
    return f"({' UNION ALL '.join(ends)})"


def among(loads: Sequence[Load]) -> str:
    """A test for the numbers of these loads. No load has the number 0, which keeps the list from being empty."""
    return f"IN ({', '.join(str(load['load_id']) for load in loads) or 0})"


def _take_last_versions(store: Store, dataset: Dataset, start: int, later: Sequence[Load]) -> str:
    rows, key = delivered_versions(store, dataset), identifiers(dataset.key)
    scope = f"SEMI JOIN disputed USING ({key})"
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE disputed AS
        SELECT {key} FROM {changed_keys(store, dataset, f"> {start}")} WHERE _load NOT {among(later)};
        CREATE OR REPLACE TEMP TABLE wanted AS
        WITH last_changes AS (
            SELECT {key}, max(_load) AS valid_from
            FROM {changed_keys(store, dataset, among(later))} {scope} GROUP BY ALL)
        FROM (FROM {rows} WHERE {valid_after(start)}) {scope} ANTI JOIN last_changes USING ({key})
        UNION ALL FROM {rows} SEMI JOIN last_changes USING ({key}, valid_from)"""
    )
    if replacing := [load["load_id"] for load in later if has_replaced(load)]:
        _delete_what_it_lacked(store, dataset, replacing[-1], "wanted")
    return scope


def _replay(store: Store, dataset: Dataset, replay: Replay, subject: Load, start: int, later: Sequence[Load]) -> str:
    kept = kept_loads(store)
    store.execute(f"CREATE OR REPLACE TEMP TABLE {_REPLAYED} AS FROM stored.{dataset.name} LIMIT 0")
    scope = _create_scope(store, dataset, replay, subject, subject["load_id"] in kept)
    store.execute(
        f"""INSERT INTO {_REPLAYED} SELECT * REPLACE (NULL AS valid_to)
        FROM (FROM stored.{dataset.name} WHERE {valid_after(start)}) {scope}"""
    )
    for load in later:
        number = load["load_id"]
        if number in kept:
            stage = restaged(store, dataset, number, _REPLAYED, scope)
        else:
            if has_replaced(load):
                _delete_what_it_lacked(store, dataset, number, _REPLAYED)
            stage = _staged_from_history(store, dataset, replay, number, scope)
        if not stage.n_rows and not stage.replaces:
            continue
        other_sort = f"SELECT load_id FROM stored.loads WHERE simulated <> {load['simulated']}"
        mixing = f"SELECT count(*) FROM {_REPLAYED} WHERE valid_to IS NULL AND valid_from IN ({other_sort})"
        meets_other_sort = bool(store.value(mixing))
        try:
            if meets_other_sort and number in kept and not stage.replaces:
                raise InputError("It would mix real and simulated rows.")
            compare_with_stored(stage, is_switch=meets_other_sort and stage.replaces)
        except InputError as error:
            raise InputError(
                f"Load {number} does not fit the loads that would remain, and would be refused: {error}\n"
                f"Unload {number} first, and then try again. Nothing was changed."
            ) from None
        store_changes(stage, number)
    store.execute(
        f"CREATE OR REPLACE TEMP TABLE wanted AS FROM {_REPLAYED} WHERE valid_to IS NULL; DROP TABLE {_REPLAYED}"
    )
    return scope


def _create_scope(store: Store, dataset: Dataset, replay: Replay, subject: Load, is_kept: bool) -> str:
    """A join that picks the groups of rows which the load `subject` bears on. It is empty if that may be all."""
    if not replay.groups or has_replaced(subject):
        return ""
    groups, rows = identifiers(replay.groups), changed_keys(store, dataset, among([subject]))
    if is_kept:
        restaged(store, dataset, subject["load_id"], _REPLAYED)
        rows = "stage"
    store.execute(f"CREATE OR REPLACE TEMP TABLE disputed AS SELECT DISTINCT {groups} FROM {rows}")
    return f"SEMI JOIN disputed USING ({groups})"


def _delete_what_it_lacked(store: Store, dataset: Dataset, load_id: int, table: str) -> None:
    """Delete from `table` the earlier rows that this load with --replace would have retired, had they been there.

    Its delivery was not kept, so they are taken to be those that the dataset lacked just after it.
    """
    key, rows = identifiers(dataset.key), f"(SELECT rowid AS _row, * FROM {table} WHERE valid_from < {load_id})"
    if within := identifiers(dataset.replaced_within):
        rows = f"(FROM {rows} SEMI JOIN {changed_keys(store, dataset, f'= {load_id}')} USING ({within}))"
    after = f"(FROM {delivered_versions(store, dataset)} WHERE {valid_after(load_id)})"
    store.execute(f"DELETE FROM {table} WHERE rowid IN (SELECT _row FROM {rows} ANTI JOIN {after} USING ({key}))")


def _staged_from_history(store: Store, dataset: Dataset, replay: Replay, load_id: int, scope: str) -> Stage:
    """Stand in for the delivery of a load that an earlier release stored, and did not keep.

    The load's changes are made as they were, less the values that can be told to be computed. Its rows are then staged
    too, so that the rules check them and compute those values again.
    """
    stage = Stage(store, Kind(dataset.name, dataset, ""), Replacing(), _REPLAYED)
    stage.readings.append(FileReading(f"load {load_id}"))
    values, is_computed = [], replay.computed_in(load_id) if replay.computed_in else {}
    for name in (name for name in dataset.names if name not in dataset.key):
        stage.admit(name)
        values.append(f"if({is_computed.get(name, 'false')}, NULL, {identifier(name)}) AS {identifier(name)}")
    rows = f"""SELECT {stage.key}, {", ".join(values)}
        FROM (FROM stored.{dataset.name} WHERE valid_from = {load_id}) {scope}"""
    changed = f"SELECT {stage.key} FROM {changed_keys(store, dataset, f'= {load_id}')}"
    store.execute(
        f"""DELETE FROM {_REPLAYED} WHERE ({stage.key}) IN ({changed});
        INSERT INTO {_REPLAYED} BY NAME SELECT *, {load_id} AS valid_from FROM ({rows});
        INSERT INTO stage BY NAME
        SELECT *, 0 AS _file, 0 AS {LINE}, {sum(map(stage.bit, stage.given))} AS _given FROM ({rows})"""
    )
    stage.count_rows()
    return stage
