"""Which breaks in the panel a run's series crosses. `estimate`, the refresh and the report all ask here."""

import json
from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import Any

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from etl.measures import DATA_AUDIT, STEPS
from etl.measures.audit.tables import DATA_WARNINGS
from etl.measures.finding_kinds import BREAKS
from models.declarations import DEFAULT_SPEC
from models.declarations.doubts import Break
from models.declarations.inputs import ALL_COLUMNS
from models.execution.errors import UnusableQuery
from warehouse.catalog import find_estimator
from warehouse.incremental.stored_inputs import Versions
from warehouse.runs.inputs import versions_read
from warehouse.runs.variants import step_spec, variant_behind
from warehouse.samples.reading import inputs_of
from warehouse.storage.database import Database
from warehouse.storage.run_records import current_run, settings_of
from warehouse.storage.spans import rows_of_run_sql
from warehouse.storage.sql import identifier

# The panels whose breaks reach each view. Quarters are made from months, and a firm's spread from its bonds.
_PANELS_BEHIND = {
    "firm_months": (FIRM_MONTHS.name,),
    "derived_firm_months": (FIRM_MONTHS.name,),
    "bond_months": (FIRM_MONTHS.name,),
    "firm_quarters": (FIRM_QUARTERS.name, FIRM_MONTHS.name),
}
_PANEL_TABLES = ("firm_months", "derived_firm_months", "firm_quarters", "derived_firm_quarters")


def breaks_crossed(database: Database, run: Mapping[str, Any]) -> list[Break]:
    """The breaks in the columns that the run rests on, where its main view has estimates on both sides."""
    table = find_estimator(run["estimator"]).tables[0]
    if "date" not in table.names or not table.estimates:
        return []
    if not database.value(f"SELECT count(*) FROM stored.{DATA_WARNINGS.name} WHERE firm_id IS NULL"):
        return []
    estimated = f"({rows_of_run_sql(table, run['run_id'])}) WHERE {identifier(next(iter(table.estimates)))} IS NOT NULL"
    (span,) = database.rows(f"SELECT min(date) AS first, max(date) AS last FROM {estimated}")
    crossed: dict[tuple[object, ...], Break] = {}
    for row in sorted(_breaks_behind(database, run, set()), key=itemgetter("date", "kind", "dataset")):
        if span["first"] and span["first"] < row["date"] <= span["last"]:
            label = BREAKS[row["kind"]].label.format(item=row["item"])
            # Both panels may show the same break, one in a month and the other at that quarter's end.
            crossed.setdefault((label, row["quarter"]), Break(row["date"], label, row["detail"]))
    return list(crossed.values())


def _breaks_behind(database: Database, run: Mapping[str, Any], seen: set[int]) -> Iterator[dict[str, Any]]:
    """The breaks in the columns that the run reads, itself or through the results of other estimators."""
    estimator, versions = find_estimator(run["estimator"]), _versions(database, run["run_id"])
    seen.add(run["run_id"])
    try:
        inputs = inputs_of(estimator, settings_of(estimator, run))
    except Exception as error:  # A plugin or a query may have changed since, so that this can no longer be told.
        if not estimator.is_plugin and not isinstance(error, UnusableQuery):
            raise
        return
    read = {
        (panel, column)
        for declared in inputs
        for panel in _PANELS_BEHIND.get(declared.name, ())
        for column in (*declared.required, *declared.optional)
    }
    if read and (audit := _audit_of(database, versions)):
        standing = f"({rows_of_run_sql(DATA_WARNINGS, audit)}) WHERE firm_id IS NULL AND NOT overruled"
        for row in database.rows(f"SELECT *, date_trunc('quarter', date) AS quarter FROM {standing}"):
            reads_all = (row["dataset"], ALL_COLUMNS) in read
            if items := [item for item in row["items"].split() if reads_all or (row["dataset"], item) in read]:
                yield row | {"item": items[0]}
    sources = "SELECT source_run_id FROM stored.run_inputs WHERE run_id = ?"
    for upstream in database.rows(f"FROM stored.runs WHERE run_id IN ({sources}) ORDER BY run_id", run["run_id"]):
        if upstream["run_id"] not in seen and all(step.name != upstream["estimator"] for step in STEPS):
            yield from _breaks_behind(database, upstream, seen)


def _versions(database: Database, run_id: int) -> Versions:
    """The latest versions of its inputs that a run is known to match."""
    query = "SELECT arg_max(input_versions, promotion_id) FROM stored.promotions WHERE run_id = ?"
    confirmed = database.value(query, run_id)
    return json.loads(confirmed) if confirmed else versions_read(database, run_id)


def _audit_of(database: Database, versions: Versions) -> int | None:
    """The audit's latest run on the panels at these versions, so that a run of the past names the breaks of its time.

    A variant of the measures has an audit of its own, since it may have other breaks.
    If that run was pruned, or the panels are older than the audit, the current run serves.
    """
    panels = {name: version for name, version in versions.items() if name in _PANEL_TABLES}
    spec = step_spec(DATA_AUDIT, variant_behind(database, panels))
    stored = "SELECT run_id FROM stored.runs WHERE estimator = ? AND spec = ? AND status = 'ok'"
    promoted = f"SELECT run_id, input_versions FROM stored.promotions WHERE run_id IN ({stored})"
    for row in database.rows(f"{promoted} ORDER BY promotion_id DESC", DATA_AUDIT.name, spec):
        if panels.items() <= json.loads(row["input_versions"]).items():
            return int(row["run_id"])
    for row in database.rows(f"{stored} AND as_of_load IS NOT NULL ORDER BY run_id DESC", DATA_AUDIT.name, spec):
        if panels.items() <= versions_read(database, row["run_id"]).items():
            return int(row["run_id"])
    current = current_run(database, DATA_AUDIT.name, spec) or current_run(database, DATA_AUDIT.name, DEFAULT_SPEC)
    return int(current["run_id"]) if current else None
