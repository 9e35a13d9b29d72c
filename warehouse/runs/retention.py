"""Drop old runs."""

from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from models.execution.errors import FrictionsError, InputError
from reports.text import counted
from warehouse.catalog import RUN_RECORDS, maker_name, result_tables
from warehouse.incremental.unit_cache import UnitMemory
from warehouse.runs.retiring import retire_unused_variants
from warehouse.runs.saved import FORGOTTEN_SPECS, SAVED_RUNS
from warehouse.storage.access import Access
from warehouse.storage.compaction import shrink
from warehouse.storage.folder import now
from warehouse.storage.load_spans import delete_spans_without_run
from warehouse.storage.spans import delete_rows_without_run
from warehouse.storage.store import Store, open_locked_store


def prune(access: Access, keep: int, older_than_days: float, dry_run: bool) -> pl.DataFrame:
    """Drop runs, and rewrite both files without the room that they, and those of a retention rule, took."""
    folder, wait = access.folder, access.seconds()
    with access.lock():
        with open_locked_store(folder, wait) as store:
            unused = retire_unused_variants(store, access.config(), dry_run)
            dropped = drop_runs(store, keep, older_than_days, dry_run, unused)
        if not dry_run:
            try:
                shrink(folder, wait)
            except (FrictionsError, OSError) as error:
                raise FrictionsError(
                    f"This command dropped {counted(dropped.height, 'run')}, but the files could not be made smaller. "
                    f"That needs free disk space for a copy of the store. Make room, and run it again. {error}"
                ) from error
    return dropped


def drop_runs(
    store: Store, keep: int, older_than_days: float, dry_run: bool = False, unused: Sequence[int] = ()
) -> pl.DataFrame:
    """Loaded rows are never dropped, and nor is the newest run, so that no number is used twice.

    The `unused` runs are those of variants of the measures that nothing uses. `keep` does not count for them, nor for
    those of a forgotten specification, whose age counts from then. The run that has a name's saved settings stays.
    """
    if keep < 0 or not 0 <= older_than_days < 100_000:
        raise InputError("The number of runs to keep, and their age in days, must be 0 or more.")
    dropped = store.frame(
        f"""WITH RECURSIVE kept(run_id) AS (
            (SELECT run_id FROM runs LEFT JOIN ({FORGOTTEN_SPECS}) USING (estimator, spec)
            QUALIFY greatest(finished_at, forgotten_at) > $2 OR run_id = max(run_id) OVER ()
            OR run_id IN (SELECT run_id FROM ({SAVED_RUNS})) OR (
                NOT list_contains($3::BIGINT[], run_id) AND coalesce(finished_at > forgotten_at, true)
                AND (is_current OR row_number() OVER (PARTITION BY estimator, spec, status ORDER BY run_id DESC) <= $1)
            ))
            UNION SELECT source_run_id FROM run_inputs JOIN kept USING (run_id) WHERE source_run_id IS NOT NULL
        )
        SELECT run_id, estimator, spec, status, finished_at FROM runs ANTI JOIN kept USING (run_id) ORDER BY run_id""",
        keep,
        now() - timedelta(older_than_days),
        list(unused),
    )
    if not dry_run:
        if dropped.height:
            with store.transaction():
                for table in RUN_RECORDS:
                    store.execute(
                        f"DELETE FROM stored.{table.name} WHERE run_id IN ({', '.join(map(str, dropped['run_id']))})"
                    )
                delete_spans_without_run(store)
                for table in result_tables():
                    if maker_name(table) in dropped["estimator"]:
                        delete_rows_without_run(store, table)
        UnitMemory(store.folder.path, "").forget_unused()
    return dropped
