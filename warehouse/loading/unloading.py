"""`frictions unload`: take a load back, by a new load that puts its keys back as they were before it.

A key that a later load has changed again is left alone. To tell which those are, each key gets a trail: the numbers of
the loads that changed it, in order. The trail 2 5 says that load 5 revised what load 2 delivered, so unloading 2 leaves
that key alone. In the trail 2 5 7, where 7 is the unload of 5, the key has load 2's version again, and is taken back.
"""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from etl.fields import Dataset
from etl.kinds import find_kind
from models.execution.errors import InputError
from warehouse.catalog import LOAD_FILES, LOADS, UNLOAD, find_table
from warehouse.datasets import rules_of
from warehouse.loading.companions import load_follow_up
from warehouse.storage.access import Access
from warehouse.storage.database import Database
from warehouse.storage.folder import now
from warehouse.storage.sql import identifiers
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
Unloads = Mapping[int, int]  # For each unload, this gives the load that it took back.
_SCHEMA = pl.Schema({**LOADS.schema, "left_alone": pl.Int64()})


@dataclass
class _OtherLoads:
    """What other loads have done to the keys of the load that is taken back."""

    n_already_taken_back: int = 0  # keys that are already as they were before it
    changed_by: Counter[int] = field(default_factory=Counter)  # keys by the later load whose change stands
    returning: set[int] = field(default_factory=set)  # loads that were taken back, and whose changes would return


def unload(access: Access, load_id: int, dry_run: bool) -> pl.DataFrame:
    """Take a load back, and return the new row of `loads` with `left_alone`. Its load_id is null if nothing changed."""
    sources = access.config().checked_sources()
    with access.store() as store:
        record = take_back(store, load_id, dry_run)
    _announce(record, load_id, dry_run)
    feeding = [name for name, source in sources.items() if record["dataset"] in find_kind(source.kind_name).fills]
    if feeding and _n_changed(record):
        log.info(
            f"If these rows came from the source {' or '.join(feeding)}, correct them there too: a refresh loads "
            "a source again once it changes."
        )
    return pl.DataFrame([record], _SCHEMA)


def take_back(store: Store, load_id: int, dry_run: bool = False) -> dict[str, Any]:
    """As `unload`, in a store that is already open, and without any message."""
    loads = {row["load_id"]: row for row in store.rows("FROM stored.loads ORDER BY load_id")}
    if load_id not in loads:
        raise InputError(f'There is no load {load_id}. `frictions sql "FROM loads"` lists the loads.')
    dataset = find_table(loads[load_id]["dataset"])
    assert isinstance(dataset, Dataset)
    _refuse_follow_up(dataset, loads, load_id)
    dataset_loads = {number: row for number, row in loads.items() if row["dataset"] == dataset.name}
    others = _create_left_alone(store, dataset, load_id, _unloads_among(dataset_loads.values()))
    counts = _create_ending_and_coming_back(store, dataset, load_id)
    notes = _notes(load_id, dataset_loads, counts, others, _companion_load(store, loads, load_id))
    record = {
        "load_id": None,
        "kind": UNLOAD,
        "dataset": dataset.name,
        "simulated": _is_simulated_after(store, load_id, dataset_loads, counts),
        "options": json.dumps({"load": load_id}),
        **counts,
        "unchanged": others.n_already_taken_back,
        "rejected": 0,
        "notes": "\n".join(notes) or None,
        "loaded_at": now(),
    }
    if _n_changed(record) and not dry_run:
        record["load_id"] = number = store.next_id(LOADS)
        with store.transaction():
            store.execute(
                f"UPDATE stored.{dataset.name} SET valid_to = {number} WHERE rowid IN (SELECT _row FROM ending);"
                f"INSERT INTO stored.{dataset.name} BY NAME SELECT {identifiers(dataset.names)}, "
                f"{number} AS valid_from FROM coming_back ORDER BY {identifiers(dataset.key)}"
            )
            store.record(LOADS, [record])
            # An unload has no file, so this text stands for one in `lineage`.
            origin = {"file": f"unload of load {load_id}", "n_rows": _n_changed(record), "sha256": None}
            store.record(LOAD_FILES, [{"load_id": number, **origin}])
            load_follow_up(store, dataset, record)
    return record | {"left_alone": others.changed_by.total()}


def loads_taken_back(database: Database) -> list[int]:
    """The loads and unloads that are now taken back."""
    return sorted(_taken_back(_unloads_among(database.rows("SELECT load_id, kind, options FROM stored.loads"))))


def _unloads_among(loads: Iterable[Mapping[str, Any]]) -> Unloads:
    return {load["load_id"]: json.loads(load["options"])["load"] for load in loads if load["kind"] == UNLOAD}


