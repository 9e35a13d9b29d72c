"""Funds' holdings: one filing counts for each fund and month, and the median of their prices goes to bond_months."""

import polars as pl

from etl.datasets import BOND_MONTHS, FUND_HOLDINGS
from etl.delivery import LINE, MOMENT
from etl.formats.holdings import NO_BOND
from warehouse.loading.staging import Stage
from warehouse.storage.sql import literal
from warehouse.storage.store import Store

_MOST_DAYS_APART = 3  # of prices that are pooled; funds end a month on its last day or on its last trading day
_RANK = "struct_pack(amended := coalesce(amended, false), filed := coalesce(filed, date))"


def settle_filings(stage: Stage, with_stored: bool) -> None:
    """A filing restates all of a fund's month, so the bonds that it lacks are retired."""
    if stage.dataset is not FUND_HOLDINGS:
        return
    store, sequence = stage.store, f"coalesce({MOMENT}, 0)" if MOMENT in stage.orders else None
    if sequence is None:  # rows in the dataset's own columns are no filings
        return
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE filings AS
        WITH new AS (
            SELECT fund_id, date, max({_RANK}) AS rank,
                arg_max([_file, {sequence}], ({_RANK}, _file, {sequence})) AS own
            FROM stage GROUP BY ALL),
        old AS (
            SELECT fund_id, date, max({_RANK}) AS rank FROM stored.fund_holdings SEMI JOIN new USING (fund_id, date)
            WHERE valid_to IS NULL AND {with_stored} GROUP BY ALL)
        SELECT new.* FROM new LEFT JOIN old USING (fund_id, date) WHERE old.rank IS NULL OR new.rank >= old.rank"""
    )
    counting = f"FROM filings f WHERE (f.fund_id, f.date) = (stage.fund_id, stage.date) AND own = [_file, {sequence}]"
    store.execute(f"DELETE FROM stage WHERE bond_id = {literal(NO_BOND)}")
    for row in store.rows(f"SELECT _file, count(*) AS n FROM stage WHERE NOT EXISTS ({counting}) GROUP BY 1"):
        stage.readings[row["_file"]].dropped["a later filing of the fund replaces them"] += row["n"]
    store.execute(f"DELETE FROM stage WHERE NOT EXISTS ({counting})")
    stage.retiring = "SEMI JOIN filings USING (fund_id, date)"


def yield_to_vendor(stage: Stage) -> None:
    """Another source's price takes the place of the funds' median, and so of its count, dispersion and day."""
    prices = [name for name in ("price", "yield", "spread") if name in stage.given]
    if stage.dataset is not BOND_MONTHS or "n_funds" in stage.given or not prices:
        return
    medians = "SELECT (bond_id, date) FROM stored.bond_months WHERE valid_to IS NULL AND n_funds IS NOT NULL"
    met = f"coalesce({', '.join(prices)}) IS NOT NULL AND (bond_id, date) IN ({medians})"
    if stage.store.value(f"SELECT count(*) FROM stage WHERE {met}"):
        for name in (cleared := ("price", "n_funds", "price_dispersion", "trade_date")):
            stage.admit(name)
        stage.store.execute(f"UPDATE stage SET _given = _given | {sum(map(stage.bit, cleared))} WHERE {met}")


def pooled(store: Store, load_id: int) -> tuple[pl.DataFrame, int]:
    """The rows of bond_months for the bonds and months that this load reached; and how many another source prices.

    Creates `pooling`, which holds those keys. A tie between terms goes to the least, so that it always goes one way.
    """
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE pooling AS
        SELECT DISTINCT bond_id, date FROM stored.fund_holdings WHERE valid_from = {load_id} OR valid_to = {load_id}"""
    )
    others = "FROM stored.bond_months WHERE valid_to IS NULL AND n_funds IS NULL"
    others += " AND coalesce(price, yield, spread) IS NOT NULL"
    taken = store.value(f"SELECT count(*) FROM pooling SEMI JOIN ({others}) USING (bond_id, date)")
    store.execute(f"CREATE OR REPLACE TEMP TABLE pooling AS FROM pooling ANTI JOIN ({others}) USING (bond_id, date)")
    usual = ("coupon", "issue_date", "maturity_date", "issuer", "lei")
    commonest = (
        "list_reduce(map_entries(histogram({0})), lambda a, b: CASE WHEN b.value > a.value THEN b ELSE a END).key"
    )
    rows = store.frame(
        f"""WITH held AS (
            SELECT * REPLACE (coalesce(trade_date, date) AS trade_date)
            FROM stored.fund_holdings SEMI JOIN pooling USING (bond_id, date) WHERE valid_to IS NULL AND price > 0
        )
        SELECT bond_id, date, round(median(price), 6) AS price, count(*) AS n_funds,
            round(stddev_samp(price), 6) AS price_dispersion, nullif(max(trade_date), date) AS trade_date,
            {", ".join(f"{commonest.format(name)} AS {name}" for name in usual)},
            bool_or(convertible) AS convertible, avg(in_default::INTEGER) >= 0.5 AS in_default
        FROM (FROM held QUALIFY max(trade_date) OVER (PARTITION BY bond_id, date) - trade_date <= {_MOST_DAYS_APART})
        GROUP BY bond_id, date ORDER BY bond_id, date"""
    )
    return rows.with_row_index(LINE, 1), taken
