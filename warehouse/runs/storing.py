"""Store a run: its record, what it read and dropped, and its rows."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from models.declarations import Result
from models.execution.ordering import in_order
from warehouse.catalog import RUN_DROPS, RUN_INPUTS, RUN_OUTPUTS, RUNS, find_table
from warehouse.runs.inputs import Inputs
from warehouse.storage.fingerprints import content_digest
from warehouse.storage.folder import now
from warehouse.storage.load_spans import store_loads_read
from warehouse.storage.spans import is_latest_stored, store_rows
from warehouse.storage.store import Store


def store_run(store: Store, run: Mapping[str, Any], inputs: Inputs, result: Result, basis: int | None = None) -> None:
    """`basis` is the run from which the result was patched."""
    of_run = {"run_id": run["run_id"]}
    store.record(RUNS, [{**run, "finished_at": now()}])
    store.record(RUN_INPUTS, [of_run | source for source in inputs.sources.values()])
    store_loads_read(store, run, inputs.loads)
    store.record(RUN_DROPS, [of_run | {"reason": why, "n_rows": n} for why, n in result.dropped.items() if n])
    with ThreadPoolExecutor(1) as pool:
        for name, frame in result.tables.items():
            table = find_table(name)
            key = () if result.redone is None else table.key
            digest = pool.submit(content_digest, frame.clone(), key)
            is_patched = basis and "date" in table.key and is_latest_stored(store, table, run["spec"], basis)
            redone = result.redone if is_patched else None
            rows = frame if redone is None else redone.within(frame)
            store_rows(store, table, run["spec"], run["run_id"], in_order(rows, key), redone)
            store.record(RUN_OUTPUTS, [of_run | {"output": name, "n_rows": frame.height, "digest": digest.result()}])
