"""Which breaks in the panel a run's series crosses. `estimate`, the refresh and the report all ask here."""

from collections.abc import Mapping
from typing import Any

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from etl.fields import Dataset
from etl.measures import STEPS
from etl.measures.finding_kinds import BREAKS
from models.declarations.doubts import Break
from warehouse.catalog import find_estimator, find_table, maker_of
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


def breaks_crossed(database: Database, run: Mapping[str, Any]) -> list[Break]:
    """Today's breaks in the columns that the run rests on, where its main view has estimates on both sides."""
    table = find_estimator(run["estimator"]).tables[0]
    if run["as_of_load"] or "date" not in table.names or not table.estimates:
        return []
    estimated = f"({rows_of_run_sql(table, run['run_id'])}) WHERE {identifier(next(iter(table.estimates)))} IS NOT NULL"
    found = database.rows(
        f"""SELECT kind, dataset, items, date, detail, date_trunc('quarter', date) AS quarter
        FROM data_warnings, (SELECT min(date) AS first, max(date) AS last FROM {estimated})
        WHERE firm_id IS NULL AND NOT overruled AND first < date AND date <= last ORDER BY date, kind, dataset"""
    )
    read = _columns_read(database, run, set()) if found else set()
    crossed: dict[tuple[object, ...], Break] = {}
    for row in found:
        if items := [item for item in row["items"].split() if (row["dataset"], item) in read]:
            label = BREAKS[row["kind"]].label.format(item=items[0])
            # Both panels may show the same break, one in a month and the other at that quarter's end.
            crossed.setdefault((label, row["quarter"]), Break(row["date"], label, row["detail"]))
    return list(crossed.values())


def _columns_read(database: Database, run: Mapping[str, Any], seen: set[int]) -> set[tuple[str, str]]:
    """Each panel and column that the run reads, itself or through the results of other estimators."""
    estimator, read = find_estimator(run["estimator"]), set()
    seen.add(run["run_id"])
    try:
        inputs = estimator.inputs(settings_of(estimator, run))
    except Exception:  # A plugin may have changed since, and no longer be able to say what it read.
        if not estimator.is_plugin:
            raise
        return set()
    for declared in inputs:
        columns = (*declared.required, *declared.optional)
        read |= {(panel, column) for panel in _PANELS_BEHIND.get(declared.name, ()) for column in columns}
        table = find_table(declared.name)
        if isinstance(table, Dataset) or (maker := maker_of(table)) in STEPS:
            continue
        upstream = current_run(database, maker.name, declared.spec)
        if upstream and upstream["run_id"] not in seen:
            read |= _columns_read(database, upstream, seen)
    return read
