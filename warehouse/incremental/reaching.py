"""Whether what changed since a run reaches anything that it used. Only the changed rows are read."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Any

import polars as pl

from models.declarations import Estimator, Input, Settings
from warehouse.incremental.stored_inputs import StoredInput, Versions, is_simulated, sources_of
from warehouse.storage.database import Database

_WIDEST_DAYS = 370  # over more than this, comparing rows would cost about as much as reading the input


def is_unreached(
    database: Database, estimator: Estimator, settings: Settings, before: Versions, after: Versions
) -> bool:
    inputs = [StoredInput(database, needed, after, before) for needed in estimator.inputs(settings)]
    changed = [source for source in inputs if not source.is_as_before]
    return before.keys() == after.keys() and all(map(_is_narrow, changed)) and all(map(_is_alike, changed))


def _is_narrow(source: StoredInput) -> bool:
    if source.needed.streamed or "date" not in source.table.key:
        return False
    since, until = source.changes.bounds
    return (until - since).days <= _WIDEST_DAYS


def _is_alike(source: StoredInput) -> bool:
    for name, table in source.sources.items():
        if len({is_simulated(source.database, table, side[name]) for side in (source.earlier, source.versions)}) > 1:
            return False
    if not source.changes:
        return True
    rows = [side.read(source.changes.across_units()) for side in (replace(source, versions=source.earlier), source)]
    if rows[0].equals(rows[1]):
        return True
    if not source.needed.serves or not (last := _last_spread(source.database, source.needed.serves, source.versions)):
        return False
    if last != _last_spread(source.database, source.needed.serves, source.earlier):
        return False
    if source.needed.lagged:
        rows = [side.with_columns(pl.when(pl.col("date") < last).then(pl.col(source.needed.lagged))) for side in rows]
    else:
        rows = [side.filter(pl.col("date") <= last) for side in rows]
    return rows[0].equals(rows[1])


def _last_spread(database: Database, datasets: Sequence[str], versions: Versions) -> date | None:
    lasts = [_last_in(database, dataset, versions) for dataset in datasets]
    return max(filter(None, lasts)) if lasts[0] else None


def _last_in(database: Database, dataset: str, versions: Versions) -> date | None:
    parts = [Input(table.name, loaded_only=True) for table in sources_of(Input(dataset)).values()]
    queries = (
        f"SELECT max(date) FROM {StoredInput(database, part, versions).rows()} WHERE spread IS NOT NULL"
        for part in parts
    )
    return max(filter(None, (_answer(database, query) for query in queries)), default=None)


@lru_cache(16)
def _answer(database: Database, query: str) -> Any:
    """Several estimators ask the same. A query names its versions, whose rows never change."""
    return database.value(query)
