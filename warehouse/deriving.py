"""Which derived measures a run rests on."""

from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC, Estimator, Settings
from warehouse.config import Config
from warehouse.inputs import sources_of


def steps_behind(estimator: Estimator, settings: Settings, config: Config) -> list[Estimator]:
    """The steps whose tables it reads, and theirs in turn, in running order."""
    tables = {table.name for needed in estimator.inputs(settings) for table in sources_of(needed).values()}
    behind: list[Estimator] = []
    for step in reversed(STEPS):
        if any(table.name in tables for table in step.tables):
            behind.insert(0, step)
            inputs = step.inputs(config.settings(step, DEFAULT_SPEC))
            tables |= {table.name for needed in inputs for table in sources_of(needed).values()}
    return behind
