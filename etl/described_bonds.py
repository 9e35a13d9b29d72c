"""Bonds that a holdings file gives without CUSIP or ISIN, and that are therefore known by their terms."""

import polars as pl

from etl.measures.names import name_key

TERMS = ("issuer", "coupon", "maturity_date")
MARK = "% "  # Every identifier that is made of terms holds this, and no CUSIP or ISIN does.


def described_id(rows: pl.DataFrame) -> pl.Expr:
    """An identifier such as "ACME CORP 5% 2031-03-15". Bonds that share those terms get their issue dates too."""
    issuer = pl.col("issuer").str.to_uppercase().str.replace_all(r"\s+", " ")
    percent = (100 * pl.col("coupon")).round(4).cast(pl.String).str.strip_suffix(".0")
    terms = pl.concat_str(issuer, pl.lit(" "), percent, pl.lit(MARK), "maturity_date")
    if "issue_date" not in rows.columns:
        return terms
    issued = pl.when(pl.col("issue_date").drop_nulls().n_unique().over(terms) > 1).then("issue_date")
    return pl.coalesce(pl.format("{} issued {}", terms, issued), terms)


def matching_codes(described: pl.DataFrame, coded: pl.DataFrame) -> pl.DataFrame:
    """Each described `bond_id` with its `code`, where neither fits another bond. Issue dates must agree if known."""
    described, coded = (bonds.with_columns(issuer=name_key(pl.col("issuer"))) for bonds in (described, coded))
    alike = described.join(coded.rename({"bond_id": "code", "issue_date": "code_issued"}), on=TERMS)
    alike = alike.filter((pl.col("issue_date") == pl.col("code_issued")).fill_null(True))
    return alike.select("bond_id", "code").unique().filter(pl.col("bond_id").is_unique(), pl.col("code").is_unique())
