"""The medians of funds' prices in bond_months.

A row that funds price is made anew, whenever a load or unload reaches it, from their holdings and from the row that
files delivered to bond_months. It never builds on an earlier median.
"""

from collections import Counter

import polars as pl

from etl.datasets import BOND_MONTHS, BONDS, FUND_HOLDINGS
from etl.delivery import LINE
from etl.fields import Dataset
from etl.kinds import Kind
from warehouse.datasets import delivered_versions
from warehouse.datasets.rules import FollowUp
from warehouse.storage.sql import identifier, identifiers
from warehouse.storage.store import Store

# Prices this many days apart are still pooled, since some funds end a month on its last trading day.
_MOST_DAYS_APART = 3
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

_OTHERS = tuple(name for name in BOND_MONTHS.names if name not in (*BOND_MONTHS.key, *PRICE_COLUMNS, *_TERMS))
_IS_PRICED = "n_funds IS NULL AND coalesce(price, yield, spread) IS NOT NULL"


def pooled(store: Store, dataset: Dataset, load_id: int) -> tuple[pl.DataFrame, Counter[str]]:
    """The rows of bond_months for what this load reached, and counts of the medians that are left out.

    Creates `reached`, which holds their keys. Where another source prices a bond, its values win, and the funds' terms
    serve only if neither that row nor `bonds` has a coupon.
    """
    changed = f"(FROM stored.{dataset.name} WHERE valid_from = {load_id} OR valid_to = {load_id})"
    if _were_displaced(store, load_id):
        changed = "stored.fund_holdings"
    elif dataset is BONDS:
        changed = (
            f"(FROM stored.bond_months SEMI JOIN {changed} USING (bond_id) WHERE valid_to IS NULL AND {_IS_PRICED})"
        )
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE reached AS
        FROM (SELECT DISTINCT {_KEY} FROM {changed}) SEMI JOIN stored.fund_holdings USING ({_KEY})"""
    )
    _create_from_files(store)
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE priced AS FROM from_files WHERE {_IS_PRICED};
        CREATE OR REPLACE TEMP TABLE pooling AS FROM reached ANTI JOIN (
            FROM priced WHERE coupon IS NOT NULL
                OR bond_id IN (SELECT bond_id FROM stored.bonds WHERE valid_to IS NULL AND coupon IS NOT NULL)
        ) USING ({_KEY});
        CREATE OR REPLACE TEMP TABLE medians AS {_MEDIANS_QUERY}"""
    )
    counts = {
        "another source prices the bond in that month": "priced",
        "the funds' prices are far apart, with none near their median": (
            f"medians ANTI JOIN priced USING ({_KEY}) WHERE NOT is_borne_out"
        ),
    }
    left_out = Counter({reason: store.value(f"SELECT count(*) FROM {rows}") for reason, rows in counts.items()})
    takes_median = "new.price IS NOT NULL AND old.is_priced IS NOT TRUE"
    prices = (f"if({takes_median}, new.{name}, old.{name}) AS {name}" for name in PRICE_COLUMNS)
    terms = (f"coalesce(if({takes_median}, new.{name}, NULL), old.{name}, new.{name}) AS {name}" for name in _TERMS)
    rows = store.frame(
        f"""SELECT {_KEY}, {", ".join(prices)}, {", ".join(terms)}, {identifiers(_OTHERS, "old")}
        FROM (FROM medians WHERE is_borne_out) new
        FULL JOIN (SELECT *, {_IS_PRICED} AS is_priced FROM from_files) old USING ({_KEY}) ORDER BY {_KEY}"""
    )
    return rows.with_row_index(LINE, 1), +left_out


def _were_displaced(store: Store, load_id: int) -> bool:
    """Whether bond_months had no medians, since it was simulated and the holdings are real, or the reverse."""
    last = "SELECT arg_max(simulated, load_id) FROM stored.loads WHERE dataset ="
    return bool(store.value(f"SELECT ({last} 'bond_months' AND load_id < {load_id}) <> ({last} 'fund_holdings')"))


def _create_from_files(store: Store) -> None:
    """Create `from_files`, the reached rows as files delivered them.

    Earlier releases merged a file's row with the median that it met. Such a row still has the very price and count of
    a follow-up before it. It loses those here, and goes if it then has only terms.
    """
    delivered = delivered_versions(store, BOND_MONTHS)
    store.execute(
        f"""CREATE OR REPLACE TEMP TABLE from_files AS
        WITH follow_ups AS (
            FROM stored.bond_months SEMI JOIN reached USING ({_KEY})
            WHERE valid_from IN ({MEDIANS.loads_sql})),
        rows AS (FROM (FROM {delivered} WHERE valid_to IS NULL) SEMI JOIN reached USING ({_KEY})),
        first_given AS (
            SELECT {_KEY}, price, n_funds, min(valid_from) AS valid_from
            FROM {delivered} SEMI JOIN reached USING ({_KEY}) WHERE n_funds IS NOT NULL GROUP BY ALL),
        merged AS (
            SELECT {_KEY}, price, n_funds FROM first_given JOIN follow_ups USING ({_KEY}, price, n_funds)
            WHERE follow_ups.valid_from < first_given.valid_from)
        FROM rows ANTI JOIN merged USING ({_KEY}, price, n_funds)
        UNION ALL BY NAME SELECT * EXCLUDE ({identifiers(PRICE_COLUMNS)})
        FROM rows SEMI JOIN merged USING ({_KEY}, price, n_funds)
        WHERE {" OR ".join(f"{identifier(name)} IS NOT NULL" for name in _OTHERS)}"""
    )


def note_copied_terms(store: Store) -> list[str]:
    """Name the loads of bond_months whose rows may have their terms from the holdings in `ending`.

    Earlier releases merged a file's row with the funds' terms that it met. They cannot be told from terms that the file
    itself gave, so they stay.
    """
    follow_ups = MEDIANS.loads_sql
    rows = f"(FROM stored.bond_months SEMI JOIN ending USING ({_KEY}))"
    same_terms = " AND ".join(f"merged.{name} IS NOT DISTINCT FROM median.{name}" for name in _TERMS)
    loads = store.value(
        f"""SELECT string_agg(DISTINCT merged.valid_from::VARCHAR, ', ' ORDER BY merged.valid_from::VARCHAR)
        FROM {rows} median JOIN {rows} merged USING ({_KEY})
        JOIN (FROM {delivered_versions(store, BOND_MONTHS)} WHERE valid_to IS NULL) standing USING ({_KEY})
        WHERE median.valid_from IN ({follow_ups}) AND merged.valid_from NOT IN ({follow_ups})
            AND merged.valid_from = median.valid_to AND {same_terms}
            AND (standing.coupon = median.coupon OR standing.maturity_date = median.maturity_date)"""
    )
    if not loads:
        return []
    return [
        "Some rows of bond_months keep the terms that funds gave, which an earlier release may have copied into them. "
        f"If the files of these loads had no such terms, unload them and load the files again: {loads}."
    ]


MEDIANS = FollowUp(
    kind=Kind("fund-medians", BOND_MONTHS, "the medians of funds' prices", may_be_empty=True),
    source=FUND_HOLDINGS,
    rows=pooled,
    notes_on_unload=note_copied_terms,
    retiring=f"SEMI JOIN reached USING ({_KEY})",
)
