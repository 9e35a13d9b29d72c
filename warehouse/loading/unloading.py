"""`frictions unload`: take a load back, by a new load that puts its keys back as they were before it."""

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
from warehouse.catalog import LOAD_FILES, LOADS, UNLOAD, UNLOAD_OF, find_table
from warehouse.datasets import rules_of
from warehouse.loading.companions import load_follow_up
from warehouse.storage.access import Access
from warehouse.storage.folder import now
from warehouse.storage.sql import identifiers
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
_SCHEMA = pl.Schema({**LOADS.schema, "left_alone": pl.Int64()})


@dataclass
class _Others:
    """What other loads have done to the keys of the load that is taken back."""

    undone: int = 0  # keys that are already as they were before it
    changed_by: Counter[int] = field(default_factory=Counter)  # keys by the later load whose change stands
    revived: set[int] = field(default_factory=set)  # loads that were taken back, and whose changes would return


def unload(access: Access, load_id: int, dry_run: bool) -> pl.DataFrame:
    """The new row of `loads`, with the number of keys left alone. Its load_id is null if nothing was stored."""
    sources = access.config().checked_sources()
    with access.store() as store:
        record = take_back(store, load_id, dry_run)
    _announce(record, load_id, dry_run)
    feeding = [name for name, source in sources.items() if record["dataset"] in find_kind(source.kind_name).fills]
    if feeding and _changes(record):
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
    history = {number: row for number, row in loads.items() if row["dataset"] == dataset.name}
    targets = {number: json.loads(row["options"])["load"] for number, row in history.items() if row["kind"] == UNLOAD}
    others = _spare_keys(store, dataset, load_id, targets)
    counts = _compare(store, dataset, load_id)
    record = {
        "load_id": None,
        "kind": UNLOAD,
        "dataset": dataset.name,
        "simulated": _is_simulated_after(store, load_id, history, counts),
        "options": json.dumps({"load": load_id}),
        **counts,
        "unchanged": others.undone,
        "rejected": 0,
        "notes": "\n".join(_notes(load_id, history, counts, others, _beside(store, loads, load_id))) or None,
        "loaded_at": now(),
    }
    if _changes(record) and not dry_run:
        record["load_id"] = number = store.next_id(LOADS)
        with store.transaction():
            store.execute(
                f"UPDATE stored.{dataset.name} SET valid_to = {number} WHERE rowid IN (SELECT _row FROM ending);"
                f"INSERT INTO stored.{dataset.name} BY NAME SELECT {identifiers(dataset.names)}, "
                f"{number} AS valid_from FROM coming_back ORDER BY {identifiers(dataset.key)}"
            )
            store.record(LOADS, [record])
            # In place of a file, so that `lineage` shows it.
            origin = {"file": f"{UNLOAD_OF}{load_id}", "n_rows": _changes(record), "sha256": None}
            store.record(LOAD_FILES, [{"load_id": number, **origin}])
            load_follow_up(store, dataset, record)
    return record | {"left_alone": others.changed_by.total()}


def _refuse_follow_up(dataset: Dataset, loads: Mapping[int, Mapping[str, Any]], load_id: int) -> None:
    follow_up = rules_of(dataset).follow_up
    if follow_up and loads[load_id]["kind"] == follow_up.kind.name:
        causes = (dataset.name, follow_up.source.name)
        cause = max(number for number, row in loads.items() if number < load_id and row["dataset"] in causes)
        raise InputError(
            f"Load {load_id} holds {follow_up.kind.summary}, and follows from load {cause}. Unload that one."
        )


def _beside(store: Store, loads: Mapping[int, Mapping[str, Any]], load_id: int) -> Mapping[str, Any] | None:
    """The load that the same files made into their kind's second dataset, if any."""
    first, following = loads[load_id], loads.get(load_id + 1)
    if not following or following["kind"] != first["kind"] or following["dataset"] == first["dataset"]:
        return None
    digests = (f"SELECT sha256 FROM stored.load_files WHERE load_id = {n}" for n in (load_id, load_id + 1))
    return following if store.value(f"SELECT count(sha256) FROM ({' INTERSECT '.join(digests)})") else None


