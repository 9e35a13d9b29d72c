"""Load what a source delivered, as its settings say, and gather the bad records that it set aside."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from etl.kinds import find_kind
from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import InputError
from warehouse.refresh.setting_names import as_settings
from warehouse.storage.database import Database
from warehouse.storage.store import Store

SET_ASIDE = {
    "source": pl.String(),
    "load_id": pl.Int64(),
    "dataset": pl.String(),
    "n_records": pl.Int64(),
    "first": pl.String(),
    "spared": pl.String(),
}


def load_pulled(
    store: Store, source: Source, deliveries: list[dict[Path, str]], secrets: Secrets
) -> list[dict[str, Any]]:
    """Load each delivery, and return the loads that changed something."""
    if not deliveries:
        return []
    from etl.delivery import ReadOptions
    from warehouse.loading.delivery import load_files
    from warehouse.loading.revisions import switches_real_and_simulated

    given = options_of(source)
    if is_feed(source):
        given |= {"skip_bad": True, "feed": True}
    reword = partial(as_settings, has_files=bool(source.files))
    with _reworded_errors(reword):
        options = ReadOptions.of(given)
    kind = find_kind(source.kind_name)
    flags = {"replace": source.replace, "within_dates": False, "simulated": source.simulated}
    if source.preset == "fred" and not source.replace:
        # FRED serves all that it has of a series, so that replaces the stored rows. For some series it has only the
        # last few years. The user did not ask to replace, so a dataset of simulated rows must still refuse real ones.
        with _reworded_errors(reword):
            switches_real_and_simulated(store, kind.dataset, replace=False, simulated=source.simulated)
        flags |= {"replace": True, "within_dates": kind.dataset.name == "macro"}
    with store.transaction() if len(deliveries) > 1 else nullcontext():
        loads = [
            load_files(store, kind, delivery, options, dry_run=False, redact=secrets.redact, reword=reword, **flags)
            for delivery in deliveries
        ]
    has_changes = pl.col("added") + pl.col("revised") + pl.col("retired") > 0
    return [load for rows in loads for load in rows.filter(has_changes).to_dicts()]


def options_of(source: Source) -> dict[str, Any]:
    """The source's settings that are options of a load, for `ReadOptions.of`."""
    from etl.delivery import ReadOptions

    given = source.model_dump(include={option.name for option in fields(ReadOptions)})
    if source.query or source.api_key:  # We write the answer of a query or an API to a file ourselves, with points.
        given["decimal"] = source.decimal or "point"
    return given


def is_feed(source: Source) -> bool:
    """Whether the source may have a few bad records. Files can be corrected, and a stated skip_bad holds."""
    return not source.files and "skip_bad" not in source.model_fields_set


def set_aside_since(database: Database, first_load: int, name: str) -> pl.DataFrame:
    """A row for each load from `first_load` on that set records aside, all of which are of the source `name`."""
    loads = database.rows(
        f"SELECT load_id, dataset, rejected, notes FROM stored.loads WHERE load_id >= {first_load} AND rejected > 0"
    )
    if not loads:
        return pl.DataFrame(schema=SET_ASIDE)
    from warehouse.loading.set_aside import FIRST_BAD, SPARED

    rows = []
    for load in loads:
        notes = (load["notes"] or "").splitlines()
        first = next((note.removeprefix(FIRST_BAD) for note in notes if note.startswith(FIRST_BAD)), None)
        spared = next((note for note in notes if SPARED in note), None)
        rows.append((name, load["load_id"], load["dataset"], load["rejected"], first, spared))
    return pl.DataFrame(rows, SET_ASIDE, orient="row").sort("load_id")


@contextmanager
def _reworded_errors(reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(reword(str(error))) from None