def _refuse_follow_up(dataset: Dataset, loads: Mapping[int, Mapping[str, Any]], load_id: int) -> None:
    follow_up = rules_of(dataset).follow_up
    if follow_up and loads[load_id]["kind"] == follow_up.kind.name:
        causes = (dataset.name, follow_up.source.name)
        cause = max(number for number, row in loads.items() if number < load_id and row["dataset"] in causes)
        raise InputError(
            f"Load {load_id} holds {follow_up.kind.summary}, and follows from load {cause}. Unload that one."
        )


def _companion_load(store: Store, loads: Mapping[int, Mapping[str, Any]], load_id: int) -> Mapping[str, Any] | None:
    """The load that the same files made into their kind's second dataset, if any."""
    first, following = loads[load_id], loads.get(load_id + 1)
    if not following or following["kind"] != first["kind"] or following["dataset"] == first["dataset"]:
        return None
    digests = (f"SELECT sha256 FROM stored.load_files WHERE load_id = {n}" for n in (load_id, load_id + 1))
    return following if store.value(f"SELECT count(sha256) FROM ({' INTERSECT '.join(digests)})") else None


def _create_left_alone(store: Store, dataset: Dataset, load_id: int, unloads: Unloads) -> _OtherLoads:
    """Create two temporary tables, and say what the other loads did.

    `trails` has the trail of each key that both this load and a later one changed. `left_alone` has those of these keys
    that are no longer as this load left them. Keys are many and trails are few, so each trail is judged once.
    """
    rows, key = f"stored.{dataset.name}", identifiers(dataset.key)
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE trails AS
        SELECT {key}, array_to_string(list_sort(list_distinct(list(valid_from) || list(valid_to))), ' ') AS _trail
        FROM {rows} SEMI JOIN (
            SELECT {key} FROM {rows} WHERE valid_from > {load_id} OR valid_to > {load_id}
            INTERSECT SELECT {key} FROM {rows} WHERE valid_from = {load_id} OR valid_to = {load_id}
        ) USING ({key}) GROUP BY {key}"""
    )
    others, trails_left_alone = _OtherLoads(), []
    for text, n_keys in store.frame("SELECT _trail, count(*) FROM trails GROUP BY 1").rows():
        trail = [int(number) for number in text.split()]
        position = trail.index(load_id)
        origin_before = _origin(trail[:position], unloads)
        origin_after = _origin(trail[: position + 1], unloads)
        origin_now = _origin(trail, unloads)
        if origin_now == origin_after:
            continue
        trails_left_alone.append(text)
        if origin_now == origin_before:
            others.n_already_taken_back += n_keys
        else:
            # If no delivery's version stands, the last load that changed the key is named.
            others.changed_by[origin_now or trail[-1]] += n_keys
    store.register("incoming", pl.DataFrame({"_trail": trails_left_alone}, {"_trail": pl.String}))
    store.execute(
        f"CREATE OR REPLACE TEMP TABLE left_alone AS SELECT {key} FROM trails SEMI JOIN incoming USING (_trail)"
    )
    store.duckdb.unregister("incoming")

    # Some of the rows that come back may be from an earlier load that the user has taken back since.
    earlier = [number for number in _taken_back(unloads) if number < load_id]
    if earlier and load_id not in unloads:
        returning = f"(FROM {rows} WHERE valid_to = {load_id} AND valid_from IN ({', '.join(map(str, earlier))}))"
        found = store.value(f"SELECT list(DISTINCT valid_from) FROM {returning} ANTI JOIN left_alone USING ({key})")
        others.returning = set(found or ())
    return others


def _origin(trail: Sequence[int], unloads: Unloads) -> int:
    """The delivery whose version of a key stands at the end of this trail, or 0 if there is none."""
    while trail and trail[-1] in unloads:
        target = unloads[trail[-1]]
        # An unload cancels its target and all that followed. But a dataset's `before_unloading` may add a key that the
        # target never changed, and then only the unload itself is dropped from the trail.
        trail = trail[: trail.index(target)] if target in trail else trail[:-1]
    return trail[-1] if trail else 0


def _taken_back(unloads: Unloads) -> set[int]:
    """The loads that an unload took back, unless that unload was taken back in turn."""
    gone: set[int] = set()
    for number in sorted(unloads, reverse=True):
        if number not in gone:
            gone.add(unloads[number])
    return gone


def _create_ending_and_coming_back(store: Store, dataset: Dataset, load_id: int) -> dict[str, int]:
    """Create two temporary tables, and count the keys that the unload adds, revises and retires.

    `ending` has the current versions of the keys to put back, and `coming_back` their versions from before the load.
    """
    rows, key = f"stored.{dataset.name}", identifiers(dataset.key)
    # The versions to end are the load's own, and those that a later unload wrote when it restored this load's values.
    current = f"SELECT rowid AS _row, {key} FROM {rows} WHERE valid_to IS NULL"
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE ending AS
        {current} AND valid_from = {load_id} UNION ALL
        FROM ({current} AND valid_from > {load_id})
        SEMI JOIN (FROM trails ANTI JOIN left_alone USING ({key})) USING ({key});
        CREATE OR REPLACE TEMP TABLE coming_back AS
        FROM (FROM {rows} WHERE valid_to = {load_id}) ANTI JOIN left_alone USING ({key})"""
    )
    if rule := rules_of(dataset).before_unloading:
        rule(store)
    n_ending = store.value("SELECT count(*) FROM ending")
    n_coming_back = store.value("SELECT count(*) FROM coming_back")
    n_in_both = store.value(f"SELECT count(*) FROM ending SEMI JOIN coming_back USING ({key})")
    return {"added": n_coming_back - n_in_both, "revised": n_in_both, "retired": n_ending - n_in_both}


