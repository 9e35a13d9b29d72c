"""The tenor of a CDS, which is its time to maturity."""

import re

import polars as pl

_TENOR = re.compile(r"(?i)(?:^|\s)(?P<count>\d+(?:\.\d+)?) ?(?:y|yrs?|years?|(?P<months>m|mo|months?))?(?:\s|$)")


def tenor_years(contracts: pl.Series) -> pl.Series:
    """The years of each contract that names a tenor, such as 5Y, 6M or a bare 10."""
    years = {}
    for contract in contracts.drop_nulls().unique():
        if tenor := _TENOR.search(contract):
            years[contract] = float(tenor["count"]) / (12 if tenor["months"] else 1)
    return contracts.replace_strict(years, default=None, return_dtype=pl.Float64)


def with_spread_years(quotes: pl.DataFrame) -> pl.DataFrame:
    """Where quotes have a column tenor or contract, it gives spread_years, unless they have that too."""
    named = next((name for name in ("tenor", "contract") if name in quotes.columns), None)
    if named is None or "spread_years" in quotes.columns:
        return quotes
    return quotes.with_columns(spread_years=tenor_years(quotes[named]))
