"""The class of each firm in a move, such as its industry, from the data that the run read."""

import json
from dataclasses import replace
from datetime import timedelta

import polars as pl

from etl.datasets import FIRM_ATTRIBUTES, FIRM_MONTHS, FIRM_QUARTERS
from etl.measures import ATTRIBUTE_LINKS
from etl.measures.tables import LINKED_ATTRIBUTES
from models.declarations import DEFAULT_SPEC, Input, Settings
from models.execution.errors import InputError
from models.execution.parts import Part
from warehouse.contributions.moves import Move
from warehouse.incremental.stored_inputs import StoredInput, Versions
from warehouse.runs.inputs import input_versions, latest_loads, versions_read
from warehouse.runs.variants import variant_behind
from warehouse.samples.facts import FirmFacts, columns_behind, segment_names
from warehouse.storage.database import Database
from warehouse.storage.run_records import current_run
from warehouse.storage.spans import rows_of_run_sql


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
    """Tables that the run read are taken at the versions that it read, and others as they are now.

    Attributes as they are now are those under [measures], since `derive` does not keep up every variant.
    """
    estimator = move.series.estimator
    by_quarter = "Q" in move.end["period"]
    wanted = columns_behind([name], by_quarter)
    declared = [Input(view, optional=tuple(columns), needed=False) for view, columns in wanted.items()]
    read, reader = versions_read(database, move.run["run_id"]), replace(estimator, inputs=lambda _: declared)
    versions = input_versions(database, reader, Settings(), variant=variant_behind(database, read)) | read
    if LINKED_ATTRIBUTES.name in wanted and not _has_read(database, read, name):
        versions.pop(LINKED_ATTRIBUTES.name, None)
        versions |= _attributes_now(database, name)

    # Of a panel's own column, only the rows from the quarter before the move to its end are needed.
    is_in_panel = name.lower() in (*FIRM_MONTHS.names, *FIRM_QUARTERS.names)
    part = Part.between(move.start["date"] - timedelta(days=93), move.end["date"]) if is_in_panel else None
    frames = {given.name: StoredInput(database, given, versions).read(part) for given in declared}
    return FirmFacts(frames, by_quarter)


def _has_read(database: Database, read: Versions, name: str) -> bool:
    """Whether the attributes that the run read had one of this name."""
    if LINKED_ATTRIBUTES.name not in read:
        return False
    rows = rows_of_run_sql(LINKED_ATTRIBUTES, read[LINKED_ATTRIBUTES.name])
    return bool(database.value(f"SELECT count(*) FROM ({rows}) WHERE lower(attribute) = ?", name.lower()))


def _attributes_now(database: Database, name: str) -> Versions:
    """The version of the linked attributes. They must not lag behind what has been loaded under this name."""
    links = current_run(database, ATTRIBUTE_LINKS.name, DEFAULT_SPEC)
    versions = {LINKED_ATTRIBUTES.name: links["run_id"]} if links else {}
    linked = json.loads(links["input_versions"]) if links else {}
    if linked.get(FIRM_ATTRIBUTES.name) != latest_loads(database).get(FIRM_ATTRIBUTES.name):
        is_loaded = database.value("SELECT count(*) FROM firm_attributes WHERE lower(attribute) = ?", name.lower())
        if is_loaded or _has_read(database, versions, name):
            raise InputError("firm_attributes has changed since it was linked to firms. Run `frictions derive` first.")
    return versions
