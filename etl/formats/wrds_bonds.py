"""WRDS Bond Returns. Its T_Spread is a bid-ask spread and is never read; bonds that later default are kept."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import BOND_MONTHS, RATING
from etl.delivery import FileReading
from etl.fields import Field
from etl.reading import read_file
from models.ratings import SCALE

_HEADINGS = {
    "bond_id": ("cusip", "issue_id"),
    "firm_id": ("gvkey",),
    "price": ("price_eom", "price_l5m", "price_ldm"),
    "par": ("amount_outstanding", "offering_amt"),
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
_UNITS = {"coupon": "percent", "par": "thousands"}
_FIELDS = [
    *(
        replace(f, aliases=_HEADINGS.get(f.name, ()), unit=_UNITS.get(f.name, f.unit), vendor_headings=True)
        for f in BOND_MONTHS.columns
        if f.name not in ("issuer", "lei", "n_funds", "price_dispersion")
    ),
    replace(RATING, name="r_mr"),
    replace(RATING, name="r_fr"),
    Field("rating_num", "integer", "1 for AAA to 22 for D", low=0, high=len(SCALE)),
    Field("reinstated_date", "date", "Day on which it left default", lenient=True),
]


def read_wrds_bonds(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, _FIELDS, BOND_MONTHS.key, reading):
        ratings = [pl.col(name) for name in ("rating", "r_mr", "r_fr") if name in rows.columns]
        if "rating_num" in rows.columns:
            ratings.append(pl.col("rating_num").replace_strict(dict(enumerate(SCALE, 1)), default=None))
        if {"default_date", "reinstated_date"} <= set(rows.columns) and "in_default" not in rows.columns:
            # The file's own flag, DEFAULTED, marks every month of a bond that ever defaults.
            day, defaulted, reinstated = pl.col("date"), pl.col("default_date"), pl.col("reinstated_date")
            cured = reinstated.is_between(defaulted, day).fill_null(False)
            rows = rows.with_columns(in_default=((defaulted <= day) & ~cured).fill_null(False))
        yield rows.with_columns(rating=pl.coalesce(ratings)) if ratings else rows
