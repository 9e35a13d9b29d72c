"""Load what a source delivered, as its settings say."""

from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

from etl.kinds import find_kind
from etl.remote.secrets import Secrets
from etl.sources import Source
from warehouse.storage.store import Store


def load_pulled(
    store: Store, source: Source, deliveries: list[dict[Path, str]], secrets: Secrets
) -> list[dict[str, Any]]:
    if not deliveries:
        return []
    from etl.delivery import ReadOptions
    from warehouse.loading.delivery import load_files
    from warehouse.loading.revisions import switches_real_and_simulated

    given = source.model_dump(include={option.name for option in fields(ReadOptions)})
    if source.query or source.api_key:  # We write the answer of a query or an API to a file ourselves, with points.
        given["decimal"] = source.decimal or "point"
    options = ReadOptions.of(given)
    kind = find_kind(source.kind_name)
    flags = {"replace": source.replace, "within_dates": False, "simulated": source.simulated}
    if source.preset == "fred" and not source.replace:
        # FRED serves all that it has of a series, so that replaces the stored rows. For some series it has only the
        # last few years. The user did not ask to replace, so a dataset of simulated rows must still refuse real ones.
        switches_real_and_simulated(store, kind.dataset, replace=False, simulated=source.simulated)
        flags |= {"replace": True, "within_dates": kind.dataset.name == "macro"}
    with store.transaction() if len(deliveries) > 1 else nullcontext():
        loads = [
            load_files(store, kind, delivery, options, dry_run=False, redact=secrets.redact, **flags)
            for delivery in deliveries
        ]
    return [load for rows in loads for load in rows.drop_nulls("load_id").to_dicts()]
