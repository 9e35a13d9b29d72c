"""The tenor of a CDS, which is its time to maturity."""

import re

import polars as pl

from etl.delivery import FileReading

# A number with its unit, as in 5Y, 10-year, P6M or cds_5y_bp.
_PART = re.compile(r"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?)[ _-]?(?:(y|yrs?|years?)|m|mo|months?)(?![a-z])")
TENOR_HEADING = r"spread_?(\d+[ym])"  # Markit's, in a file with a column for each tenor
_LONGEST = 100
_LONGEST_BARE = 30  # beyond this, a number without a unit may be months or a code


def years_named(text: str) -> float | None:
    """The years that a text names, with months added to them as in 1Y 6M. None if it names none, or several."""
    if re.fullmatch(r"\d+(\.\d+)?", text.strip()):
        return float(text) if float(text) <= _LONGEST_BARE else None
    parts = [(float(count.replace(",", ".")), bool(is_years)) for count, is_years in _PART.findall(text)]
    if [is_years for _, is_years in parts] not in ([True], [False], [True, False]):
        return None
    years = sum(count if is_years else count / 12 for count, is_years in parts)
    return years if years <= _LONGEST else None


def tenor_years(texts: pl.Series) -> pl.Series:
    years = {text: years_named(text) for text in texts.drop_nulls().unique()}
    return texts.replace_strict(years, default=None, return_dtype=pl.Float64)


def with_spread_years(quotes: pl.DataFrame, reading: FileReading) -> pl.DataFrame:
    """Fill the quotes' spread_years from their tenor or contract, where they have such a column."""
    named = [tenor_years(quotes[name]) for name in ("tenor", "contract") if name in quotes.columns]
    if not named:
        return quotes
    given = ["spread_years"] if "spread_years" in quotes.columns else []
    quotes = quotes.with_columns(spread_years=pl.coalesce(*given, *named))
    if "tenor" in quotes.columns and len(
        unread := quotes["tenor"].filter(quotes["spread_years"].is_null()).drop_nulls()
    ):
        reading.note(
            f'The tenor "{unread[0][:30]}" could not be read, so such quotes have no maturity. Write it as 5Y or 6M, '
            "or pass --constant spread_years=YEARS."
        )
    return quotes
