"""The sample in summary, as in Table 1 of Gilchrist and Zakrajšek (2012)."""

import polars as pl

from estimators.bond_premium.tables import SUMMARY

_ALWAYS = {"spread": pl.col("spread"), "distance to default": pl.col("distance_to_default")}
_OF_BONDS = {
    "par": pl.col("par"),
    "years to maturity at issue": pl.col("age") + pl.col("years_to_maturity"),
    "years to maturity": pl.col("years_to_maturity"),
    "duration": pl.col("duration"),
    "coupon": pl.col("coupon"),
    "callable": pl.col("callable"),
}


def sample_summary(rows: pl.DataFrame, of_bonds: bool) -> pl.DataFrame:
    columns = rows.select(**_ALWAYS, **(_OF_BONDS if of_bonds else {})).get_columns()
    if of_bonds:
        columns.append(rows.group_by("date", "firm_id").len()["len"].alias("bonds of a firm in a month"))
    described = (
        (place, column.name, column.count(), column.mean(), column.std(), column.min(), column.median(), column.max())
        for place, column in enumerate(columns, 1)
        if column.count()
    )
    return pl.DataFrame(described, SUMMARY.schema, orient="row")
