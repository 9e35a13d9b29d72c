"""Markit's CDS quotes, with a row for each contract and tenor or a column for each tenor. One contract is read."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from etl.datasets import SPREAD_DAYS
from etl.delivery import RANK, FileReading
from etl.fields import Field
from etl.files.table import plain_name
from etl.meaning.tenors import TENOR_HEADING, with_spread_years
from etl.reading import read_file

_USUAL = {"tenor": "5Y", "tier": "SNRFOR", "currency": "USD"}
# No restructuring has been the North American standard since 2009, and modified restructuring was before.
_CLAUSES = ("XR14", "XR", "MR14", "MR", "MM14", "MM", "CR14", "CR")
_HEADINGS = {"firm_id": ("gvkey", "ticker", "redcode"), "spread": ("parspread", "spread5y")}
_FIELDS = [
    *(replace(f, aliases=_HEADINGS.get(f.name, ()), vendor_headings=True) for f in SPREAD_DAYS.columns),
    *(Field(name, "text", "Term of the contract") for name in ("tenor", "tier", "docclause")),
    Field("currency", "text", "Term of the contract", aliases=("ccy",)),
]


def read_markit(path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
    for rows in read_file(path, _FIELDS, SPREAD_DAYS.key, reading):
        if "spread" not in rows.columns:
            raise reading.refusal("it has neither ParSpread nor Spread5y. Name a column with --map spread=COLUMN.")
        terms = [name for name in (*_USUAL, "docclause") if name in rows.columns]
        rows = rows.with_columns(pl.col(terms).str.to_uppercase())
        chosen = set(map(plain_name, reading.options.where))
        for name in (name for name in _USUAL if name in terms):
            if not chosen & {name, plain_name(heading := reading.columns[name][0])}:
                usual = _USUAL[name]
                rows = reading.keep(
                    rows, pl.col(name) == usual, f"{name} is not {usual} (--where {heading}= chooses another)"
                )
        rows = reading.keep(rows, pl.col("spread").is_not_null(), "no value")
        if "docclause" in terms:
            rank = pl.col("docclause").replace_strict(_CLAUSES, range(len(_CLAUSES)), default=len(_CLAUSES))
            rows = rows.with_columns(rank.alias(RANK))
        # With a column for each tenor, the heading names it.
        named = re.fullmatch(TENOR_HEADING, plain_name(reading.columns["spread"][0]))
        if named and "tenor" not in terms:
            rows = rows.with_columns(tenor=pl.lit(named[1]))
        rows = with_spread_years(rows, reading)
        yield rows.with_columns(contract=pl.concat_str(terms, separator=" ", ignore_nulls=True)) if terms else rows
