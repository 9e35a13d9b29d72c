"""Verify a warehouse: its format, keys, revisions, runs and published copy."""

from collections.abc import Callable, Iterator

import duckdb
import polars as pl

from etl.datasets import DATASETS
from models.execution.errors import FrictionsError
from warehouse.catalog import RECORDS, is_published, result_tables, stored_tables
from warehouse.storage.access import Access
from warehouse.storage.database import attach
from warehouse.storage.declarations import differences
from warehouse.storage.fingerprints import content_digest
from warehouse.storage.spans import rows_of_run_sql, run_has_row_sql
from warehouse.storage.sql import identifiers
from warehouse.storage.store import Store
from warehouse.storage.views import views

_RESTORE = "Restore store.duckdb from a backup."


def check(access: Access) -> pl.DataFrame:
    config = access.config()
    with access.store():  # Closing it publishes what a crash left, so that this is not taken for damage.
        config.check_estimator_names()
    with access.store() as store:
        return _problems(store)


def _problems(store: Store) -> pl.DataFrame:
    checks: dict[str, Callable[[Store], Iterator[str]]] = {
        "format": _format,
        "views": _views,
        "keys": _keys,
        "revisions": _revisions,
        "runs": _runs,
        "published": _published,
    }
    rows: list[tuple[str, bool, str | None]] = []
    for name, problems_in in checks.items():
        try:
            problems = list(problems_in(store))
        except (duckdb.Error, FrictionsError) as error:
            problems = [str(error).splitlines()[0]]
        rows += [(name, False, problem) for problem in problems] or [(name, True, None)]
    return pl.DataFrame(rows, schema={"check": pl.String, "ok": pl.Boolean, "problem": pl.String}, orient="row")


def _format(store: Store) -> Iterator[str]:
    for difference in differences(store):
        yield f"{difference} {_RESTORE}"


def _views(store: Store) -> Iterator[str]:
    for view in views():
        try:
            store.value(f"SELECT {identifiers(column.name for column in view.columns)} FROM {view.name} LIMIT 1")
        except duckdb.Error:
            yield f"The view {view.name} is broken. `frictions migrate` rebuilds it."


def _keys(store: Store) -> Iterator[str]:
    keyed = [(table, table.key, "true") for table in RECORDS if table.key]
    keyed += [(dataset, dataset.key, "valid_to IS NULL") for dataset in DATASETS]
    keyed += [(table, ("spec", "first_run", *table.key), "true") for table in result_tables()]
    for table, key, scope in keyed:
        groups = f"SELECT 1 FROM stored.{table.name} WHERE {scope} GROUP BY {identifiers(key)} HAVING count(*) > 1"
        if repeated := store.value(f"SELECT count(*) FROM ({groups})"):
            yield f"{table.name} repeats {repeated:,} keys. {_RESTORE}"


def _revisions(store: Store) -> Iterator[str]:
    """Each load must have opened and closed just as many row versions as its record says."""
    for dataset in DATASETS:
        for row in store.rows(
            f"""FROM (SELECT valid_from AS load_id, count(*) AS opened FROM stored.{dataset.name} GROUP BY 1)
            FULL JOIN (SELECT valid_to AS load_id, count(*) AS closed FROM stored.{dataset.name}
                WHERE valid_to IS NOT NULL GROUP BY 1) USING (load_id)
            FULL JOIN (FROM loads WHERE dataset = ?) USING (load_id)
            WHERE coalesce(opened, 0) IS DISTINCT FROM added + revised
                OR coalesce(closed, 0) IS DISTINCT FROM revised + retired""",
            dataset.name,
        ):
            yield f"The rows of {dataset.name} do not match the record of load {row['load_id']}. {_RESTORE}"


def _runs(store: Store) -> Iterator[str]:
    successful = "(SELECT run_id FROM stored.runs WHERE status = 'ok')"
    for row in store.rows(f"SELECT DISTINCT run_id FROM promotions WHERE run_id > 0 AND run_id NOT IN {successful}"):
        yield f"Run {row['run_id']} was made current, but is missing or failed. {_RESTORE}"
    recorded = store.rows("SELECT output, run_id, digest FROM run_outputs")
    for table in result_tables():
        digests = {row["run_id"]: row["digest"] for row in recorded if row["output"] == table.name}
        spans = f"(SELECT DISTINCT spec, first_run, end_run FROM stored.{table.name})"
        holders = store.rows(
            f"SELECT DISTINCT r.run_id FROM {spans} t LEFT JOIN stored.runs r ON {run_has_row_sql(table)}"
        )
        stored = {row["run_id"] for row in holders}
        if None in stored:
            yield f"{table.name} has rows of no run. {_RESTORE}"
        for run_id in sorted({*digests, *stored} - {None}):
            rows = store.frame(rows_of_run_sql(table, run_id))
            if content_digest(table.conform(rows)) != digests.get(run_id):
                yield f"{table.name} of run {run_id} is not what the run stored. {_RESTORE}"


def _published(store: Store) -> Iterator[str]:
    path = store.folder.newest_results()
    with attach(path) as results:
        for table in filter(is_published, stored_tables()):
            # DuckDB's hash changes between versions, but both of these come from this one.
            query = f"SELECT count(*), sum(hash(t)) FROM stored.{table.name} t"
            if results.rows(query) != store.rows(query):
                yield f"{table.name} in {path.name} differs from the store. Delete {path.name}, and it is rebuilt."
        for view in views(published_only=True):
            try:
                results.value(f"FROM {view.name} LIMIT 1")
            except duckdb.Error:
                yield f"The view {view.name} in {path.name} is broken. Delete that file and cache/, and it is rebuilt."
