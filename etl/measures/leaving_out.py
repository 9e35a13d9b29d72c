"""Empty the loaded values that the audit left out."""

import polars as pl

from models.execution.parts import LAST

# The name of a column that lists the emptied items of each row, so that nothing is made to stand in for them.
LEFT_OUT = "left_out_items"


def left_out_cells(findings: pl.DataFrame, dataset: str, unit: str) -> pl.DataFrame:
    """The spans that are left out of a dataset, with the columns `unit`, item, since and until."""
    chosen = findings.filter("left_out", pl.col("items") != "", dataset=dataset)
    spans = chosen.select(unit, item=pl.col("items").str.split(" "), since="date", until=pl.col("last_date"))
    return (
        spans.with_columns(pl.col("until").fill_null(LAST)).explode("item", empty_as_null=False).unique().sort(pl.all())
    )


def without(rows: pl.DataFrame, cells: pl.DataFrame, *, marked: bool = False) -> pl.DataFrame:
    """The rows with those cells emptied. If they are `marked`, the column LEFT_OUT says which."""
    unit = cells.columns[0]
    cells = cells.filter(pl.col("item").is_in(rows.columns))
    if marked:
        rows = rows.with_columns(pl.lit("").alias(LEFT_OUT))
    if cells.is_empty():
        return rows
    near = rows.select(unit, "date").with_row_index("position").filter(pl.col(unit).is_in(cells[unit].implode()))
    hits = near.join(cells, on=unit).filter(pl.col("date").is_between("since", "until"))
    for (item,), of_item in hits.group_by("item"):
        rows = rows.with_columns(rows[str(item)].clone().scatter(of_item["position"].unique(), None))
    if marked:
        items = hits.group_by("position").agg(pl.col("item").unique().sort().str.join(" "))
        rows = rows.with_columns(rows[LEFT_OUT].clone().scatter(items["position"], items["item"]))
    return rows


def is_left_out(item: str) -> pl.Expr:
    """For marked rows: whether the audit emptied this item."""
    return pl.col(LEFT_OUT).str.contains(rf"\b{item}\b")
