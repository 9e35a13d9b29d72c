"""Each filing's count of common shares, the splits between filings, and the public float."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction
from statistics import median_low
from typing import Any

from etl.formats.sec.remarks import Remarks
from etl.formats.sec.reported import Period, Reported
from etl.formats.sec.rules import Found
from etl.formats.sec.slips import correct_share_scales
from etl.formats.sec.tags import BALANCE_SHARES, COVER_SHARES, FLOAT, MEAN_SHARES

_Counts = Mapping[tuple[str, Period], float]
_LEAST_SPLIT = math.log(1.015)  # dividends in stock are a few percent, and prices are adjusted for them too


def share_columns(
    facts: Mapping[str, Any], reports: Sequence[tuple[int, int]], remarks: Remarks
) -> Iterator[dict[str, Any]]:
    """For each period's end and filing day, in order: `shares` as filed, the `split` since the last, and the float."""
    statements = Reported(facts["us-gaap"], (*MEAN_SHARES, BALANCE_SHARES), "shares")
    cover_pages = Reported(facts.get("dei", {}), [COVER_SHARES], "shares")
    correct_share_scales(statements, cover_pages, remarks)
    counts = statements.by_filing((*MEAN_SHARES, BALANCE_SHARES))
    covers = cover_pages.by_filing([COVER_SHARES])
    floats = Reported(facts.get("dei", {}), [FLOAT], "USD").by_filing([FLOAT])
    basis, last, sure = 1.0, None, None  # the last size, and the last count, on the first filing's basis
    seen: dict[tuple[str, Period], float] = {}  # each count as first filed, on the first filing's basis
    for end, day in reports:
        stated, cover = counts.get(day, {}), max(covers.get(day, {}).values(), default=None)
        count = _count(stated, end, cover)
        size = count.value if count else cover
        split = _split(_restated(stated, seen, basis), size / (last * basis) if size and last else None)
        basis *= split
        if cover and not stated and _agree(cover, sure and sure * basis, 1.1):
            count = Found(cover, COVER_SHARES)
        sure = count.value / basis if count else sure
        last = size / basis if size else last
        for key, value in stated.items():
            seen.setdefault(key, value / basis)
        columns: dict[str, Any] = {"shares": count, "split": split}
        for (_, (_, measured)), value in floats.get(day, {}).items():
            columns |= {"public_float": Found(value, FLOAT), "float_date": date.fromordinal(min(measured, day))}
        yield columns


def _count(stated: _Counts, end: int, cover: float | None) -> Found | None:
    """The balance sheet's count, the cover page's or the period's mean: the first that another bears out.

    Only facts without dimensions are published, and in the statements those cover all classes. A cover page that stands
    alone may count one class, and a balance sheet's count that differs may include treasury shares.
    """
    balance = stated.get((BALANCE_SHARES, (None, end)))
    means = [
        (MEAN_SHARES.index(tag), -(start or 0), Found(value, tag))
        for (tag, (start, last)), value in stated.items()
        if tag in MEAN_SHARES and last == end
    ]
    mean = min(means)[2] if means else None
    if balance and (_agree(balance, cover, 1.1) or (mean and _agree(balance, mean.value, 1.1 if cover else 1.5))):
        return Found(balance, BALANCE_SHARES)
    others = [count for count in (balance, mean and mean.value) if count]
    if cover and any(_agree(cover, count, 1.4) for count in others):
        return Found(cover, COVER_SHARES)
    if cover or len(others) != 1:
        return None
    return Found(balance, BALANCE_SHARES) if balance else mean


def _agree(first: float, second: float | None, factor: float) -> bool:
    return second is not None and 1 / factor <= first / second <= factor


def _restated(stated: _Counts, seen: _Counts, basis: float) -> float:
    """By what a filing multiplies counts that earlier ones gave. Mean counts must be restated for a split."""
    for tags in (MEAN_SHARES, (BALANCE_SHARES,)):
        if ratios := [value / (seen[key] * basis) for key, value in stated.items() if key[0] in tags and key in seen]:
            ratio = median_low(ratios)
            # A count filed in thousands is no split.
            return ratio / 1000.0 ** round(math.log(ratio, 1000)) if abs(math.log10(ratio)) > 2.7 else ratio
    return 1.0


def _split(restated: float, growth: float | None) -> float:
    """A restatement is a split if the count itself moved with it. Counts are rounded, and splits are simple ratios."""
    if abs(math.log(restated)) < _LEAST_SPLIT or (growth and abs(math.log(growth / restated)) >= abs(math.log(growth))):
        return 1.0
    larger = max(restated, 1 / restated)
    simple = float(Fraction(larger).limit_denominator(4))
    larger = simple if abs(simple / larger - 1) < 0.005 else round(larger, 4)
    if larger > 4 and abs(round(larger) / larger - 1) < 0.04:  # a reverse split rounds each holding up
        larger = round(larger)
    return larger if restated > 1 else 1 / larger
