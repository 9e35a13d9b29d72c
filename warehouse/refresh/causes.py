"""What lies between two runs of a specification: the loads, and any other change, there or upstream."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from etl.datasets import DATASETS
from reports.text import counted
from warehouse.catalog import UNLOAD, find_estimator
from warehouse.storage.database import Database
from warehouse.storage.fingerprints import settings_json
from warehouse.storage.run_records import changed_settings, method_of, settings_of

_NAMED_LOADS = 4
Confirmed = Mapping[str, Any]  # a run's record, with the `input_versions` that it is known to match


def causes(database: Database, old_run: Confirmed, new_run_id: int) -> tuple[list[int], str]:
    """The loads that reached the new run and not the old one, and all the causes in words."""
    found = list(dict.fromkeys(_between(database, old_run, _confirmed(database, new_run_id))))
    loads = sorted(cause for cause in found if isinstance(cause, int))
    words = [_describe(database, load) for load in loads[-_NAMED_LOADS:]]
    if more := len(loads[:-_NAMED_LOADS]):
        words.insert(0, counted(more, "earlier load"))
    words += [cause for cause in found if isinstance(cause, str)]
    return loads, "; ".join(words) or "a new run of what it reads"


def _between(database: Database, before: Confirmed, after: Confirmed) -> Iterator[int | str]:
    """Yield each cause, here and in the runs that these read: a load as its number, and any other in words.

    Either run may be empty, for an input that had no run then or has none now.
    """
    if before and after:
        if before["method_version"] != after["method_version"]:
            yield f"a new method of {after['estimator']}"
        elif method_of(before) != method_of(after):
            yield f"new code of {after['estimator']}"
        if keys := changed_settings(_settings(before), _settings(after)):
            yield f"other settings of {after['estimator']} ({', '.join(keys)})"
        if after["reason"] == "rollback":
            yield f"a rollback of {after['estimator']}"
    elif after:
        yield f"new results of {after['estimator']}"
    old, new = (json.loads(run.get("input_versions", "{}")) for run in (before, after))
    for name in old | new:
        if old.get(name) == new.get(name):
            continue
        if any(dataset.name == name for dataset in DATASETS):
            yield from _loads(database, name, old.get(name, 0), new.get(name), after.get("run_id", 0))
        else:
            yield from _between(database, _confirmed(database, old.get(name)), _confirmed(database, new.get(name)))


def _settings(run: Confirmed) -> str:
    """The run's settings as JSON, with the keys that later releases added filled in as they applied to it."""
    return settings_json(settings_of(find_estimator(run["estimator"]), run))


def _loads(database: Database, dataset: str, since: int, until: int | None, run_id: int) -> list[int]:
    """The dataset's loads after `since` and up to `until`, which is None if an unload has emptied the dataset."""
    if until is None:
        reached = f"kind = '{UNLOAD}'"
    else:  # `run_loads` leaves out the loads of macro series that the run does not read
        read = f"SELECT load_id FROM run_loads WHERE run_id = {run_id}"
        reached = f"load_id = {until} OR (load_id < {until} AND (dataset <> 'macro' OR load_id IN ({read})))"
    query = f"SELECT list(load_id) FROM stored.loads WHERE dataset = ? AND load_id > {since} AND ({reached})"
    return list(database.value(query, dataset) or ())


def _confirmed(database: Database, run_id: int | None) -> Confirmed:
    found = database.rows(
        "SELECT r.*, p.input_versions, p.reason FROM stored.promotions p JOIN stored.runs r USING (run_id) "
        f"WHERE run_id = {run_id or 0} ORDER BY promotion_id DESC LIMIT 1"
    )
    return found[0] if found else {}


def _describe(database: Database, load_id: int) -> str:
    (load,) = database.rows(f"FROM stored.loads WHERE load_id = {load_id}")
    files = database.value(f"SELECT list(file ORDER BY file) FROM stored.load_files WHERE load_id = {load_id}") or []
    # A single file is named without its folders. Slashes in the query of an address do not count.
    origin = re.sub(r"^[^?]*[/\\]", "", files[0]) if len(files) == 1 else f"{len(files):,} files"
    counts = ", ".join(f"{load[count]:,} {count}" for count in ("added", "revised", "retired") if load[count])
    return f"load {load_id} ({origin}: {counts} in {load['dataset']})"