def _spare_keys(store: Store, dataset: Dataset, load_id: int, targets: Mapping[int, int]) -> _Others:
    """Create `spared`, the load's keys that are no longer as it left them.

    A key's trail lists the loads that changed it. Keys are many and trails are few, so each trail is judged once.
    `targets` gives, for each earlier unload of the dataset, the load that it took back.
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
    others, spared = _Others(), []
    for text, n_keys in store.frame("SELECT _trail, count(*) FROM trails GROUP BY 1").rows():
        trail = [int(number) for number in text.split()]
        place = trail.index(load_id)
        before, after, today = (_origin(trail[:stop], targets) for stop in (place, place + 1, len(trail)))
        if today == after:
            continue
        spared.append(text)
        if today == before:
            others.undone += n_keys
        else:
            others.changed_by[today or trail[-1]] += n_keys
    store.register("incoming", pl.DataFrame({"_trail": spared}, {"_trail": pl.String}))
    store.execute(f"CREATE OR REPLACE TEMP TABLE spared AS SELECT {key} FROM trails SEMI JOIN incoming USING (_trail)")
    store.duckdb.unregister("incoming")
    if load_id not in targets and (earlier := [number for number in _taken_back(targets) if number < load_id]):
        returning = f"(FROM {rows} WHERE valid_to = {load_id} AND valid_from IN ({', '.join(map(str, earlier))}))"
        found = store.value(f"SELECT list(DISTINCT valid_from) FROM {returning} ANTI JOIN spared USING ({key})")
        others.revived = set(found or ())
    return others


def _origin(trail: Sequence[int], targets: Mapping[int, int]) -> int:
    """The delivery whose version of a key stands after these loads, or 0 for none. `targets` has the unloads."""
    while trail and trail[-1] in targets:
        target = targets[trail[-1]]
        # The load that was taken back is not in the trail of a key that only a dataset's rule made the unload change.
        trail = trail[: trail.index(target) if target in trail else -1]
    return trail[-1] if trail else 0


def _taken_back(targets: Mapping[int, int]) -> set[int]:
    """The loads that an unload took back, unless that was taken back in turn."""
    gone: set[int] = set()
    for number in sorted(targets, reverse=True):
        if number not in gone:
            gone.add(targets[number])
    return gone


def _compare(store: Store, dataset: Dataset, load_id: int) -> dict[str, int]:
    """Create `ending`, the current versions of the keys to put back, and `coming_back`, those from before the load."""
    rows, key = f"stored.{dataset.name}", identifiers(dataset.key)
    # A key with a trail that is not spared is as the load left it, but in a version that an unload wrote.
    current = f"SELECT rowid AS _row, {key} FROM {rows} WHERE valid_to IS NULL"
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE ending AS
        {current} AND valid_from = {load_id} UNION ALL
        FROM ({current} AND valid_from > {load_id})
        SEMI JOIN (FROM trails ANTI JOIN spared USING ({key})) USING ({key});
        CREATE OR REPLACE TEMP TABLE coming_back AS
        FROM (FROM {rows} WHERE valid_to = {load_id}) ANTI JOIN spared USING ({key})"""
    )
    if rule := rules_of(dataset).before_unloading:
        rule(store)
    ended, back, revised = (
        store.value(f"SELECT count(*) FROM {table}")
        for table in ("ending", "coming_back", f"ending SEMI JOIN coming_back USING ({key})")
    )
    return {"added": back - revised, "revised": revised, "retired": ended - revised}


def _is_simulated_after(
    store: Store, load_id: int, loads: Mapping[int, Mapping[str, Any]], counts: Mapping[str, int]
) -> bool:
    """Whether the dataset is simulated afterwards. It never holds both real and simulated rows."""
    held = loads[max(loads)]
    source = store.value("SELECT any_value(valid_from) FROM coming_back")
    if source is None or loads[source]["simulated"] == held["simulated"]:
        return bool(held["simulated"])
    staying = sum(row["added"] - row["retired"] for row in loads.values()) - counts["revised"] - counts["retired"]
    if staying:
        old, new = ("real", "simulated") if held["simulated"] else ("simulated", "real")
        raise InputError(
            f"Taking load {load_id} back would bring {old} rows into {held['dataset']}, beside {staying:,} {new} "
            "rows of later loads. Unload those loads first, the latest first. Nothing was changed."
        )
    return not held["simulated"]


def _notes(
    load_id: int,
    loads: Mapping[int, Mapping[str, Any]],
    counts: Mapping[str, int],
    others: _Others,
    beside: Mapping[str, Any] | None,
) -> list[str]:
    notes = []
    if others.changed_by:
        notes.append(
            f"{others.changed_by.total():,} keys are left alone, since {_named(others.changed_by)} changed them "
            f"again. To put them back too, unload that first, and then load {load_id} once more."
        )
    if beside:
        notes.append(f"The same files also filled {beside['dataset']}. To take that back, unload {beside['load_id']}.")
    if others.revived:
        notes.append(
            f"Some rows that come back are from {_named(others.revived)}, which you took back earlier. "
            "Unload that once more to be rid of them."
        )
    repeating = [n for n, row in loads.items() if n > load_id and row["kind"] != UNLOAD and row["unchanged"]]
    if repeating and _changes(counts):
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
    if not _changes(record):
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


def _changes(counts: Mapping[str, Any]) -> int:
    return int(counts["added"] + counts["revised"] + counts["retired"])


def _named(loads: Iterable[int]) -> str:
    numbers = sorted(loads)
    shown = ", ".join(map(str, numbers[:5])) + (f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else "")
    return f"loads {shown}" if len(numbers) > 1 else f"load {shown}"
