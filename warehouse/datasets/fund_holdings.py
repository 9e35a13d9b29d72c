"""Funds' holdings: one filing counts for each fund and month, and a bond counts once, with or without its CUSIP."""

import polars as pl

from etl import described_bonds
from etl.datasets import NO_BOND
from etl.delivery import MOMENT
from warehouse.datasets.fund_medians import MEDIANS
from warehouse.datasets.rules import Replay, Rules
from warehouse.storage.sql import literal
from warehouse.storage.staging import Stage

_RANK = "struct_pack(amended := coalesce(amended, false), filed := coalesce(filed, date))"
_IS_DESCRIBED = f"contains(bond_id, {literal(described_bonds.MARK)})"


def identify_described_bonds(stage: Stage) -> None:
    """Give a bond that is known by its terms the CUSIP of the held bond with those terms, so that it counts once."""
    if not set(described_bonds.TERMS) <= stage.given:
        return
    store, issued = stage.store, "issue_date" if "issue_date" in stage.given else "NULL::DATE"
    held = f"(FROM {stage.stored} WHERE valid_to IS NULL)"

    def bonds(rows: str, condition: str) -> pl.DataFrame:
        issue_date = issued if rows == "stage" else "issue_date"
        return store.frame(
            f"""SELECT DISTINCT bond_id, issuer, round(coupon, 4) AS coupon, maturity_date, {issue_date} AS issue_date
            FROM {rows} WHERE {condition} AND bond_id <> {literal(NO_BOND)}"""
        )

    delivered, stored = bonds("stage", _IS_DESCRIBED), bonds(held, _IS_DESCRIBED)
    if delivered.is_empty() and stored.is_empty():
        return
    newly_coded = bonds("stage", f"NOT {_IS_DESCRIBED}")
    if delivered.height:
        pairs = described_bonds.matching_codes(delivered, pl.concat([newly_coded, bonds(held, f"NOT {_IS_DESCRIBED}")]))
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
            SELECT fund_id, date, max({_RANK}) AS rank FROM {stage.stored} SEMI JOIN new USING (fund_id, date)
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


RULES = Rules(after_reading=(identify_described_bonds, settle_filings), replay=Replay(), follow_up=MEDIANS)
