"""Divide the change in a weighted mean among its firms, entry and exit."""

import polars as pl

PARTS = {
    "part": pl.String(),
    "contribution": pl.Float64(),
    "kind": pl.String(),
    "n_firms": pl.Int64(),
    "reweighting": pl.Float64(),
}


def divide_change(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """A row of `PARTS` for each firm that is in both periods, and one each for entry and exit.

    Both frames have firm_id, value and weight, with some positive weight. A value may be null where its weight is 0.

    Entry is the later mean less that of the continuing firms, and exit is their earlier mean less that of all firms.
    So a firm whose value and share of the continuing firms' weight stay the same contributes nothing, whoever comes or
    goes. With share s and value v, a firm contributes s̄ Δv + Δs (v̄ − m̄), where a bar is the average of both periods
    and m is the continuing firms' mean. The second term is its `reweighting`.
    """
    both = before.join(after, on="firm_id", suffix="_after", maintain_order="left")
    has_weight = both["weight"].sum() > 0 and both["weight_after"].sum() > 0
    if not has_weight:  # No mean of continuing firms exists, so the later sample counts as new.
        both = both.clear()
    # A firm without a value in one period has no weight there, so the whole of its contribution is reweighting.
    old_value, new_value = (pl.coalesce(*names, 0.0) for names in (("value", "value_after"), ("value_after", "value")))
    old_share, new_share = (pl.col(name) / pl.sum(name) for name in ("weight", "weight_after"))
    old_mean = new_mean = weighted_mean(before)
    if has_weight:
        old_mean, new_mean = both.select(old=(old_share * old_value).sum(), new=(new_share * new_value).sum()).row(0)
    reweighting = (new_share - old_share) * (old_value + new_value - old_mean - new_mean) / 2
    firms = both.select(
        part="firm_id",
        contribution=(old_share + new_share) / 2 * (new_value - old_value) + reweighting,
        kind=pl.lit("firm"),
        n_firms=1,
        reweighting=reweighting,
    )
    n_new, n_gone = after.height - both.height, before.height - both.height
    turnover = [
        ("entry", weighted_mean(after) - new_mean if n_new else 0.0, "entry", n_new, None),
        ("exit", old_mean - weighted_mean(before) if n_gone else 0.0, "exit", n_gone, None),
    ]
    return pl.concat([firms.cast(pl.Schema(PARTS)), pl.DataFrame(turnover, PARTS, orient="row")])


def weighted_mean(firms: pl.DataFrame) -> float:
    return float(firms.select((pl.col("value") * pl.col("weight")).sum() / pl.sum("weight")).item())


def by_class(parts: pl.DataFrame, classes: pl.DataFrame) -> pl.DataFrame:
    """Add up the firms of each class. `classes` has firm_id and segment."""
    firms = parts.filter(kind="firm").join(classes, left_on="part", right_on="firm_id", maintain_order="left")
    sums = firms.group_by("segment").agg(
        pl.sum("contribution", "n_firms"), reweighting=pl.when(pl.count("reweighting") > 0).then(pl.sum("reweighting"))
    )
    sums = sums.with_columns(part="segment", kind=pl.lit("segment"))
    return pl.concat([sums.select(list(PARTS)), parts.remove(kind="firm")])


def largest_first(parts: pl.DataFrame) -> pl.DataFrame:
    """Firms or segments by the size of their contributions, and then the other parts."""
    is_member = pl.col("kind").is_in(["firm", "segment"])
    members = parts.filter(is_member).sort(-pl.col("contribution").abs(), "part")
    return pl.concat([members, parts.remove(is_member)])
