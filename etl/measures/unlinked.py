"""The record of which quotes and ratings were linked to which firm, and of all that found none."""

import polars as pl

from etl.measures.tables import LINKED, UNLINKED
from models.declarations import Table

_SPAN = {"first_date": pl.col("date").min(), "last_date": pl.col("date").max(), "n_dates": pl.col("date").n_unique()}


def spans(rows: pl.DataFrame, dataset: str) -> pl.DataFrame:
    """Summarise rows of `relinked` by name, firm and way of linking. Rows loaded under a firm's id are left out."""
    foreign = rows.select("id", "firm_id", "link", "date").filter(pl.col("link").ne_missing("loaded"))
    return foreign.group_by("id", "firm_id", "link").agg(**_SPAN).with_columns(dataset=pl.lit(dataset))


def link_tables(
    named: pl.DataFrame, issuers: pl.DataFrame, names: pl.DataFrame, can_link: bool
) -> tuple[dict[Table, pl.DataFrame], list[str]]:
    """The tables linked and unlinked, and notes on them.

    `named` has the `spans` of quotes and ratings. `issuers` has the id, date, par, name and n_bonds of the issuers of
    bonds that are no known firm, and `names` has names for such ids.
    """
    sized = issuers.group_by("id").agg(pl.max("par", "n_bonds"), issuer=pl.max("name"), **_SPAN)
    sized = sized.join(names, on="id", how="left").with_columns(
        pl.coalesce("name", "issuer"), dataset=pl.lit("bond_months")
    )
    unlinked = (
        pl.concat([sized.drop("issuer"), named.filter(pl.col("link").is_null())], how="diagonal")
        .sort(
            "par", "n_bonds", "n_dates", "dataset", "id", descending=[True, True, True, False, False], nulls_last=True
        )
        .with_row_index("position", 1)
    )
    linked = named.drop_nulls("link")
    notes = [
        f"{count:,} names in {dataset} were linked to firms by {link}; the view linked lists them."
        for dataset, link, count in linked.group_by("dataset", "link")
        .agg(pl.n_unique("id"))
        .sort("dataset", "link")
        .rows()
    ]
    if can_link and unlinked.height:
        counts = ", ".join(
            f"{n:,} in {dataset}" for dataset, n in unlinked.group_by("dataset").len().sort("dataset").rows()
        )
        notes.append(
            f"Some issuers match no firm: {counts}. The view unlinked lists them. firm_links can link "
            "them, unless they are bonds whose firm_id was loaded."
        )
    return {LINKED: linked, UNLINKED: unlinked}, notes
