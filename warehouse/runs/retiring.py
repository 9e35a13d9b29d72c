"""Retire the steps of a variant of the measures that nothing uses any more, so that their runs can be pruned."""

from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC
from warehouse.catalog import NO_RUN, RETIRED
from warehouse.config import Config
from warehouse.incremental.intermediates import discard
from warehouse.runs.planning import Planner
from warehouse.runs.promoting import promote
from warehouse.storage.run_records import current_run
from warehouse.storage.store import Store

_OF_VARIANTS = f"FROM stored.runs WHERE estimator IN ? AND spec <> '{DEFAULT_SPEC}'"


def retire_unused_variants(store: Store, config: Config, dry_run: bool = False) -> list[int]:
    """Leave the steps that no variant in use needs without a current run, and return all their runs."""
    specs = store.rows(
        f"SELECT estimator, spec, list(run_id) AS run_ids {_OF_VARIANTS} GROUP BY ALL ORDER BY ALL",
        [step.name for step in STEPS],
    )
    if not specs:
        return []
    planner = Planner(store, config)
    in_use = {(step.name, spec) for step in STEPS for spec in planner.specs_in_use(step)}
    unused = [row for row in specs if (row["estimator"], row["spec"]) not in in_use]
    if not dry_run:
        for row in unused:
            if current_run(store, row["estimator"], row["spec"]):
                with store.transaction():
                    promote(store, row | {"run_id": NO_RUN}, RETIRED, {})
            discard(store, row["estimator"], row["spec"])
    return [run_id for row in unused for run_id in row["run_ids"]]
