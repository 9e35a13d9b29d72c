"""Mergent FISD: the terms of issues, and their rating events."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import BONDS
from etl.delivery import FileReading
from etl.fields import Field
from etl.files import header_in
from etl.files.table import naming
from etl.formats import ratings
from etl.reading import header_of, read_file

_HEADINGS = {
    "bond_id": ("complete_cusip", "cusip"),
    "firm_id": ("gvkey",),
    "issuer": ("cusip_name", "prospectus_issuer_name"),
    "par": ("offering_amt",),
    "coupons_per_year": ("interest_frequency",),
    "issue_date": ("dated_date",),
    "maturity_date": ("maturity",),
    "callable": ("redeemable",),
    "seniority": ("security_level",),
}
_UNITS = {"coupon": "percent", "par": "thousands"}
_ISSUES = [
    *(replace(f, aliases=_HEADINGS.get(f.name, ()), unit=_UNITS.get(f.name, f.unit)) for f in BONDS.columns),
    Field("offering_date", "date", "Day of the offering"),
    Field("coupon_type", "text", "F for fixed, V for variable and Z for zero"),
]
_RATINGS = [replace(f, aliases=_HEADINGS["bond_id"]) if f.name == "bond_id" else f for f in ratings.FIELDS]


def holds_ratings(path: Path, reading: FileReading) -> bool:
    header = header_in(path, header_of([*_ISSUES, *_RATINGS], reading.options), reading)
    return bool(naming(["rating_type", "rating_date"])(header)) or "rating" in reading.options.map


def read_fisd_issues(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, _ISSUES, BONDS.key, reading):
        if "offering_date" in rows.columns:
            rows = rows.with_columns(issue_date=pl.coalesce(pl.col("^issue_date$"), "offering_date"))
        if {"coupon", "coupon_type"} <= set(rows.columns) and (varies := rows["coupon_type"].eq_missing("V")).any():
            reading.note("A variable coupon is no fixed term, and was left empty.")
            rows = rows.with_columns(pl.when(~varies).then("coupon"))
        yield rows


def read_fisd_ratings(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    return ratings.read_ratings(path, reading, _RATINGS)
