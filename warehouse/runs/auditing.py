"""`frictions check --data`: bring the audit up to date, and list its warnings with those that matter most first."""

import polars as pl

from etl.measures import STEPS
from etl.measures.finding_kinds import KINDS
from warehouse.runs.planning import Planner, Staleness
from warehouse.runs.running import Runner
from warehouse.storage.access import Access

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
        is_due = any(staleness.is_due(step, staleness.planner.specs(step)[0]) for step in STEPS)
    if is_due:
        with access.store() as store:
            Runner(store, access.config(), brief=True).derive(STEPS, quiet=True)
    with access.results() as results:
        rows = results.frame(_WARNINGS, list(KINDS))
    return rows.with_columns(
        title=pl.col("kind").replace({name: kind.title for name, kind in KINDS.items()}),
        remedy=pl.col("kind").replace({name: kind.remedy for name, kind in KINDS.items()}),
    )
