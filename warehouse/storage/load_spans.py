"""Record the loads that each run read, without listing them all again for every run.

After a thousand nights a run rests on a thousand loads, and the next on those and one more. So a load is stored once
for a specification, with the span of its runs that read it, as a result's row is. Failed runs are among those.

Earlier releases stored a row for each run and load, in stored.run_loads. Those rows stay, and a run that has any is
described by them alone.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from warehouse.catalog import LOAD_SPANS
from warehouse.storage.database import Database
from warehouse.storage.spans import same_values_sql, spans_without_run_sql
from warehouse.storage.sql import literal

_RUN_IS_IN_SPAN = "r.run_id >= s.first_run AND r.run_id < coalesce(s.end_run, r.run_id + 1)"
RUN_LOADS_QUERY = f"""
    SELECT run_id, load_id FROM stored.run_loads
    UNION ALL
    SELECT r.run_id, s.load_id FROM stored.runs r
    JOIN stored.load_spans s ON s.estimator = r.estimator AND s.spec = r.spec AND {_RUN_IS_IN_SPAN}
    WHERE NOT EXISTS (FROM stored.run_loads l WHERE l.run_id = r.run_id)"""

# The list of the loads that a run r read, and the joins that it needs. DuckDB computes this expression only for a query
# that selects it, whereas it would compute a subquery on the view run_loads for every query.
LOADS_READ = f"list_sort(coalesce(listed.loads, [s.load_id FOR s IN spanned.spans IF {_RUN_IS_IN_SPAN}], []))"
LOADS_READ_JOINS = """
    LEFT JOIN (SELECT run_id, list(load_id) AS loads FROM stored.run_loads GROUP BY run_id) listed
        ON listed.run_id = r.run_id
    LEFT JOIN (
        SELECT estimator, spec, list(struct_pack(load_id, first_run, end_run)) AS spans
        FROM stored.load_spans GROUP BY estimator, spec
    ) spanned ON spanned.estimator = r.estimator AND spanned.spec = r.spec"""


def store_loads_read(store: Database, run: Mapping[str, Any], loads: Iterable[int]) -> None:
    """End the open spans of the loads that this new run did not read, and start spans for those that it adds."""
    estimator, spec, run_id = literal(run["estimator"]), literal(run["spec"]), int(run["run_id"])
    is_open = f"estimator = {estimator} AND spec = {spec} AND end_run IS NULL"
    before, read = set(store.value(f"SELECT list(load_id) FROM stored.load_spans WHERE {is_open}") or ()), set(loads)
    if ended := sorted(before - read):
        store.duckdb.execute(
            f"UPDATE stored.load_spans SET end_run = {run_id} WHERE {is_open} AND load_id IN (SELECT unnest({ended}))"
        )
    if started := sorted(read - before):
        store.duckdb.execute(
            "INSERT INTO stored.load_spans (estimator, spec, load_id, first_run) "
            f"SELECT {estimator}, {spec}, unnest({started}), {run_id}"
        )


def delete_spans_without_run(store: Database) -> None:
    """Delete the spans whose runs have all been dropped."""
    owner = ("estimator", "spec")
    unused = spans_without_run_sql(LOAD_SPANS, owner, "true")
    same_span = same_values_sql((*owner, "first_run", "end_run"))
    store.duckdb.execute(f"DELETE FROM stored.load_spans a USING {unused} b WHERE {same_span}")


def count_overlapping_spans(database: Database) -> int:
    """How many spans last beyond the start of the same load's next one. A run would then list that load twice."""
    return int(
        database.value(
            """SELECT count(*) FROM (
                SELECT end_run, lead(first_run) OVER (PARTITION BY estimator, spec, load_id ORDER BY first_run) AS later
                FROM stored.load_spans
            ) WHERE later < coalesce(end_run, later + 1)"""
        )
    )
