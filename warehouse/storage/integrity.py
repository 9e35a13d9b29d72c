"""Verify a warehouse: its format, keys, revisions, runs and published copy."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import duckdb
import polars as pl

from etl.datasets import DATASETS
from models.declarations import Table
from models.execution.errors import FrictionsError
from warehouse.catalog import RECORDS, RUNS, is_published, result_tables, stored_tables
from warehouse.storage.access import Access
from warehouse.storage.database import attach
from warehouse.storage.declarations import differences
from warehouse.storage.fingerprints import content_digest, content_digests
from warehouse.storage.load_spans import count_overlapping_spans
from warehouse.storage.spans import is_run_of_sql, result_spans_without_run_sql, rows_of_run_sql, runs_in_batches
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
    for name, query in _trial_queries(store).items():
        try:
            store.value(query)
        except duckdb.Error:
            yield f"The view {name} is broken. `frictions migrate` rebuilds it."


def _trial_queries(store: Store, published_only: bool = False) -> dict[str, str]:
    """A query for one row of each view, by its name.

    Even for one row, a view of every run would first put all runs together. So it is tried on its latest run.
    """
    latest = store.rows("SELECT output, max(run_id) AS run_id FROM stored.run_outputs GROUP BY output")
    run_to_try = {f"history.{row['output']}": row["run_id"] for row in latest}
    run_to_try[RUNS.name] = store.value("SELECT max(run_id) FROM stored.runs")
    queries = {}
    for view in views(published_only):
        condition = f"run_id = {run_to_try[view.name]}" if run_to_try.get(view.name) else "true"
        columns = identifiers(column.name for column in view.columns)
        queries[view.name] = f"SELECT {columns} FROM {view.name} WHERE {condition} LIMIT 1"
    return queries


def _keys(store: Store) -> Iterator[str]:
    keyed = [(table, table.key, "true") for table in RECORDS if table.key]
    keyed += [(dataset, dataset.key, "valid_to IS NULL") for dataset in DATASETS]
    keyed += [(table, ("spec", "first_run", *table.key), "true") for table in result_tables()]
    for table, key, scope in keyed:
        groups = f"SELECT 1 FROM stored.{table.name} WHERE {scope} GROUP BY {identifiers(key)} HAVING count(*) > 1"
        if repeated := store.value(f"SELECT count(*) FROM ({groups})"):
            yield f"{table.name} repeats {repeated:,} keys. {_RESTORE}"
    if overlapping := count_overlapping_spans(store):
        yield f"run_loads repeats keys, since {overlapping:,} rows of load_spans overlap others. {_RESTORE}"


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
    recorded: dict[str, dict[int, str]] = defaultdict(dict)
    for row in store.rows("SELECT output, run_id, digest FROM run_outputs WHERE run_id IS NOT NULL"):
        recorded[row["output"]][row["run_id"]] = row["digest"]
    for table in result_tables():
        if store.value(f"SELECT count(*) FROM {result_spans_without_run_sql(table)}"):
            yield f"{table.name} has rows of no run. {_RESTORE}"
        for run_id in sorted(_altered_runs(store, table, recorded[table.name])):
            yield f"{table.name} of run {run_id} is not what the run stored. {_RESTORE}"


def _altered_runs(store: Store, table: Table, recorded: Mapping[int, str]) -> Iterator[int]:
    """The runs whose rows in this table do not have the digest that is `recorded` for them, or have none recorded."""
    unseen = set(recorded)
    for of_spec in store.rows(
        "SELECT spec, list(DISTINCT run_id) AS run_ids FROM stored.runs "
        f"WHERE {is_run_of_sql(table)} AND spec IS NOT NULL AND run_id IS NOT NULL GROUP BY spec"
    ):
        for rows, masks in runs_in_batches(store, table, of_spec["spec"], sorted(of_spec["run_ids"])):
            for run_id, digest in zip(masks, content_digests(rows, list(masks.values())), strict=True):
                unseen.discard(run_id)
                # A run that is older than the table has neither rows nor a digest.
                if digest != recorded.get(run_id) and (run_id in recorded or masks[run_id].any()):
                    yield run_id
    for run_id in unseen:  # Its record is missing, or is no longer that of a successful run of this estimator.
        if content_digest(table.conform(store.frame(rows_of_run_sql(table, run_id)))) != recorded[run_id]:
            yield run_id


def _published(store: Store) -> Iterator[str]:
    path = store.folder.newest_results()
    with attach(path) as results:
        for table in filter(is_published, stored_tables()):
            # DuckDB's hash changes between versions, but both of these come from this one.
            query = f"SELECT count(*), sum(hash(t)) FROM stored.{table.name} t"
            if results.rows(query) != store.rows(query):
                yield f"{table.name} in {path.name} differs from the store. Delete {path.name}, and it is rebuilt."
        for name, query in _trial_queries(store, published_only=True).items():
            try:
                results.value(query)
            except duckdb.Error:
                yield f"The view {name} in {path.name} is broken. Delete that file and cache/, and it is rebuilt."
