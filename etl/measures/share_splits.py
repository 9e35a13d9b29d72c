"""Complete the splits in a firm's accounts with those that its prices show, or that its later counts suggest."""

from datetime import date, timedelta
from math import log, prod

import polars as pl

_FRACTIONS = (5 / 4, 4 / 3, 3 / 2, 5 / 2)  # the usual ratios of a split that are not whole numbers
_SAME_RATIO = 0.03  # by which a count may move in a quarter for other reasons than a split, in logs
_NEAR_RATIO = 0.15  # the same, where the prices show that there was a split
_FILED_WITHIN = timedelta(400)  # after a split, the next accounts show it
_FILED_AHEAD = timedelta(31)  # accounts may show a split that takes effect just after they are filed


def with_known_splits(accounts: pl.DataFrame, prices: pl.DataFrame) -> tuple[pl.DataFrame, float]:
    """The accounts with a fuller column `split`, and the product of the prices' splits that came after their counts.

    The new column `is_shown` marks the reports whose split the prices show too, and `states_splits` those that came
    with a value of `split`. Both frames are in order of date.
    """
    counts = accounts.select("date", "public", "split", count=pl.when(pl.col("shares") > 0).then("shares"))
    reports = counts.with_columns(growth=pl.col("count") / pl.col("count").forward_fill().shift()).to_dicts()
    splits, is_shown = accounts["split"].to_list(), [False] * accounts.height
    last_count = counts.drop_nulls("count")["date"][-1]
    last_splits = []
    for day, ratios in _splits_by_quarter(prices, accounts["date"]):
        near = [i for i, report in enumerate(reports) if _may_show(report["date"], report["public"], day)]
        ratio = prod(ratios)
        filed = [i for i in near if _is_about(reports[i]["split"], ratio)]
        counted = [i for i in near if reports[i]["split"] in (None, 1) and _is_about(reports[i]["growth"], ratio)]
        if unclaimed := [i for i in (*filed, *counted) if not is_shown[i]]:
            is_shown[unclaimed[0]] = True
            if unclaimed[0] not in filed:
                splits[unclaimed[0]] = ratio
        elif day > last_count:
            last_splits.append(ratio)
    # Accounts that say nothing of splits may hide one after the last close, for which the closes may be adjusted.
    last_close = prices["date"][-1]
    for i, report in enumerate(reports):
        if splits[i] is None and report["date"] > last_close:
            splits[i] = _usual_ratio(report["growth"])
    return accounts.with_columns(
        split=pl.Series(splits, dtype=pl.Float64), is_shown=pl.Series(is_shown), states_splits=pl.col("split") > 0
    ), float(prod(last_splits))


def _splits_by_quarter(prices: pl.DataFrame, ends: pl.Series) -> list[tuple[date, list[float]]]:
    """The ratios of the splits between each two reports, with the day of the last. A count shows only their product."""
    if "split" not in prices.columns or not prices["split"].count():
        return []
    splits = prices.filter(pl.col("split") > 0, pl.col("split") != 1)
    splits = splits.with_columns(quarter=ends.search_sorted(splits["date"]))
    return splits.group_by("quarter", maintain_order=True).agg(pl.max("date"), "split").drop("quarter").rows()


def _may_show(end: date, public: date, day: date) -> bool:
    """Whether a report may be the first to count the shares after a split on this day."""
    return day <= public + _FILED_AHEAD and end <= day + _FILED_WITHIN


def _is_about(value: float | None, ratio: float) -> bool:
    """Whether a change in the count is much nearer to a split's ratio than to no change."""
    return value is not None and abs(log(value / ratio)) < min(abs(log(ratio)) / 2, _NEAR_RATIO)


def _usual_ratio(growth: float | None) -> float | None:
    """The ratio of the split or reverse split that this growth of a count looks like, if any."""
    if growth is None:
        return None
    size = max(growth, 1 / growth)
    nearest = min((max(round(size), 2), *_FRACTIONS), key=lambda ratio: abs(ratio - size))
    if abs(log(nearest / size)) > _SAME_RATIO:
        return None
    return nearest if growth > 1 else 1 / nearest
