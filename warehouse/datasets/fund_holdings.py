"""Funds' holdings: one filing counts for each fund and month, and the median of their prices goes to bond_months."""

from collections import Counter

import polars as pl

from etl import described_bonds
from etl.datasets import BOND_MONTHS, FUND_HOLDINGS, NO_BOND
from etl.delivery import LINE, MOMENT
from etl.fields import Dataset
from etl.kinds import Kind
from warehouse.datasets.rules import FollowUp, Rules
from warehouse.storage.sql import identifier, identifiers, literal
from warehouse.storage.staging import Stage
from warehouse.storage.store import Store

# Prices this many days apart are still pooled, since some funds end a month on its last trading day.
_MOST_DAYS_APART = 3
_RANK = "struct_pack(amended := coalesce(amended, false), filed := coalesce(filed, date))"
_IS_DESCRIBED = f"contains(bond_id, {literal(described_bonds.MARK)})"
_HELD = "(FROM stored.fund_holdings WHERE valid_to IS NULL)"
_KEY = "bond_id, date"
PRICE_COLUMNS = ("price", "n_funds", "price_dispersion", "trade_date")
_USUAL = ("coupon", "issue_date", "maturity_date", "issuer", "lei")
_TERMS = (*_USUAL, "convertible", "in_default")
# The commonest value of a column. A tie goes to the least value, so that the order of the rows does not matter.
_COMMONEST = "list_reduce(map_entries(histogram({0})), lambda a, b: CASE WHEN b.value > a.value THEN b ELSE a END).key"
# A median is used only if some price is near it. That of two prices, one of them in a wrong unit, is near neither.
_MEDIANS_QUERY = f"""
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


def identify_described_bonds(stage: Stage) -> None:
    """Give a bond that is known by its terms the CUSIP of the held bond with those terms, so that it counts once."""
    if not set(described_bonds.TERMS) <= stage.given:
        return
    store, issued = stage.store, "issue_date" if "issue_date" in stage.given else "NULL::DATE"

    def bonds(rows: str, condition: str) -> pl.DataFrame:
        issue_date = issued if rows == "stage" else "issue_date"
        return store.frame(
            f"""SELECT DISTINCT bond_id, issuer, round(coupon, 4) AS coupon, maturity_date, {issue_date} AS issue_date
            FROM {rows} WHERE {condition} AND bond_id <> {literal(NO_BOND)}"""
        )

    delivered, stored = bonds("stage", _IS_DESCRIBED), bonds(_HELD, _IS_DESCRIBED)
    if delivered.is_empty() and stored.is_empty():
        return
    newly_coded = bonds("stage", f"NOT {_IS_DESCRIBED}")
    if delivered.height:
        pairs = described_bonds.matching_codes(
            delivered, pl.concat([newly_coded, bonds(_HELD, f"NOT {_IS_DESCRIBED}")])
        )
        if pairs.height:
            store.execute("CREATE OR REPLACE TEMP TABLE identified (bond_id VARCHAR, code VARCHAR)")
            store.append("identified", pairs)
            store.execute("UPDATE stage SET bond_id = code FROM identified WHERE stage.bond_id = identified.bond_id")
            stage.readings[0].note(
                f"{pairs.height:,} bonds without a CUSIP took that of the one held bond with their issuer, coupon and "
                "maturity."
            )
    if twice := described_bonds.matching_codes(stored, newly_coded).height:
        stage.readings[0].note(
            f"{twice:,} of its bonds are also stored by their terms, from holdings without CUSIPs, and would count "
            "twice. Load those holdings again, which gives them these CUSIPs."
        )


def settle_filings(stage: Stage) -> None:
    """A filing restates all of a fund's month, so the bonds that it lacks are retired."""
    if MOMENT not in stage.orders:  # Only the readers of filings number them. Other rows are loaded as they are.
        return
    store, sequence = stage.store, f"coalesce({MOMENT}, 0)"
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE filings AS
        WITH new AS (
            SELECT fund_id, date, max({_RANK}) AS rank,
                arg_max([_file, {sequence}], ({_RANK}, _file, {sequence})) AS filing
            FROM stage GROUP BY ALL),
        old AS (
            SELECT fund_id, date, max({_RANK}) AS rank FROM stored.fund_holdings SEMI JOIN new USING (fund_id, date)
            WHERE {stage.stays} GROUP BY ALL)
        SELECT new.* FROM new LEFT JOIN old USING (fund_id, date) WHERE old.rank IS NULL OR new.rank >= old.rank"""
    )
    same_month = "(f.fund_id, f.date) = (stage.fund_id, stage.date)"
    counting = f"FROM filings f WHERE {same_month} AND filing = [_file, {sequence}]"
    # An amendment without bonds keeps its empty row, so that it also wins over an original that is loaded later.
    bare = f"SELECT fund_id, date FROM stage WHERE amended AND EXISTS ({counting}) GROUP BY ALL HAVING count(*) = 1"
    is_kept = f"EXISTS ({counting}) AND (fund_id, date) IN ({bare})"
    store.execute(f"DELETE FROM stage WHERE bond_id = {literal(NO_BOND)} AND NOT ({is_kept})")
    for row in store.rows(f"SELECT _file, count(*) AS n FROM stage WHERE NOT EXISTS ({counting}) GROUP BY 1"):
        stage.readings[row["_file"]].dropped["a later filing of the fund replaces them"] += row["n"]
    store.execute(f"DELETE FROM stage WHERE NOT EXISTS ({counting})")
    stage.retiring = "SEMI JOIN filings USING (fund_id, date)"


def pooled(store: Store, dataset: Dataset, load_id: int) -> tuple[pl.DataFrame, Counter[str]]:
    """The rows of bond_months for what this load reached, and counts of those that are left out.

    Creates `pooling`, which holds their keys. A load of bond_months reaches the rows that it ended.
    """
    started = f"valid_from = {load_id} OR" if dataset is FUND_HOLDINGS else ""
    current = "stored.bond_months WHERE valid_to IS NULL"
    others = f"(FROM {current} AND n_funds IS NULL AND coalesce(price, yield, spread) IS NOT NULL)"
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE reached AS
        FROM (SELECT DISTINCT {_KEY} FROM stored.{dataset.name} WHERE {started} valid_to = {load_id})
        SEMI JOIN stored.fund_holdings USING ({_KEY});
        CREATE OR REPLACE TEMP TABLE pooling AS FROM reached ANTI JOIN {others} USING ({_KEY});
        CREATE OR REPLACE TEMP TABLE medians AS {_MEDIANS_QUERY}"""
    )
    counts = {
        "another source prices the bond in that month": f"reached ANTI JOIN pooling USING ({_KEY})",
        "the funds' prices are far apart, with none near their median": "medians WHERE NOT is_borne_out",
    }
    left_out = Counter({reason: store.value(f"SELECT count(*) FROM {rows}") for reason, rows in counts.items()})
    # A row that also has the user's own columns stays when its price goes.
    other_columns = [name for name in BOND_MONTHS.names if name not in (*BOND_MONTHS.key, *PRICE_COLUMNS, *_TERMS)]
    has_other = " OR ".join(f"old.{identifier(name)} IS NOT NULL" for name in other_columns)
    rows = store.frame(
        f"""SELECT {_KEY}, {identifiers(PRICE_COLUMNS, "new")},
            {", ".join(f"coalesce(new.{name}, old.{name}) AS {name}" for name in _TERMS)}
        FROM pooling LEFT JOIN (FROM medians WHERE is_borne_out) new USING ({_KEY})
        LEFT JOIN (FROM {current}) old USING ({_KEY})
        WHERE new.price IS NOT NULL OR (old.bond_id IS NOT NULL AND (old.n_funds IS NULL OR {has_other}))
        ORDER BY {_KEY}"""
    )
    return rows.with_row_index(LINE, 1), +left_out


MEDIANS = FollowUp(
    kind=Kind("fund-medians", BOND_MONTHS, "the medians of funds' prices", may_be_empty=True),
    source=FUND_HOLDINGS,
    rows=pooled,
    retiring=f"SEMI JOIN pooling USING ({_KEY})",
)
RULES = Rules(after_reading=(identify_described_bonds, settle_filings), follow_up=MEDIANS)