def _is_simulated_after(
    store: Store, load_id: int, dataset_loads: Mapping[int, Mapping[str, Any]], counts: Mapping[str, int]
) -> bool:
    """Whether the dataset is simulated after the unload. One that would mix real and simulated rows is refused."""
    latest_load = dataset_loads[max(dataset_loads)]
    is_simulated = bool(latest_load["simulated"])
    restored_load_id = store.value("SELECT any_value(valid_from) FROM coming_back")
    if restored_load_id is None or dataset_loads[restored_load_id]["simulated"] == is_simulated:
        return is_simulated
    n_rows = sum(load["added"] - load["retired"] for load in dataset_loads.values())
    if n_staying := n_rows - counts["revised"] - counts["retired"]:
        old, new = ("real", "simulated") if is_simulated else ("simulated", "real")
        raise InputError(
            f"Taking load {load_id} back would bring {old} rows into {latest_load['dataset']}, beside {n_staying:,} "
            f"{new} rows of later loads. Unload those loads first, the latest first. Nothing was changed."
        )
    return not is_simulated


def _notes(
    load_id: int,
    dataset_loads: Mapping[int, Mapping[str, Any]],
    counts: Mapping[str, int],
    others: _OtherLoads,
    companion: Mapping[str, Any] | None,
) -> list[str]:
    notes = []
    if others.changed_by:
        notes.append(
            f"{others.changed_by.total():,} keys are left alone, since {_named(others.changed_by)} changed them "
            f"again. To put them back too, unload that first, and then run `frictions unload {load_id}` again."
        )
    if companion:
        notes.append(
            f"The same files also filled {companion['dataset']}. To take that back, unload {companion['load_id']}."
        )
    if others.returning:
        notes.append(
            f"Some rows that come back are from {_named(others.returning)}, which you took back earlier. "
            "Unload that once more to be rid of them."
        )
    repeating = [n for n, row in dataset_loads.items() if n > load_id and row["kind"] != UNLOAD and row["unchanged"]]
    if repeating and _n_changed(counts):
        notes.append(
            f"A row that {_named(repeating)} only repeated still counts as load {load_id}'s, and is taken back with "
            "it. Load the later files again to keep such rows."
        )
    return notes


def _announce(record: Mapping[str, Any], load_id: int, dry_run: bool) -> None:
    words = {
        "retired": "retired",
        "revised": "revised back",
        "added": "brought back",
        "unchanged": "already taken back",
        "left_alone": "left alone",
    }
    summary = ", ".join(f"{record[count]:,} {text}" for count, text in words.items() if record[count])
    if not _n_changed(record):
        title = f"Nothing of load {load_id} is left to take back"
    elif dry_run:
        title = f"Dry run, nothing stored. It would take load {load_id} back"
    else:
        title = f"Load {record['load_id']} takes load {load_id} back"
    log.info(f"{title} from {record['dataset']}: {summary}.")
    if record["notes"]:
        log.warning(record["notes"])
    if record["load_id"]:
        log.info("Results that read these rows are stale until the next `frictions refresh` or `estimate`.")


def _n_changed(counts: Mapping[str, Any]) -> int:
    return int(counts["added"] + counts["revised"] + counts["retired"])


def _named(loads: Iterable[int]) -> str:
    numbers = sorted(loads)
    shown = ", ".join(map(str, numbers[:5])) + (f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else "")
    return f"loads {shown}" if len(numbers) > 1 else f"load {shown}"
