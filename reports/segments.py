"""The segments of a run side by side, for the report and for what `estimate` prints."""

import polars as pl

from models.declarations import Estimator

_ROWS_EACH = 12  # of a segment whose result is not a series


def main_rows(estimator: Estimator, rows: pl.DataFrame) -> pl.DataFrame:
    """Of a table of segments that has several series for each, the rows of the one that is meant by default."""
    table = estimator.tables[0]
    return rows.filter(pl.col(table.key[1]) == table.main_series) if table.main_series else rows


def latest_by_segment(estimator: Estimator, rows: pl.DataFrame) -> pl.DataFrame:
    """Each segment's last row with an estimate, the highest first. `rows` are one run's segments."""
    table = estimator.tables[0]
    shown = [name for name in estimator.shown_columns or table.names if name in table.names and name not in table.later]
    columns = ["segment", *(name for name in shown if name != "date" or "period" not in shown)]
    if not table.is_series:
        rows = rows.sort("position", maintain_order=True) if "position" in rows.columns else rows
        return (
            rows.sort("segment", maintain_order=True).group_by("segment", maintain_order=True).head(_ROWS_EACH)[columns]
        )
    estimate, rows = next(iter(table.estimates)), main_rows(estimator, rows)
    # A segment may end before the others, as a grade does when the ratings end.
    is_known = pl.col(estimate).is_not_null()
    latest = rows.filter(is_known | ~is_known.any().over("segment")).sort("date").unique("segment", keep="last")
    return latest.sort(is_known, "date", estimate, "segment", descending=[True, True, True, False])[columns]
