"""Which run of each step belongs to a variant of the measures."""

from collections.abc import Iterable, Mapping
from functools import cache

from etl.measures import STEPS
from etl.measures.variants import Variant
from models.declarations import DEFAULT_SPEC, Estimator, Input
from warehouse.incremental.stored_inputs import sources_of
from warehouse.storage.database import Database

STEP_OF_TABLE = {table.name: step for step in STEPS for table in step.tables}


def steps_behind(inputs: Iterable[Input]) -> list[Estimator]:
    """The steps whose tables these inputs read, and theirs in turn, in running order."""
    tables = {table.name for declared in inputs for table in sources_of(declared).values()}
    upstream: list[Estimator] = []
    for step in reversed(STEPS):
        if any(table.name in tables for table in step.tables):
            upstream.insert(0, step)
            tables |= {table.name for declared in _inputs(step) for table in sources_of(declared).values()}
    return upstream


def step_spec(step: Estimator, variant: Variant) -> str:
    """The specification under which the step runs for this variant."""
    return variant.spec(_settings_behind(step.name)) if variant.changes else DEFAULT_SPEC


def spec_read(table_name: str, variant: Variant, otherwise: str = DEFAULT_SPEC) -> str:
    """The specification from which a reader of this variant takes a table. Only a step's tables depend on it."""
    if variant.changes and table_name in STEP_OF_TABLE:
        return step_spec(STEP_OF_TABLE[table_name], variant)
    return otherwise


def specs_behind(database: Database, versions: Mapping[str, int]) -> dict[str, str]:
    """The specification of each step's run among these versions, by the name of the table."""
    runs = {name: version for name, version in versions.items() if name in STEP_OF_TABLE}
    if not runs:
        return {}
    found = database.rows("SELECT run_id, spec FROM stored.runs WHERE run_id IN ?", list(runs.values()))
    specs = {row["run_id"]: row["spec"] for row in found}
    return {name: specs[run_id] for name, run_id in runs.items() if run_id in specs}


def variant_behind(database: Database, versions: Mapping[str, int]) -> Variant:
    """The changes to [measures] that reach the tables at these versions."""
    variants = map(Variant.of_spec, specs_behind(database, versions).values())
    return Variant({key: value for variant in variants for key, value in variant.changes.items()})


@cache
def _settings_behind(step_name: str) -> frozenset[str]:
    """The names of the step's own settings, and of those of all steps upstream."""
    step = next(step for step in STEPS if step.name == step_name)
    return frozenset(key for source in (step, *steps_behind(_inputs(step))) for key in source.settings.model_fields)


def _inputs(step: Estimator) -> Iterable[Input]:
    return step.inputs(step.settings())  # A step reads the same tables under any settings.
