"""What a run read, and what moved between two runs."""

import json
import logging

import polars as pl

from models.declarations import Table
from models.execution.errors import InputError, unknown
from warehouse.catalog import find_estimator
from warehouse.storage.database import Database
from warehouse.storage.run_records import changed_settings, find_run, reads_behind
from warehouse.storage.spans import rows_of_run_sql
from warehouse.storage.sql import identifiers

log = logging.getLogger("frictions")


def history(database: Database, estimator: str | None, spec: str | None) -> pl.DataFrame:
    return database.frame(
        """SELECT run_id, estimator, spec, status, is_current, simulated, as_of_load, loads_read, runs_read,
            finished_at, left(fingerprint, 12) AS fingerprint, error
        FROM runs WHERE estimator = coalesce(?, estimator) AND spec = coalesce(?, spec) ORDER BY run_id""",
        estimator and find_estimator(estimator).name,
        spec,
    )


def lineage(database: Database, run_id: int) -> pl.DataFrame:
    """Each file and run behind a run's inputs, and behind those runs in turn."""
    find_run(database, run_id)
    # With the runs given as numbers, DuckDB lists the loads of those alone.
    readers = database.value(f"SELECT string_agg(DISTINCT run_id::VARCHAR, ', ') FROM {reads_behind(run_id)}") or run_id
    return database.frame(
        f"""WITH reads AS {reads_behind(run_id)}
        FROM (
            SELECT i.run_id, i.input, i.n_rows, l.load_id, NULL::BIGINT AS source_run_id, f.file AS source,
                l.loaded_at AS stored_at, l.simulated, f.sha256
            FROM reads i JOIN (FROM run_loads WHERE run_id IN ({readers})) loads_read USING (run_id)
            JOIN loads l ON l.dataset = i.input AND l.load_id = loads_read.load_id
            JOIN load_files f ON f.load_id = l.load_id
            UNION ALL
            SELECT i.run_id, i.input, i.n_rows, NULL, r.run_id, r.estimator || ' (' || r.spec || ')',
                r.finished_at, r.simulated, NULL
            FROM reads i JOIN stored.runs r ON r.run_id = i.source_run_id
        ) ORDER BY run_id DESC, input, load_id, source"""
    )


def diff(database: Database, before: int, after: int, view: str | None) -> pl.DataFrame:
    first, second = (find_run(database, run_id, successful=True) for run_id in (before, after))
    if first["estimator"] != second["estimator"]:
        raise InputError(
            f"Run {before} is of {first['estimator']} and run {after} of {second['estimator']}. "
            "Compare two runs of one estimator."
        )
    tables = {table.name: table for table in find_estimator(first["estimator"]).tables}
    if view is not None and view not in tables:
        raise unknown(f"view of {first['estimator']}", view, tables)
    table = tables[view] if view else next(iter(tables.values()))

    old, new = json.loads(first["settings"]), json.loads(second["settings"])
    for key in changed_settings(first["settings"], second["settings"]):
        log.info(f"Setting {key} went from {json.dumps(old.get(key))} to {json.dumps(new.get(key))}.")
    if first["method_version"] != second["method_version"]:
        log.info(f"The method went from version {first['method_version']} to {second['method_version']}.")
    for row in database.rows(
        "SELECT input FROM run_inputs WHERE run_id IN (?, ?) GROUP BY 1 HAVING min(digest) <> max(digest)",
        before,
        after,
    ):
        log.info(f"The content of {row['input']} differs.")
    return moved_between(database, table, before, after)


def stored_rows(database: Database, table: Table, run_id: int) -> pl.DataFrame:
    return database.frame(f"{rows_of_run_sql(table, run_id)} ORDER BY {identifiers(table.key)}")


def moved_between(database: Database, table: Table, before: int, after: int) -> pl.DataFrame:
    return moved_rows(table, stored_rows(database, table, before), stored_rows(database, table, after))


def moved_rows(table: Table, before: pl.DataFrame, after: pl.DataFrame, tolerance: float = 1e-9) -> pl.DataFrame:
    """The rows that differ beyond rounding, with each estimate's move in the earlier run's standard errors."""
    both = before.with_columns(_in_before=True).join(
        after.with_columns(_in_after=True),
        on=table.key,
        how="full",
        coalesce=True,
        nulls_equal=True,
        suffix=":new",
    )

    def differs(name: str) -> pl.Expr:
        old, new = pl.col(name), pl.col(f"{name}:new")
        if table.schema[name] != pl.Float64:
            return old.ne_missing(new)
        return (~old.is_close(new, rel_tol=tolerance, abs_tol=tolerance / 1000)).fill_null(old.ne_missing(new))

    names = [pl.when(differs(name)).then(pl.lit(name)) for name in table.names if name not in table.key]
    change = (
        pl.when(pl.col("_in_before").is_null())
        .then(pl.lit("added"))
        .when(pl.col("_in_after").is_null())
        .then(pl.lit("removed"))
        .when(pl.any_horizontal(name.is_not_null() for name in names))
        .then(pl.lit("moved"))
    )
    changed = both.with_columns(_change=change).drop_nulls("_change")  # A table may have its own column change.

    def estimate(name: str, error: str | None) -> pl.DataFrame:
        old, new = pl.col(name).cast(pl.Float64), pl.col(f"{name}:new").cast(pl.Float64)
        scale = pl.col(error) if error else pl.lit(None, pl.Float64)
        return changed.select(
            *table.key,
            change="_change",
            estimate=pl.lit(name),
            before=old,
            after=new,
            difference=new - old,
            in_std_errors=pl.when(scale > 0).then((new - old) / scale),
            columns=pl.when(pl.col("_change") == "moved").then(pl.concat_str(names, separator=" ", ignore_nulls=True)),
        )

    if not table.estimates:
        return changed.select(*table.key, change="_change").sort(table.key)
    return pl.concat(estimate(*pair) for pair in table.estimates.items()).sort(table.key, maintain_order=True)
