"""List the loaded data, how they were linked and what was left out, for the report's page on the data."""

import polars as pl

from etl.datasets import DATASETS, UNDATED
from etl.fields import Dataset
from etl.measures import STEPS
from etl.measures.finding_kinds import KINDS
from models.declarations import DEFAULT_SPEC
from models.declarations.proxies import is_proxy
from reports.page import Inventory
from warehouse.catalog import UNLOAD, find_estimator, stored_estimators
from warehouse.datasets import rules_of
from warehouse.loading.remaining import loads_taken_back
from warehouse.storage.database import Database
from warehouse.storage.sql import identifiers

# The folders in a file's name. They are cut, since they mean nothing to a reader elsewhere and may be private.
FOLDERS = r"^.*[/\\]"
_TITLES = {dataset.name: dataset.title for dataset in DATASETS}
# The files of the loads that stand. The parameter $taken_back lists the other loads.
_FILES = f"""(FROM load_files JOIN loads USING (load_id) WHERE kind <> '{UNLOAD}' AND NOT load_id IN $taken_back)"""
_FILE_NAMES = f"list_sort(list(DISTINCT regexp_replace(file, '{FOLDERS}', '')))"
# The number of firms that each method linked, by dataset. The link 'issuer' means that a bond matched no firm.
_LINKS = """
    SELECT 'bond_months' AS dataset, link, count(DISTINCT firm_id) AS n_names FROM derived_bond_months
    WHERE firm_id IS NOT NULL AND link <> 'issuer'
        AND firm_id NOT IN (SELECT id FROM unlinked WHERE dataset = 'bond_months' AND id IS NOT NULL) GROUP BY ALL
    UNION ALL SELECT dataset, link, count(DISTINCT firm_id) FROM linked WHERE dataset <> 'bond_months' GROUP BY ALL
    ORDER BY dataset, n_names DESC, link"""
# For each of the $estimators only one specification is shown: the first in $best_first, which has texts such as
# "forecast benchmark". For each file only its latest load counts. Bankruptcy costs count their trims in another view.
_DROPPED = f"""
    WITH shown AS (
        FROM runs WHERE is_current AND estimator IN $estimators
        QUALIFY row_number() OVER (
            PARTITION BY estimator ORDER BY list_position($best_first, estimator || ' ' || spec) NULLS LAST, spec
        ) = 1
    ), by_run AS (
        SELECT run_id, reason, n_rows FROM run_drops WHERE run_id NOT IN (SELECT run_id FROM bankruptcy_cost_sample)
        UNION ALL SELECT run_id, 'firm-quarters: ' || reason, dropped FROM bankruptcy_cost_sample
    ), by_load AS (
        SELECT load_id, file, reason, n_rows FROM dropped_rows
        UNION ALL SELECT load_id, file, 'Bad rows that were set aside', count(*) FROM rejected_rows GROUP BY ALL
    )
    FROM (
        SELECT 'run' AS stage, estimator AS name, spec, reason, sum(n_rows)::BIGINT AS n_rows
        FROM by_run JOIN shown USING (run_id) GROUP BY ALL
        UNION ALL SELECT 'load', dataset, NULL, reason, sum(n_rows)::BIGINT FROM by_load JOIN (
            SELECT dataset, file, max(load_id) AS load_id FROM {_FILES} GROUP BY ALL
        ) USING (load_id, file) GROUP BY ALL
    ) WHERE n_rows > 0 ORDER BY ALL"""

_WARNINGS = """
    SELECT kind, CASE WHEN firm_id IS NULL THEN 'A break' WHEN left_out THEN 'Left out' ELSE 'Used' END AS fate,
        count(*) AS n_findings, coalesce(max(n_firms), count(DISTINCT firm_id)) AS n_firms
    FROM data_warnings WHERE left_out OR NOT overruled GROUP BY kind, fate ORDER BY list_position(?, kind), fate"""


