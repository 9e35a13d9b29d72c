"""`frictions check --data`: bring the audit up to date, and list its warnings with those that matter most first."""

import logging

import polars as pl

from etl.measures import DATA_AUDIT, STEPS
from etl.measures.finding_kinds import KINDS
from models.declarations import DEFAULT_SPEC
from models.declarations.doubts import CAUTION, doubts_in
from warehouse.runs.planning import Planner, Staleness
from warehouse.runs.running import Runner
from warehouse.storage.access import Access
from warehouse.storage.run_records import current_run

log = logging.getLogger("frictions")
# Within a kind, the firms that have spreads come first, since they enter the estimates. Then come the findings that
# still last, and then the largest.
_WARNINGS = """
    WITH quoted AS (SELECT firm_id FROM firm_months WHERE spread IS NOT NULL
        UNION SELECT firm_id FROM firm_quarters WHERE spread IS NOT NULL)
    SELECT * EXCLUDE (run_id, spec) FROM data_warnings
    ORDER BY overruled, list_position(?, kind), coalesce(firm_id IN (FROM quoted), false) DESC,
        last_date IS NULL DESC, size DESC NULLS FIRST, date DESC, firm_id, bond_id, dataset, items"""


def data_warnings(access: Access) -> pl.DataFrame:
    """The rows of data_warnings, each with its kind's `title` and `remedy`. A reader waits only if a step is due."""
    with access.results() as results:
        staleness = Staleness(Planner(results, access.config()))
        is_due = any(staleness.is_due(step, DEFAULT_SPEC) for step in STEPS)
    if is_due:
        with access.store() as store:
            Runner(store, access.config(), brief=True).derive(STEPS, quiet=True)
    with access.results() as results:
        rows, audit = results.frame(_WARNINGS, list(KINDS)), current_run(results, DATA_AUDIT.name, DEFAULT_SPEC)
    for doubt in doubts_in((audit["notes"] or "").splitlines() if audit else (), CAUTION):
        log.warning(doubt)
    return rows.with_columns(
        title=pl.col("kind").replace({name: kind.title for name, kind in KINDS.items()}),
        remedy=pl.col("kind").replace({name: kind.remedy for name, kind in KINDS.items()}),
    )
