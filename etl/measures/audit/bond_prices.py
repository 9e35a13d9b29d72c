"""Audit bonds' prices against their scale, which is per 100 of par."""

from collections.abc import Iterator
from math import exp

import polars as pl

from etl.measures.audit.findings import Finding, amount, finding
from etl.measures.audit.jumps import jumps_among, steps_of, verdicts
from models.classifications import is_defaulted

# Only a bond in default costs less, and only a convertible one more. A price per 1 or per 1,000 is outside.
_LEAST, _MOST = 2.0, 300.0


def price_findings(bond_months: pl.DataFrame) -> Iterator[Finding]:
    """Prices that leave the scale for a while, and those of bonds that are never on it."""
    rows = bond_months.filter(pl.col("price") > 0)
    jumps = jumps_among(steps_of(rows, "bond_id", "price"), "bond_id")
    is_low, is_high = pl.col("price") < _LEAST, pl.col("price") > _MOST
    doubted = pl.concat([jumps["bond_id"], rows.filter(is_low | is_high)["bond_id"]])
    rows = rows.filter(pl.col("bond_id").is_in(doubted.implode()))
    is_distressed = is_defaulted() | pl.col("rating").is_in(["CC", "C"]).fill_null(False)
    distressed = set(rows.filter(is_distressed).select("bond_id", "date").rows())

    for bond, verdict in verdicts(jumps, rows, rows.rename({"price": "ratio"}), (_LEAST, _MOST)):
        jump, prices = verdict.jump, rows.filter(bond_id=bond)
        if verdict.side is None or (verdict.side == "after" and (bond, jump.day) in distressed):
            continue
        detail = f"The price of {bond} goes from {amount(jump.before)} to {amount(jump.after)} in {jump.day:%Y-%m}."
        first = max(verdict.first, prices["date"][0])
        yield _of_bond(prices.row(0, named=True) | {"date": first}, detail, verdict.last, exp(abs(jump.size)))
        is_judged = pl.col("date").is_between(first, verdict.last or prices["date"][-1])
        rows = rows.remove(is_judged, bond_id=bond)

    is_off = (is_high & ~pl.col("convertible").fill_null(False)) | (is_low & ~is_distressed).all().over("bond_id")
    spell = pl.struct("bond_id", is_off=is_off).rle_id().alias("spell")
    off = rows.with_columns(spell).filter(is_off).group_by("spell").agg(pl.all().first(), last=pl.last("date"))
    for row in off.iter_rows(named=True):
        detail = f"The price of {row['bond_id']} is {amount(row['price'])}, where par is 100."
        yield _of_bond(row, detail, row["last"], max(row["price"] / 100, 100 / row["price"]))


def _of_bond(row: Finding, detail: str, last: object, size: float) -> Finding:
    names = {"firm_id": row["firm_id"], "bond_id": row["bond_id"]}
    return finding("price_off_scale", "bond_months", ["price"], row["date"], detail, last_date=last, size=size, **names)
