"""Where a table may differ between two of its versions. The spans of its stored rows tell, without comparing any."""

import polars as pl

from etl.datasets import FILERS, PRICE_DAYS, SECURITY_DAYS
from etl.fields import Dataset
from etl.measures.tables import SHARE_COUNTS
from models.declarations import DEFAULT_SPEC, Table
from models.execution.parts import FIRST, LAST, Part
from warehouse.storage.database import Database
from warehouse.storage.sql import literal
from warehouse.storage.vintages import Vintage


def changed_part(database: Database, table: Table, spec: str, versions: tuple[int, int]) -> Part:
    """By the first column of the key, unless that is the date. A table without dates changes whole."""
    unit = table.key[0] if "date" in table.key[1:] else None
    if versions[0] == versions[1]:
        schema = ({unit: table.schema[unit]} if unit else {}) | {"date": pl.Date()}
        return Part.of(pl.DataFrame(schema=schema), unit)
    if "date" not in table.key:
        return Part(pl.DataFrame({"since": [FIRST], "until": [LAST]}))
    bounds = f"SELECT {f'{unit}, ' if unit else ''}min(date) AS since, max(date) AS until"
    return Part(database.frame(f"{bounds} FROM {_changed(table, spec, versions)} GROUP BY ALL").drop_nulls())


def changed_firms(database: Database, before: Vintage, after: Vintage, loads: tuple[int, int]) -> Part:
    """The firms and days whose equity may differ, by CRSP's securities, of which these are the loads, and their links.

    A company whose securities or links differ counts as changed on all days, under every firm that it was or is.
    Otherwise its changed days count under its own number, and under the firms that it was linked to on those days.
    """
    run = database.duckdb.execute
    for name, vintage in (("before", before), ("after", after)):
        run(
            f"""CREATE OR REPLACE TEMP TABLE companies_{name} AS WITH {vintage.linking()}
            SELECT DISTINCT company, permno, company AS firm_id, NULL::DATE AS start, NULL::DATE AS stop FROM classes
            UNION ALL BY NAME FROM spells"""
        )
    spans = database.frame(
        f"""WITH known AS (FROM companies_before UNION FROM companies_after),
        relinked AS (FROM known EXCEPT (FROM companies_before INTERSECT FROM companies_after)),
        changed AS (
            SELECT company, since, until FROM known JOIN (
                SELECT permno, min(date) AS since, max(date) AS until
                FROM {_changed(SECURITY_DAYS, "", loads)} GROUP BY permno
            ) USING (permno)
            UNION ALL SELECT company, DATE '{FIRST}', DATE '{LAST}' FROM relinked
        )
        SELECT firm_id, min(since) AS since, max(until) AS until FROM changed JOIN known USING (company)
        WHERE start IS NULL OR (start <= until AND since < stop) GROUP BY 1"""
    )
    run("DROP TABLE companies_before; DROP TABLE companies_after")
    return Part(spans)


def changed_filers(database: Database, loads: tuple[int, int]) -> Part:
    """A filer's details reach all of its accounts, which may be under its ticker."""
    names = f"SELECT DISTINCT unnest([firm_id, ticker]) AS firm_id FROM {_changed(FILERS, '', loads)}"
    return Part(database.frame(names).drop_nulls().with_columns(since=FIRST, until=LAST))


def changed_prices(
    database: Database, before: Vintage, after: Vintage, loads: tuple[int, int], runs: tuple[int, int]
) -> Part:
    """The firms and days whose equity may differ, by these loads of price_days and these runs of share_counts."""
    owners = " UNION ".join(f"SELECT ticker, firm_id FROM {own.result(SHARE_COUNTS)}" for own in (before, after))
    spans = database.frame(
        f"""SELECT firm_id, min(since) AS since, max(until) AS until FROM (
            SELECT ticker, min(date) AS since, max(date) AS until FROM {_changed(PRICE_DAYS, "", loads)} GROUP BY 1
            UNION ALL SELECT ticker, date, DATE '{LAST}' FROM {_changed(SHARE_COUNTS, DEFAULT_SPEC, runs)}
        ) JOIN ({owners}) USING (ticker) GROUP BY 1"""
    )
    return Part(spans)


def _changed(table: Table, spec: str, versions: tuple[int, int]) -> str:
    """The stored rows that only one of the two versions has."""
    low, high = sorted(versions)
    start, end = ("valid_from", "valid_to") if isinstance(table, Dataset) else ("first_run", "end_run")
    own = f"FROM stored.{table.name} WHERE {'true' if isinstance(table, Dataset) else f'spec = {literal(spec)}'}"
    # Two queries, since each can skip most of a large table by the range of its column.
    return (
        f"({own} AND {start} > {low} AND {start} <= {high} AND coalesce({end} > {high}, true) "
        f"UNION ALL {own} AND {start} <= {low} AND {end} > {low} AND {end} <= {high})"
    )
