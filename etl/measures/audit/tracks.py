"""The measures in which the audit looks for breaks, in rows that have each loaded value as NAME_loaded."""

import polars as pl

from etl.measures.audit.breaks import Track

_RISK = ("distance_to_default", "edf", "term_edf")
_VOLATILITIES = ("equity_volatility", "aggregate_volatility", "idiosyncratic_volatility")


def _measure(column: str, subject: str, *also: str, source: str | None = None) -> Track:
    """The track of a column that may be loaded or derived. `source` is the column that says how it was derived."""
    derived = pl.lit("derived values")
    if source:  # A quarter that takes its value from a loaded month has the source firm_months.
        derived = pl.col(source).replace({"firm_months": "loaded values"}).fill_null(derived)
    is_loaded, is_derived = pl.col(f"{column}_loaded").is_not_null(), pl.col(column).is_not_null()
    return Track(
        subject, pl.when(is_loaded).then(pl.lit("loaded values")).when(is_derived).then(derived), (column, *also)
    )


def _definition(subject: str, state: pl.Expr, *items: str) -> Track:
    return Track(subject, state, items, of_definition=True)


def _label(column: str, subject: str) -> Track:
    """The track of a rating or an industry, which means the same from any source."""
    is_known = pl.col(f"{column}_loaded").is_not_null() | pl.col(column).is_not_null()
    return Track(subject, pl.when(is_known).then(pl.lit("known")), (column,))


_MATURITY = pl.col("spread_years_source").replace_strict({"assumed": "assumed"}, default="stated")
_HAS_SPREAD = pl.coalesce("spread_loaded", "spread").is_not_null()
_IN_BOTH = {
    "spread": _measure("spread", "a spread", source="spread_source"),
    "edf": _measure("edf", "a default probability"),
    "term_edf": _measure("term_edf", "a term EDF"),
    "rating": _label("rating", "a rating"),
    "industry": _label("industry", "an industry"),
}
QUARTERLY = {**_IN_BOTH, "leverage": _measure("leverage", "a leverage")}
MONTHLY = {
    **_IN_BOTH,
    "distance_to_default": _measure("distance_to_default", "a distance to default"),
    "market_leverage": _measure("market_leverage", "a market leverage", "leverage", "book_leverage"),
    "equity_volatility": _measure("equity_volatility", "a volatility"),
    "aggregate_volatility": _measure("aggregate_volatility", "a split of volatility", "idiosyncratic_volatility"),
    "debt": _definition("short-term debt", pl.col("debt_basis"), "market_leverage", "book_leverage"),
    "default_point": _definition("the default point's debt", pl.col("default_point_basis"), *_RISK),
    "returns": _definition("the return on equity", pl.col("return_basis"), *_VOLATILITIES, *_RISK),
    "maturity": _definition("the spread's maturity", pl.when(_HAS_SPREAD).then(_MATURITY), "spread_years", "term_edf"),
}
