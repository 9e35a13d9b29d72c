"""The class of each firm in a move, such as its industry, from the data that the run read."""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from etl.datasets import FIRM_MONTHS, FIRM_QUARTERS
from models.declarations import Input, Settings
from models.execution.parts import Part
from warehouse.contributions.moves import Move
from warehouse.incremental.stored_inputs import StoredInput
from warehouse.runs.inputs import input_versions, versions_read
from warehouse.runs.variants import variant_behind
from warehouse.samples.facts import FirmFacts, columns_behind, segment_names
from warehouse.storage.database import Database


def classes_of(database: Database, move: Move, name: str) -> tuple[pl.DataFrame, list[str]]:
    """Each continuing firm's firm_id and segment, and notes on how the fact was found.

    A firm counts in the class that it had at the start, so that a downgrade does not move its rise to the lower grade.
    One that had none then counts in its class at the end.
    """
    facts, firms = _facts(database, move, name), move.parts.filter(kind="firm").select(firm_id="part")
    at_start, at_end = (
        facts.of(firms.with_columns(date=pl.lit(point["date"])), name) for point in (move.start, move.end)
    )
    return firms.with_columns(segment=segment_names(at_start.fill_null(at_end), name)), facts.notes


def _facts(database: Database, move: Move, name: str) -> FirmFacts:
    """Tables that the run read are taken at the versions that it read, and others as they are now."""
    estimator = move.series.estimator
    by_quarter = "Q" in move.end["period"]
    wanted = columns_behind([name], by_quarter)
    declared = [Input(view, optional=tuple(columns), needed=False) for view, columns in wanted.items()]
    read, reader = versions_read(database, move.run["run_id"]), replace(estimator, inputs=lambda _: declared)
    versions = input_versions(database, reader, Settings(), variant=variant_behind(database, read)) | read

    # Of a panel's own column, only the rows from the quarter before the move to its end are needed.
    is_in_panel = name.lower() in (*FIRM_MONTHS.names, *FIRM_QUARTERS.names)
    part = Part.between(move.start["date"] - timedelta(days=93), move.end["date"]) if is_in_panel else None
    frames = {given.name: StoredInput(database, given, versions).read(part) for given in declared}
    return FirmFacts(frames, by_quarter)
