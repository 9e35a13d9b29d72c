"""WRDS Bond Returns. Its T_Spread is a bid-ask spread and is never read; bonds that later default are kept."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.bad_records import FEW
from etl.datasets import BOND_MONTHS, RATING
from etl.delivery import FileReading
from etl.fields import Field
from etl.files.table import plain_name
from etl.reading import read_file
from models.ratings import SCALE

_HEADINGS = {
    "bond_id": ("cusip", "issue_id"),
    "firm_id": ("gvkey",),
    "price": ("price_eom", "price_l5m", "price_ldm"),
    "coupons_per_year": ("ncoups",),
    "years_to_maturity": ("tmt",),
    "issue_date": ("dated_date", "offering_date"),
    "maturity_date": ("maturity",),
    "callable": ("redeemable",),
    "convertible": ("conv",),
    "rating": ("r_sp",),
    "ticker": ("company_symbol",),
    "trade_date": ("t_date",),
    "seniority": ("security_level",),
}
_AMOUNTS = ("amount_outstanding", "offering_amt")
_UNITS = {"coupon": "percent"}
_FIELDS = [
    *(
        replace(f, aliases=_HEADINGS.get(f.name, ()), unit=_UNITS.get(f.name, f.unit), vendor_headings=True)
        for f in BOND_MONTHS.columns
        if f.name not in ("par", "issuer", "lei", "n_funds", "price_dispersion", "carried_forward")
    ),
    # The table has a few negative amounts, which are read as missing.
    replace(BOND_MONTHS.field("par"), aliases=_AMOUNTS, unit="thousands", low=None, vendor_headings=True),
    Field("price_eom_flg", "text", "CryFwd if price_eom is that of an earlier month"),
    replace(RATING, name="r_mr"),
    replace(RATING, name="r_fr"),
    Field("rating_num", "integer", "1 for AAA to 22 for D", low=0, high=len(SCALE)),
    Field("reinstated_date", "date", "Day on which it left default", lenient=True),
]


def read_wrds_bonds(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    n_amounts = n_negative = n_carried = 0
    for rows in read_file(path, _FIELDS, BOND_MONTHS.key, reading):
        if "par" in rows.columns:
            n_amounts, n_negative = n_amounts + rows["par"].count(), n_negative + int((rows["par"] < 0).sum())
            rows = rows.with_columns(par=pl.when(pl.col("par") >= 0).then("par"))
        if "price" in rows.columns:
            rows = rows.with_columns(carried_forward=_is_carried_forward(rows, reading))
            n_carried += int(rows["carried_forward"].sum())
        ratings = [pl.col(name) for name in ("rating", "r_mr", "r_fr") if name in rows.columns]
        if "rating_num" in rows.columns:
            ratings.append(pl.col("rating_num").replace_strict(dict(enumerate(SCALE, 1)), default=None))
        if {"default_date", "reinstated_date"} <= set(rows.columns) and "in_default" not in rows.columns:
            # The file's own flag, DEFAULTED, marks every month of a bond that ever defaults.
            day, defaulted, reinstated = pl.col("date"), pl.col("default_date"), pl.col("reinstated_date")
            cured = reinstated.is_between(defaulted, day).fill_null(False)
            rows = rows.with_columns(in_default=((defaulted <= day) & ~cured).fill_null(False))
        yield rows.with_columns(rating=pl.coalesce(ratings)) if ratings else rows
    if n_negative > FEW and 2 * n_negative > n_amounts:
        raise reading.refusal(
            f"{n_negative:,} of its {n_amounts:,} amounts outstanding are negative. Check that column."
        )
    if n_negative:
        reading.note(f"Negative amounts outstanding, which were read as missing: {n_negative:,}.")
    if n_carried:
        reading.note(f"Prices that were carried forward from an earlier month, and give no spread: {n_carried:,}.")


def _is_carried_forward(rows: pl.DataFrame, reading: FileReading) -> pl.Expr:
    """Null if the file does not say. It is given even so, lest a new price keep the mark of the old one."""
    heading = plain_name(reading.columns["price"][0])
    if "price_eom_flg" not in rows.columns or heading in ("price_l5m", "price_ldm"):
        return pl.lit(None, pl.Boolean)
    return pl.col("price_eom_flg").str.to_lowercase() == "cryfwd"