def inventory_of(database: Database, states: pl.DataFrame) -> Inventory:
    """Gather all that the page shows. `states` has the rows of the command `status`."""
    taken_back = loads_taken_back(database)
    steps = [step.name for step in STEPS]
    of_steps = f"FROM runs WHERE is_current AND spec = '{DEFAULT_SPEC}' AND estimator IN ?"  # No variant is shown.
    notes = database.frame(f"SELECT notes {of_steps} ORDER BY run_id", steps)["notes"]
    unlinked = database.frame(
        """SELECT dataset, coalesce(name, id) AS name, min(first_date) AS first_date, max(last_date) AS last_date
        FROM unlinked GROUP BY 1, 2 ORDER BY min(position)"""
    )
    title = pl.col("dataset").replace(_TITLES)
    return Inventory(
        datasets=pl.concat(_loaded(database, dataset, taken_back) for dataset in DATASETS).with_columns(title=title),
        firms=database.frame(
            """SELECT date, count(spread) AS spread, count(leverage) AS leverage, count(edf) AS edf,
                count(rating) AS rating FROM firm_quarters GROUP BY date ORDER BY date"""
        ),
        bonds=database.frame(
            """SELECT date, count(*) AS loaded, count(spread) AS spread,
                count(firm_id) FILTER (firm_id NOT IN (SELECT id FROM unlinked WHERE id IS NOT NULL)) AS firm
            FROM bond_months GROUP BY date ORDER BY date"""
        ),
        links=database.frame(_LINKS).with_columns(title=title),
        unlinked=unlinked.with_columns(title=title),
        dropped=_dropped(database, taken_back),
        is_linked=database.value(f"SELECT count(*) > 0 {of_steps}", ["firm-measures"]),
        is_derived=bool((states.filter(pl.col("name").is_in(steps), spec=DEFAULT_SPEC)["state"] == "fresh").all()),
        proxies=list(
            dict.fromkeys(line for text in notes.drop_nulls() for line in text.splitlines() if is_proxy(line))
        ),
        warnings=database.frame(_WARNINGS, list(KINDS)).with_columns(
            title=pl.col("kind").replace({name: kind.title for name, kind in KINDS.items()})
        ),
    )


def _dropped(database: Database, taken_back: list[int]) -> pl.DataFrame:
    """The rows that loads and runs left out, by reason. A step that derives measures shows no specification."""
    estimators = stored_estimators()
    best_first = [f"{estimator.name} {spec}" for estimator in estimators for spec in estimator.leading_specs]
    names = [estimator.name for estimator in estimators]
    rows = database.frame(_DROPPED, estimators=names, best_first=best_first, taken_back=taken_back)
    titles = [
        _TITLES[name] if stage == "load" else find_estimator(name).title
        for stage, name in rows.select("stage", "name").rows()
    ]
    is_step = pl.col("name").is_in([step.name for step in STEPS])
    return rows.with_columns(title=pl.Series(titles, dtype=pl.String), spec=pl.when(~is_step).then("spec"))


def _loaded(database: Database, dataset: Dataset, taken_back: list[int]) -> pl.DataFrame:
    """The size, dates and files of a dataset, in one row or in one for each group. An empty dataset has no row."""
    if group := rules_of(dataset).listed_by:
        return database.frame(_by_group_sql(dataset, group), taken_back=taken_back)
    return database.frame(_whole_sql(dataset), taken_back=taken_back)


def _by_group_sql(dataset: Dataset, group: str) -> str:
    # A current row is from the last load of its key that stands, also if an unload has brought it back since.
    loads = f"""SELECT max(valid_from) FILTER (valid_from IN (SELECT load_id FROM {_FILES}))
        FROM history.{dataset.name} h WHERE h.{group} = m.{group}
        GROUP BY {identifiers(dataset.key)} HAVING bool_or(valid_to IS NULL)"""
    return f"""SELECT '{dataset.name}' AS dataset, {group} AS part, count(*) AS n_rows, min(date) AS first,
            max(date) AS last, (SELECT {_FILE_NAMES} FROM {_FILES} WHERE load_id IN ({loads})) AS files,
            bool_or(simulated) AS simulated
        FROM {dataset.name} m GROUP BY {group} ORDER BY {group}"""


def _whole_sql(dataset: Dataset) -> str:
    rules = rules_of(dataset)
    files = f"SELECT {_FILE_NAMES} AS files FROM {_FILES} WHERE dataset = '{dataset.name}'"
    dates = "SELECT NULL::DATE AS date"
    if rules.dates_from:
        dates = f"SELECT date FROM {rules.dates_from}"
    elif dataset.published and {"date", "year"} & set(dataset.key):
        day = "date" if "date" in dataset.key else "make_date(year, 12, 31)"
        dates = f"SELECT {day} AS date FROM history.{dataset.name} WHERE valid_to IS NULL AND {day} > '{UNDATED}'"
    return f"""SELECT dataset, NULL::VARCHAR AS part, n_rows, first, last, files, simulated
        FROM (
            SELECT dataset, sum(added - retired)::BIGINT AS n_rows, arg_max(simulated, load_id) AS simulated FROM loads
            WHERE dataset = '{dataset.name}' GROUP BY dataset
        ), (SELECT min(date) AS first, max(date) AS last FROM ({dates})), ({files}) WHERE n_rows > 0"""
