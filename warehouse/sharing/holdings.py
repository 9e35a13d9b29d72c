"""What the published results say of the data behind them, for the report's page on the data."""

import polars as pl

from etl.datasets import DATASETS
from etl.fields import Dataset
from etl.measures import STEPS
from models.declarations.proxies import is_proxy
from reports.page import Holdings
from warehouse.catalog import UNLOAD, UNLOAD_OF, find_estimator, stored_estimators
from warehouse.datasets import rules_of
from warehouse.storage.database import Database

# The folders in a file's name. They are cut, since they mean nothing to a reader elsewhere and may be private.
FOLDERS = r"^.*[/\\]"
_TITLES = {dataset.name: dataset.title for dataset in DATASETS}
# The loads that were not taken back. Only their files say where the rows are from.
_STANDING = f"""(FROM loads WHERE kind <> '{UNLOAD}'
    AND '{UNLOAD_OF}' || load_id NOT IN (SELECT file FROM load_files))"""
_LINKS = """
    SELECT 'bond_months' AS dataset, link, count(DISTINCT firm_id) AS n_names FROM derived_bond_months
    WHERE firm_id IS NOT NULL AND link <> 'issuer'
        AND firm_id NOT IN (SELECT id FROM unlinked WHERE dataset = 'bond_months' AND id IS NOT NULL) GROUP BY ALL
    UNION ALL SELECT dataset, link, count(DISTINCT firm_id) FROM linked WHERE dataset <> 'bond_months' GROUP BY ALL
    ORDER BY dataset, n_names DESC, link"""
# For each estimator only its leading specification is shown, and for each file only its latest load. Bankruptcy costs
# count what they trim in a view of their own.
_DROPPED = f"""
    WITH shown AS (
        FROM runs WHERE is_current AND estimator IN ?
        QUALIFY row_number() OVER (
            PARTITION BY estimator ORDER BY list_position(?, estimator || ' ' || spec) NULLS LAST, spec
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
            SELECT dataset, file, max(load_id) AS load_id FROM load_files JOIN {_STANDING} USING (load_id) GROUP BY ALL
        ) USING (load_id, file) GROUP BY ALL
    ) WHERE n_rows > 0 ORDER BY ALL"""


def holdings_of(database: Database, states: pl.DataFrame) -> Holdings:
    """`states` has the rows of `status`."""
    steps = [step.name for step in STEPS]
    notes = database.frame("SELECT notes FROM runs WHERE is_current AND estimator IN ? ORDER BY run_id", steps)["notes"]
    unlinked = database.frame(
        """SELECT dataset, coalesce(name, id) AS name, min(first_date) AS first_date, max(last_date) AS last_date
        FROM unlinked GROUP BY 1, 2 ORDER BY min(position)"""
    )
    title = pl.col("dataset").replace(_TITLES)
    return Holdings(
        datasets=pl.concat(_loaded(database, dataset) for dataset in DATASETS).with_columns(title=title),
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
        dropped=_dropped(database),
        is_linked=database.value("SELECT count(*) > 0 FROM runs WHERE is_current AND estimator = 'firm-measures'"),
        is_derived=bool((states.filter(pl.col("name").is_in(steps))["state"] == "fresh").all()),
        proxies=list(
            dict.fromkeys(line for text in notes.drop_nulls() for line in text.splitlines() if is_proxy(line))
        ),
    )


def _dropped(database: Database) -> pl.DataFrame:
    """The rows that loads and runs left out, by reason. A step that derives measures shows no specification."""
    estimators = stored_estimators()
    best_first = [f"{estimator.name} {spec}" for estimator in estimators for spec in estimator.leading_specs]
    rows = database.frame(_DROPPED, [estimator.name for estimator in estimators], best_first)
    titles = [
        _TITLES[name] if stage == "load" else find_estimator(name).title
        for stage, name in rows.select("stage", "name").rows()
    ]
    is_step = pl.col("name").is_in([step.name for step in STEPS])
    return rows.with_columns(title=pl.Series(titles, dtype=pl.String), spec=pl.when(~is_step).then("spec"))


def _loaded(database: Database, dataset: Dataset) -> pl.DataFrame:
    """A row for the dataset, or for each value of the column that it is listed by. An empty dataset has no row."""
    files = f"""SELECT list_sort(list(DISTINCT regexp_replace(file, '{FOLDERS}', ''))) AS files FROM load_files
        WHERE load_id IN (SELECT load_id FROM {_STANDING} WHERE dataset = '{dataset.name}')"""
    rules = rules_of(dataset)
    if part := rules.listed_by:
        return database.frame(
            f"""SELECT '{dataset.name}' AS dataset, {part} AS part, count(*) AS n_rows, min(date) AS first,
                max(date) AS last,
                (SELECT list_sort(list(DISTINCT regexp_replace(file, '{FOLDERS}', ''))) FROM load_files WHERE load_id IN
                    (SELECT valid_from FROM history.{dataset.name} h WHERE h.{part} = m.{part} AND valid_to IS NULL)
                    AND file NOT LIKE '{UNLOAD_OF}%') AS files,
                bool_or(simulated) AS simulated
            FROM {dataset.name} m GROUP BY {part} ORDER BY {part}"""
        )
    dates = "SELECT NULL::DATE AS date"
    if rules.dates_from:
        dates = f"SELECT date FROM {rules.dates_from}"
    elif dataset.published and {"date", "year"} & set(dataset.key):
        day = "date" if "date" in dataset.key else "make_date(year, 12, 31)"
        dates = f"SELECT {day} AS date FROM history.{dataset.name} WHERE valid_to IS NULL"
    return database.frame(
        f"""SELECT dataset, NULL::VARCHAR AS part, n_rows, first, last, files, simulated
        FROM (
            SELECT dataset, sum(added - retired)::BIGINT AS n_rows, arg_max(simulated, load_id) AS simulated FROM loads
            WHERE dataset = '{dataset.name}' GROUP BY dataset
        ), (SELECT min(date) AS first, max(date) AS last FROM ({dates})), ({files}) WHERE n_rows > 0"""
    )
