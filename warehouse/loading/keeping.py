"""Keep what a load delivered, so that an unload of an earlier load can load it again.

A source may deliver years of rows each night, so a kept delivery has only what the dataset's history cannot tell: each
row's key and place, and the values of the few rows that were not stored as they came. It is a Parquet file, in which
such keys take almost no room.
"""

import base64
import json
import tempfile
from dataclasses import asdict
from datetime import date
from pathlib import Path

import polars as pl

from etl.delivery import LINE, FileReading, ReadOptions
from etl.fields import Dataset
from etl.kinds import Kind
from warehouse.catalog import KEPT_DELIVERIES
from warehouse.datasets import rules_of
from warehouse.loading.set_aside import keys_at_stake
from warehouse.storage.sql import identifier, literal
from warehouse.storage.staging import Replacing, Stage
from warehouse.storage.store import Store
from warehouse.storage.vintages import valid_after

# Without dictionaries, dates and lines are stored as their differences, which are nearly all the same.
_PARQUET_OPTIONS = "COMPRESSION zstd, PARQUET_VERSION v2, DICTIONARY_SIZE_LIMIT 0"


class Delivered:
    """A copy of a stage in the temporary table `delivered`, from before any rule changed it."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.store, self.dataset, self.key = stage, stage.store, stage.dataset, stage.key
        self.columns, self.orders = stage.value_columns, list(stage.orders)
        self.gives = {name: stage.gives_sql(name, "delivered") for name in self.columns}
        self.description = {
            "kind": stage.kind.name,
            "replacing": asdict(stage.replacing),
            "keep": stage.readings[0].options.keep,
            # A later release may order the dataset's columns differently.
            "bits": {name: stage.bit(name) for name in self.columns},
            "orders": self.orders,
            "files": [[file.name, file.spacing, sorted(file.columns), file.last_dates] for file in stage.readings],
        }
        self.store.execute("CREATE OR REPLACE TEMP TABLE delivered AS FROM stage")

    @classmethod
    def if_needed(cls, stage: Stage) -> "Delivered | None":
        """A dataset's first load is never loaded again, since there is no earlier one to take back."""
        if rules_of(stage.dataset).replay is None:
            return None
        is_first = not stage.store.value("SELECT count(*) FROM stored.loads WHERE dataset = ?", stage.dataset.name)
        return None if is_first else cls(stage)

    def keep(self, load_id: int) -> None:
        """Store it, after the load has stored its rows."""
        same = " AND ".join(
            f"(NOT {self.gives[name]} OR delivered.{column} IS NOT DISTINCT FROM held.{column})"
            for name, column in zip(self.columns, map(identifier, self.columns), strict=True)
        )
        values = [f"if(_as_stored, NULL, delivered.{column}) AS {column}" for column in map(identifier, self.columns)]
        rows = f"""SELECT {self.key}, {", ".join(["_file", LINE, "_given", *self.orders])},
                held.valid_from IS NOT NULL AND {same} AS _as_stored, {", ".join(values)}
            FROM delivered LEFT JOIN (FROM stored.{self.dataset.name} WHERE valid_to IS NULL) held USING ({self.key})
            ORDER BY _file, {LINE}"""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "delivery.parquet"
            self.store.execute(f"COPY ({rows}) TO {literal(path)} ({_PARQUET_OPTIONS})")
            content = base64.b64encode(path.read_bytes()).decode()
        # A feed's bad records spare their stored versions, so what is known of their keys is part of the delivery.
        bad_keys = [
            [row.get(name) for name in self.dataset.key]
            for keys in keys_at_stake(self.stage)
            for row in keys.iter_rows(named=True)
        ]
        description = json.dumps(self.description | {"bad_keys": bad_keys}, default=str)
        self.store.record(KEPT_DELIVERIES, [{"load_id": load_id, "description": description, "rows": content}])


def kept_loads(store: Store) -> set[int]:
    return set(store.value(f"SELECT list(load_id) FROM stored.{KEPT_DELIVERIES.name}") or ())


def restaged(store: Store, dataset: Dataset, load_id: int, table: str, scope: str = "") -> Stage:
    """Put a kept delivery into the stage again, to be loaded into `table`. `scope` is a join that picks its rows."""
    (kept,) = store.rows(f"FROM stored.{KEPT_DELIVERIES.name} WHERE load_id = {load_id}")
    described = json.loads(kept["description"])
    stage = Stage(store, Kind(described["kind"], dataset, ""), Replacing(**described["replacing"]), table)
    # Rows whose keys conflict were set aside when it was loaded, or there would have been no load.
    options = ReadOptions(keep=described["keep"], skip_bad=True)
    for name, spacing, columns, last_dates in described["files"]:
        reading = FileReading(name, options, spacing=spacing, columns=dict.fromkeys(columns, ("", "")))
        reading.last_dates = {series: date.fromisoformat(day) for series, day in last_dates.items()}
        stage.readings.append(reading)
    if described["bad_keys"]:
        keys = pl.DataFrame(described["bad_keys"], list(dataset.key), orient="row", infer_schema_length=None)
        keys = keys.with_columns(
            pl.col(name).cast(pl.String).str.to_date() for name in dataset.key if dataset.schema[name] == pl.Date
        )
        stage.readings[0].rejected_keys.append(keys.with_row_index(LINE))
    selected, given = [stage.key, "_file", LINE], []
    for name in described["orders"]:
        stage.admit_order(name)
        selected.append(identifier(name))
    for name, bit in described["bits"].items():
        stage.admit(name)
        column, is_given = identifier(name), f"kept._given & {int(bit)} > 0"
        selected.append(f"if(_as_stored AND {is_given}, held.{column}, kept.{column}) AS {column}")
        given.append(f"if({is_given}, {stage.bit(name)}::BIGINT, 0)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "delivery.parquet"
        path.write_bytes(base64.b64decode(kept["rows"]))
        store.execute(
            f"""INSERT INTO stage BY NAME SELECT {", ".join(selected)}, {" + ".join(given)} AS _given
            FROM (FROM read_parquet({literal(path)}) {scope}) kept
            LEFT JOIN (FROM stored.{dataset.name} WHERE {valid_after(load_id)}) held USING ({stage.key})"""
        )
    stage.count_rows()
    return stage
