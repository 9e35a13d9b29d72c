"""Funds' holdings: one filing counts for each fund and month, and the median of their prices goes to bond_months."""

from collections import Counter

import polars as pl

from etl.datasets import BOND_MONTHS, FUND_HOLDINGS
from etl.delivery import LINE, MOMENT
from etl.formats.holdings import NO_BOND
from warehouse.loading.staging import Stage
from warehouse.storage.sql import identifier, identifiers, literal
from warehouse.storage.store import Store

_MOST_DAYS_APART = 3  # of prices that are pooled; funds end a month on its last day or on its last trading day
_RANK = "struct_pack(amended := coalesce(amended, false), filed := coalesce(filed, date))"
_KEY = "bond_id, date"
_OF_A_PRICE = ("price", "n_funds", "price_dispersion", "trade_date")
_USUAL = ("coupon", "issue_date", "maturity_date", "issuer", "lei")
_TERMS = (*_USUAL, "convertible", "in_default")
# A tie goes to the least, so that it always goes one way.
_COMMONEST = "list_reduce(map_entries(histogram({0})), lambda a, b: CASE WHEN b.value > a.value THEN b ELSE a END).key"
# The median of two prices, one of them in a wrong unit, is near neither.
_MEDIANS = f"""
    WITH held AS (
        SELECT * REPLACE (coalesce(trade_date, date) AS trade_date)
        FROM stored.fund_holdings SEMI JOIN pooling USING ({_KEY}) WHERE valid_to IS NULL AND price > 0)
    SELECT {_KEY}, round(median(price), 6) AS price, count(*) AS n_funds,
        round(stddev_samp(price), 6) AS price_dispersion, nullif(max(trade_date), date) AS trade_date,
        {", ".join(f"{_COMMONEST.format(name)} AS {name}" for name in _USUAL)},
        bool_or(convertible) AS convertible, avg(in_default::INTEGER) >= 0.5 AS in_default,
        median(price) - quantile_disc(price, 0.5) <= greatest(2, 0.1 * median(price)) AS is_borne_out
    FROM (FROM held QUALIFY max(trade_date) OVER (PARTITION BY {_KEY}) - trade_date <= {_MOST_DAYS_APART})
    GROUP BY {_KEY}"""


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
    # An amendment without bonds keeps its empty row, so that it also wins over an original that is loaded later.
    bare = f"SELECT fund_id, date FROM stage WHERE amended AND EXISTS ({counting}) GROUP BY ALL HAVING count(*) = 1"
    is_kept = f"EXISTS ({counting}) AND (fund_id, date) IN ({bare})"
    store.execute(f"DELETE FROM stage WHERE bond_id = {literal(NO_BOND)} AND NOT ({is_kept})")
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
        for name in _OF_A_PRICE:
            stage.admit(name)
        stage.store.execute(f"UPDATE stage SET _given = _given | {sum(map(stage.bit, _OF_A_PRICE))} WHERE {met}")


def pooled(store: Store, dataset: str, load_id: int) -> tuple[pl.DataFrame, Counter[str]]:
    """The rows of bond_months for what this load reached, and counts of those that are left out.

    Creates `pooling`, which holds their keys. A load of bond_months reaches the rows that it ended.
    """
    started = f"valid_from = {load_id} OR" * (dataset == FUND_HOLDINGS.name)
    current = "stored.bond_months WHERE valid_to IS NULL"
    others = f"(FROM {current} AND n_funds IS NULL AND coalesce(price, yield, spread) IS NOT NULL)"
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE reached AS
        FROM (SELECT DISTINCT {_KEY} FROM stored.{dataset} WHERE {started} valid_to = {load_id})
        SEMI JOIN stored.fund_holdings USING ({_KEY});
        CREATE OR REPLACE TEMP TABLE pooling AS FROM reached ANTI JOIN {others} USING ({_KEY});
        CREATE OR REPLACE TEMP TABLE medians AS {_MEDIANS}"""
    )
    counts = {
        "another source prices the bond in that month": f"reached ANTI JOIN pooling USING ({_KEY})",
        "the funds' prices are far apart, with none near their median": "medians WHERE NOT is_borne_out",
    }
    left_out = Counter({reason: store.value(f"SELECT count(*) FROM {rows}") for reason, rows in counts.items()})
    # A row that also has the user's own columns stays when its price goes.
    own = [name for name in BOND_MONTHS.names if name not in (*BOND_MONTHS.key, *_OF_A_PRICE, *_TERMS)]
    has_own = " OR ".join(f"old.{identifier(name)} IS NOT NULL" for name in own)
    rows = store.frame(
        f"""SELECT {_KEY}, {identifiers(_OF_A_PRICE, "new")},
            {", ".join(f"coalesce(new.{name}, old.{name}) AS {name}" for name in _TERMS)}
        FROM pooling LEFT JOIN (FROM medians WHERE is_borne_out) new USING ({_KEY})
        LEFT JOIN (FROM {current}) old USING ({_KEY})
        WHERE new.price IS NOT NULL OR (old.bond_id IS NOT NULL AND (old.n_funds IS NULL OR {has_own}))
        ORDER BY {_KEY}"""
    )
    return rows.with_row_index(LINE, 1), +left_out
