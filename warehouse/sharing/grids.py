"""Gather a grid's specifications from the published results, for its table."""

import json
from typing import Any

import polars as pl

from models.declarations.grid_names import Grid, grid_of
from models.execution.errors import InputError, unknown
from reports.grids import Member, comparison, in_order
from warehouse.catalog import find_estimator
from warehouse.runs.grids import member_of
from warehouse.runs.planning import Planner, Staleness
from warehouse.runs.saved import last_runs
from warehouse.storage.access import Access
from warehouse.storage.database import Database


def current_grid(access: Access, name: str, prefix: str | None) -> pl.DataFrame:
    """The table of the current runs of a grid. Of several grids that fit, it is the one that ran last."""
    with access.results() as database:
        estimator, staleness = find_estimator(name), Staleness(Planner(database, access.config()))
        by_grid: dict[Grid, list[dict[str, Any]]] = {}
        for run in database.rows("FROM runs WHERE is_current AND estimator = ? ORDER BY run_id DESC", estimator.name):
            if grid := grid_of(run["spec"]):
                by_grid.setdefault(grid, []).append(run)
        if not by_grid:
            raise InputError(f"{estimator.name} has no grid. Estimate one first, with --grid KEY=A,B.")
        if not (fitting := [grid for grid in by_grid if prefix in (None, grid.prefix)]):
            raise unknown(f"grid of {estimator.name}", str(prefix), (grid.prefix for grid in by_grid))
        members = [member for member in failed_members(database, estimator.name) if grid_of(member.spec) == fitting[0]]
        for run in by_grid[fitting[0]]:
            is_stale = bool(staleness.reasons(staleness.planner.stored(estimator, run["spec"])))
            members.append(member_of(database, estimator, run, is_stale))
        return comparison(estimator.tables[0], in_order(members))


def failed_members(database: Database, estimator: str) -> list[Member]:
    """The specifications of its grids that have only failed, since they were last forgotten."""
    return [
        Member(spec, json.loads(run["settings"]), error=run["error"])
        for spec, run in last_runs(database, estimator).items()
        if grid_of(spec) and run["status"] == "failed" and not run["as_of_load"]
    ]
