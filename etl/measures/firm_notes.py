"""Count and name the proxies that firms' months and quarters rest on."""

import polars as pl

from etl.measures.accounts import fallbacks
from etl.measures.firm_facts import FALLBACKS
from etl.measures.settings import FirmSettings
from models.declarations.proxies import proxy_note


def with_proxies(rows: pl.DataFrame, leverages: tuple[str, ...], settings: FirmSettings) -> pl.DataFrame:
    """Mark the proxies that each row rests on. Where a loaded value hides the derived one, its proxy is not marked."""

    def is_shown(*names: str) -> pl.Expr:
        return pl.any_horizontal(pl.col(n).is_not_null() & pl.col(f"{n}_loaded").is_null() for n in names)

    return rows.with_columns(
        *(pl.when(is_shown(*leverages)).then(name) for name in FALLBACKS),
        is_mapped=is_shown("edf") & (pl.col("edf_source") == settings.edf_mapping),
        is_term_mapped=is_shown("term_edf") & (pl.col("term_edf_source") == settings.term_mapping),
    )


def proxy_notes(rows: pl.DataFrame, view: str, settings: FirmSettings) -> list[str]:
    """The notes for the rows of firm_months or firm_quarters, which `with_proxies` has marked."""
    if view == "firm_quarters":
        texts = {"leverage": fallbacks(rows, "long_term_debt_fallback", "rows")}
    else:
        texts = {"total debt": [text for name in FALLBACKS for text in fallbacks(rows, name, "rows")]}
    if mapped := rows["is_mapped"].sum():
        texts["edf"] = [f"{mapped:,} values come from distances by the {settings.edf_mapping} mapping."]
    texts |= _term_notes(rows, settings)
    return [proxy_note(text, subject, view) for subject, lines in texts.items() for text in lines]


def _term_notes(rows: pl.DataFrame, settings: FirmSettings) -> dict[str, list[str]]:
    """The notes on term_edf and spread_years. An assumed maturity is counted only in rows that serve a spread."""
    counts = rows.select(
        mapped=pl.col("is_term_mapped").sum(),
        assumed=(pl.col("serves_spread") & (pl.col("spread_years_source") == "assumed")).sum(),
        shortened=(pl.col("is_term_mapped") & (pl.col("spread_years") > settings.max_term_years)).sum(),
    )
    mapped, assumed, shortened = counts.row(0)
    texts: dict[str, list[str]] = {"term_edf": [], "spread_years": []}
    if mapped:
        texts["term_edf"].append(f"{mapped:,} values come from assets by the {settings.term_mapping} mapping.")
    if shortened:
        years = f"{settings.max_term_years:g} years"
        texts["term_edf"].append(f"{shortened:,} values cover {years}, though their spread's maturity is longer.")
    if assumed:
        texts["spread_years"].append(
            f"{settings.assumed_spread_years:g} years stand in for the spread's maturity in {assumed:,} rows. "
            "To state it, load quotes or a panel with --constant spread_years=YEARS, or bonds with maturity_date."
        )
    return texts
