"""A current run as a `Result`, for `Warehouse.result`."""

import json
from collections.abc import Mapping
from typing import Any

import polars as pl

from models.declarations import Estimator, Result
from models.declarations.estimators import Origin
from models.execution.errors import InputError, UnusableQuery, suggestion
from reports.restrictions import showing_order
from warehouse.catalog import find_estimator
from warehouse.refresh.status import status
from warehouse.runs.breaks import breaks_crossed
from warehouse.runs.explaining import lineage, stored_rows
from warehouse.sharing.inventory import FOLDERS
from warehouse.storage.access import Access
from warehouse.storage.database import Database
from warehouse.storage.run_records import settings_of

# How a warning starts, by the state that `status` gives.
_WHY = {"stale": "Since it was made", "failed": "The last attempt to renew it failed"}


def current_result(access: Access, name: str, spec: str | None) -> Result:
    """Without `spec`, it is the run that the report leads with."""
    with access.results() as database:
        estimator, states = find_estimator(name), status(access, database)
        runs = {
            run["spec"]: run for run in database.rows("FROM runs WHERE is_current AND estimator = ?", estimator.name)
        }
        if not runs:
            raise InputError(f"{estimator.name} has no current run. Estimate it first.")
        if spec is None:
            order = {
                spec: showing_order(estimator, spec, json.loads(run["settings"]), bool(_warning(states, run)))
                for spec, run in runs.items()
            }
            spec = min(order, key=order.__getitem__)
        if spec not in runs:
            raise InputError(
                f'{estimator.name} has no current run of "{spec}". Estimate it first. {suggestion(spec, runs)}'
            )
        run = runs[spec]
        has_segments = estimator.fits_segments or json.loads(run["settings"]).get("by")
        tables = [table for table in estimator.tables if has_segments or not table.segments_of]
        return Result(
            {table.name: stored_rows(database, table, run["run_id"]) for table in tables},
            tuple((run["notes"] or "").splitlines()),
            dict(database.frame("SELECT reason, n_rows FROM run_drops WHERE run_id = ?", run["run_id"]).rows()),
            origin=origin_of(database, states, run),
        )


def origin_of(database: Database, states: pl.DataFrame, run: Mapping[str, Any]) -> Origin:
    """`states` has the rows of `status`, and `run` is a row of `runs`."""
    estimator, loads = find_estimator(run["estimator"]), lineage(database, run["run_id"]).drop_nulls("load_id")
    files = loads.sort(pl.col("input").is_in(_evidence(estimator, run)), maintain_order=True)["source"]
    return Origin(
        estimator,
        json.loads(run["settings"]),
        simulated=run["simulated"],
        spec=run["spec"],
        run_id=run["run_id"],
        finished_at=run["finished_at"],
        sources=files.str.replace(FOLDERS, "").unique(maintain_order=True).to_list(),
        warning=_warning(states, run),
        breaks=breaks_crossed(database, run),
    )


def _warning(states: pl.DataFrame, run: Mapping[str, Any]) -> str | None:
    rows = states.filter(pl.col("state") != "fresh", name=run["estimator"], spec=run["spec"])
    return f"{_WHY.get(rows['state'][0], 'It cannot be renewed')}: {rows['detail'][0]}" if rows.height else None


def _evidence(estimator: Estimator, run: Mapping[str, Any]) -> list[str]:
    """The inputs that only served to check the run. A plugin may have changed since, and no longer be able to say."""
    try:
        return [declared.name for declared in estimator.inputs(settings_of(estimator, run)) if declared.is_evidence]
    except Exception as error:
        if not estimator.is_plugin and not isinstance(error, UnusableQuery):
            raise
        return []
