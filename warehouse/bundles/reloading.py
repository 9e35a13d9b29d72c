"""Give a new warehouse a bundle's data: from the original files as they were loaded, or from the bundle's own rows."""

import json
import logging
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

import duckdb

from etl.delivery import ReadOptions
from etl.files.table import check_unpacked
from etl.kinds import find_kind
from warehouse.bundles.archive import Bundle
from warehouse.bundles.choosing import dataset_named
from warehouse.bundles.manifest import DatasetState, Load
from warehouse.catalog import LOAD_FILES, LOADS
from warehouse.loading.delivery import load_files
from warehouse.loading.paths import file_digest
from warehouse.loading.unloading import take_back
from warehouse.storage.folder import now
from warehouse.storage.sql import identifiers, literal
from warehouse.storage.store import Store
from warehouse.storage.vintages import valid_after

log = logging.getLogger("frictions")
_BYTES_OF_A_ROW = 8  # at the least, once it is unpacked


def reload(store: Store, bundle: Bundle, paths: Mapping[str, Path]) -> dict[int, int]:
    """Make the loads in order. For each of the author's, return the load here that leaves its dataset the same."""
    states = {state.load_id: state for state in bundle.manifest.datasets}
    numbers: dict[int, int] = {}
    for load in bundle.manifest.loads:
        state, made = states.get(load.load_id), None
        with tempfile.TemporaryDirectory(dir=store.folder.path) as scratch:
            if load.action == "load":
                made = _load_files(store, load, paths, Path(scratch))
            elif load.action == "unload":
                made = take_back(store, numbers[load.unloads or 0])["load_id"]
            if state and state.member:
                made = _load_rows(store, bundle, state, Path(scratch))
        latest = store.value("SELECT coalesce(max(load_id), 0) FROM stored.loads WHERE dataset = ?", load.dataset)
        numbers[load.load_id] = made or latest
        if state:
            n_rows = store.value(f"SELECT count(*) FROM stored.{state.dataset} WHERE {valid_after(made or latest)}")
            if n_rows != state.n_rows:
                log.warning(f"{state.dataset} has {n_rows:,} rows here, where the author's had {state.n_rows:,}.")
    return numbers


def _load_files(store: Store, load: Load, paths: Mapping[str, Path], scratch: Path) -> int | None:
    files: dict[Path, str] = {}
    for number, file in enumerate(load.files):
        path = paths[file.sha256]
        if path.name != file.name or path in files:  # Some formats take a ticker or a fund from the file's name.
            (scratch / str(number)).mkdir()
            path = shutil.copyfile(path, scratch / str(number) / file.name)
        files[path] = file.name if file.name not in files.values() else f"{number}/{file.name}"
    records = load_files(
        store,
        find_kind(load.kind),
        files,
        ReadOptions.of(load.options.model_dump(exclude={"replace", "within_dates"})),
        replace=load.options.replace,
        within_dates=load.options.within_dates,
        simulated=load.simulated,
        dry_run=False,
    )
    return next(iter(records.filter(dataset=load.dataset)["load_id"]), None)


def _load_rows(store: Store, bundle: Bundle, state: DatasetState, scratch: Path) -> int:
    """Make the dataset hold just the member's rows. They have passed its rules, so they are stored as they are."""
    assert state.member
    dataset, path = dataset_named(state.dataset), scratch / "rows.parquet"
    with bundle.open(state.member) as source, path.open("wb") as target:
        shutil.copyfileobj(source, target)
    stored, key, columns = f"stored.{dataset.name}", identifiers(dataset.key), identifiers(dataset.names)
    try:
        rows = f"read_parquet({literal(path)}, hive_partitioning = false)"
        n_rows = store.value(f"SELECT count(*) FROM {rows}")
        check_unpacked(n_rows * _BYTES_OF_A_ROW, path.stat().st_size, bundle.reading, remedy="Ask its author about it.")
        present = [name for name in dataset.names if name in store.duckdb.sql(f"FROM {rows}").columns]
        store.execute(
            f"""CREATE OR REPLACE TEMP TABLE bundled AS SELECT {columns} FROM {stored} LIMIT 0;
            INSERT INTO bundled BY NAME SELECT {identifiers(present)} FROM {rows}"""
        )
    except (duckdb.DataError, duckdb.ProgrammingError, duckdb.IOException, duckdb.NotSupportedError) as error:
        raise bundle.refusal(f"{state.member} cannot be read: {str(error).splitlines()[0]}") from None
    if set(dataset.key) - set(present) or store.value(f"SELECT 1 FROM bundled GROUP BY {key} HAVING count(*) > 1"):
        raise bundle.refusal(f"{state.member} lacks or repeats a key.")
    load_id = store.next_id(LOADS)
    current = f"(SELECT rowid AS _row, * FROM {stored} WHERE valid_to IS NULL)"
    alike = f"""SELECT {identifiers(dataset.names, "t")} FROM {current} t
        JOIN stored.loads l ON l.load_id = t.valid_from WHERE l.simulated = {state.simulated}"""
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE staying AS SELECT {key} FROM ({alike} INTERSECT FROM bundled);
        DELETE FROM bundled WHERE rowid IN (SELECT bundled.rowid FROM bundled SEMI JOIN staying USING ({key}));
        CREATE OR REPLACE TEMP TABLE ending AS SELECT _row, {key} FROM {current} ANTI JOIN staying USING ({key})"""
    )
    n_staying, n_ending = (store.value(f"SELECT count(*) FROM {table}") for table in ("staying", "ending"))
    n_revised = store.value(f"SELECT count(*) FROM ending SEMI JOIN bundled USING ({key})")
    record = {
        "load_id": load_id,
        "kind": dataset.name,
        "dataset": dataset.name,
        "simulated": state.simulated,
        "options": json.dumps({"replace": True}),
        "added": n_rows - n_staying - n_revised,
        "revised": n_revised,
        "retired": n_ending - n_revised,
        "unchanged": n_staying,
        "rejected": 0,
        "notes": f"The rows that a bundle's author had after their load {state.load_id}.",
        "loaded_at": now(),
    }
    with store.transaction():
        store.execute(
            f"""UPDATE {stored} SET valid_to = {load_id} WHERE rowid IN (SELECT _row FROM ending);
            INSERT INTO {stored} BY NAME SELECT *, {load_id} AS valid_from FROM bundled"""
        )
        store.record(LOADS, [record])
        file = {"load_id": load_id, "file": state.member, "n_rows": n_rows, "sha256": file_digest(path)}
        store.record(LOAD_FILES, [file])
    store.execute("DROP TABLE bundled; DROP TABLE staying; DROP TABLE ending")
    log.info(f"Load {load_id} into {dataset.name}: {n_rows:,} rows from the bundle.")
    return load_id
