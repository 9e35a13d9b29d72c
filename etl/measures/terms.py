"""Give each bond's months its fixed terms, its rating and its firm."""

import polars as pl

from etl.measures.linking import fill_firms, security_code, with_firms
from etl.measures.ratings import rating_changes, with_rating
from etl.measures.settings import BondSettings
from etl.measures.tables import TERMS
from models.declarations.proxies import proxy_note

GIVEN = "given_"  # starts the name of a column that comes from bonds or ratings, and not from the bond's month
# The columns that `described` adds for `terms_notes`.
FLAGS = ("has_terms", "call_agrees", "maturity_agrees", "par_at_issue")
_FIXED = tuple(name for name in TERMS if name != "rating")


def described(
    months: pl.DataFrame, bonds: pl.DataFrame, ratings: pl.DataFrame, directory: pl.DataFrame, settings: BondSettings
) -> pl.DataFrame:
    """Add each bond's fixed terms, rating and firm to its months. A value that was loaded for the month wins."""
    ids = months.select(pl.col("bond_id").unique())
    terms = _matches(ids, bonds).join(bonds.rename({"bond_id": "match"}), on="match")
    terms = terms.select(
        "bond_id", "isin", "cik", pl.col(*_FIXED, "firm_id", "ticker").name.prefix(GIVEN), has_terms=True
    )
    events = ratings.filter(level="bond").drop("bond_id", strict=False).rename({"rated_id": "match"})
    events = _matches(ids, events.select(bond_id="match").unique()).join(events, on="match")
    rows = months.join(terms, on="bond_id", how="left", maintain_order="left")
    rows = with_rating(rows, rating_changes(events, "bond_id", settings.rating_agencies), "bond_id", f"{GIVEN}rating")
    days_apart = (pl.col("maturity_date") - pl.col(f"{GIVEN}maturity_date")).dt.total_days().abs()
    rows = rows.with_columns(
        *(pl.coalesce(name, GIVEN + name) for name in (*TERMS, "ticker")),
        call_agrees=pl.col("callable") == pl.col(f"{GIVEN}callable"),
        maturity_agrees=days_apart <= 31,
        par_at_issue=pl.col("par").is_null() & pl.col(f"{GIVEN}par").is_not_null(),
        link=pl.when(pl.col("firm_id").is_not_null()).then(pl.lit("loaded")),
        found=f"{GIVEN}firm_id",
    )
    methods = (*settings.bond_links, "name") if settings.link_by_name else settings.bond_links
    rows = with_firms(fill_firms(rows, "bonds"), "bond_id", directory, methods)
    if not rows["firm_id"].has_nulls():
        return rows
    # Bonds that match no firm are still grouped by issuer, under the start of their CUSIP or their ticker.
    issuer = security_code(pl.col("bond_id")).str.extract(r"^(\d{3}\w{3})\w\w$")
    if "ticker" in settings.bond_links and directory.filter(method="ticker").is_empty():
        issuer = pl.coalesce("ticker", issuer)
    return fill_firms(rows.with_columns(found=issuer), "issuer")


def terms_notes(rows: pl.DataFrame) -> list[str]:
    if not (reached := rows.select("bond_id", *FLAGS).filter("has_terms")).height:
        return []
    notes = [f"The terms in bonds reach {reached['bond_id'].n_unique():,} of {rows['bond_id'].n_unique():,} bonds."]
    for flag, term in (("call_agrees", "call flag"), ("maturity_agrees", "maturity")):
        bonds = reached.drop_nulls(flag).group_by("bond_id").agg(pl.col(flag).all())[flag]
        if differing := (~bonds).sum():
            notes.append(
                f"Their {term} differs from the loaded one, which counts, for {differing:,} of {len(bonds):,} bonds."
            )
    if proxied := reached["par_at_issue"].sum():
        notes.append(proxy_note(f"the amount at issue stands in for par in {proxied:,} bond-months.", "par"))
    return notes


def _matches(ids: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Each bond's `match` among the others: the same text, or else the one with the same CUSIP or ISIN."""
    names = [name for name in ("bond_id", "isin") if name in others.columns]
    coded = pl.concat(others.select(match="bond_id", code=security_code(pl.col(name))) for name in names)
    coded = coded.unique().unique("code", keep="none")
    by_code = ids.with_columns(code=security_code(pl.col("bond_id"))).join(coded, on="code", how="left")
    is_listed = pl.col("bond_id").is_in(others["bond_id"].implode())
    return by_code.select("bond_id", match=pl.when(is_listed).then("bond_id").otherwise("match")).drop_nulls()
