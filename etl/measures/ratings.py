"""From rating events to the rating that holds at each month's end."""

from collections.abc import Sequence

import polars as pl

OTHER_AGENCIES = "other"
_NONE = ""  # marks a withdrawn rating, since a forward fill would skip a null


def rating_changes(events: pl.DataFrame, unit: str, agencies: Sequence[str]) -> pl.DataFrame:
    """Each unit's rating from the months in which it changes, in order of date. Null where none holds.

    `events` has the unit, agency, date, rating and end_date. The first of `agencies` that rates the unit counts.
    """
    others = sorted(set(events["agency"].unique()) - set(agencies))
    order = [agency for name in agencies for agency in (others if name == OTHER_AGENCIES else [name])]
    events = events.filter(pl.col("agency").is_in(order)).sort(unit, "agency", "date", maintain_order=True)
    if "id" in events.columns:  # a withdrawal under one of a firm's names does not end a rating under another
        rated_as = pl.when(pl.col("rating").is_not_null()).then("id").forward_fill().over(unit, "agency")
        events = events.filter(rated_as == pl.col("id"))
    events = events.select(unit, "agency", "date", "rating", "end_date")
    following = pl.col("date").shift(-1).over(unit, "agency")
    lapses = events.filter(following.is_null() | (following > pl.col("end_date"))).drop_nulls("end_date")
    lapses = lapses.with_columns(date=pl.col("end_date").dt.offset_by("1d"), rating=pl.lit(None, pl.String))
    dated = pl.concat([lapses, events]).sort(unit, "date", maintain_order=True)
    latest = (
        pl.when(agency=name).then(pl.col("rating").fill_null(_NONE)).forward_fill().over(unit).replace(_NONE, None)
        for name in dict.fromkeys(order)
    )
    months = dated.select(unit, pl.col("date").dt.month_end(), rating=pl.coalesce(*latest, pl.lit(None, pl.String)))
    months = months.unique([unit, "date"], keep="last", maintain_order=True)
    is_new = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in (unit, "rating"))
    return months.filter(is_new).sort("date", unit)


def with_rating(rows: pl.DataFrame, changes: pl.DataFrame, unit: str, name: str) -> pl.DataFrame:
    """Add the rating that holds on each row's date, as the column `name`."""
    if changes.is_empty():
        return rows.with_columns(pl.lit(None, pl.String).alias(name))
    return rows.sort("date").join_asof(changes.rename({"rating": name}), on="date", by=unit, check_sortedness=False)
