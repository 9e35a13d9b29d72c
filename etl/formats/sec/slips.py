"""Slips of scale and of sign, which show where a filer's filings contradict one another.

A value is in a wrong scale if it was filed in thousands or millions, or that many times too large.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from statistics import median_low

from etl.formats.sec.remarks import Remarks
from etl.formats.sec.reported import History, Period, Reported
from etl.formats.sec.tags import COVER_SHARES, FLOWS, ITEM_OF, SIGNED_TAGS

_RESTATED = 1.25  # Two filings' values for one period are within this factor, once they are in one scale.
_STEADY = 2  # So are the assets, or the counts of shares, of neighbouring periods.
_SAME_SCALE = 10  # Values within this factor of each other are in one scale.


def drop_misscaled_filings(reported: Reported, remarks: Remarks) -> dict[int, int]:
    """Forget each filing whose assets are in a wrong scale, since any of its other amounts may or may not be.

    Returns the day of each such filing, by the day of its own balance sheet.
    """
    assets = reported.facts.get("Assets", {})
    wrong = {day for day, _, _ in _contradicted(assets)} | set(_outvoted(assets))
    sizes = _latest_values(assets)
    wrong |= _strays({day: size for day, size in sizes.items() if day not in wrong}).keys() - _confirmed(assets)
    if not wrong:
        return {}
    dropped = {max(end for (_, end), filings in assets.items() if day in filings): day for day in sorted(wrong)}
    for _ in wrong:
        remarks.left_out(
            "filings whose amounts are in another scale than the filer's others, for which later ones stand in"
        )
    reported.forget(wrong)
    return dropped


def correct_amounts(reported: Reported, remarks: Remarks) -> None:
    """Correct single amounts that other filings give in another scale, or with the other sign."""
    assets = max(_latest_values(reported.facts.get("Assets", {})).values(), default=None)
    for tag, history in reported.facts.items():
        item = ITEM_OF[tag]
        restated = {period: filings for period, filings in history.items() if len(set(filings.values())) > 1}
        if any(_spans_scales(filings) for filings in restated.values()):
            for day, value, factor in list(_contradicted(history, assets)):
                for _ in range(_rescale([history], day, value, factor)):
                    remarks.corrected("amounts in a wrong scale, as other filings show", item)
        # The sign of equity is left to the balance sheet.
        if item in FLOWS or tag not in SIGNED_TAGS:
            for period, filings in restated.items():
                if min(filings.values()) < 0 < max(filings.values()):
                    _settle_sign(reported, tag, period, remarks)


def correct_share_scales(statements: Reported, cover_pages: Reported, remarks: Remarks) -> None:
    """Put the counts of shares in all filings, on their cover pages and in their statements, into ones."""
    cover_history = cover_pages.facts.get(COVER_SHARES, {})
    histories = [cover_history, *statements.facts.values()]
    counts = [count for history in histories for filings in history.values() for count in filings.values() if count > 0]
    if not counts or max(counts) / min(counts) < 1000 / _STEADY:
        return
    slips = list(_disputed_counts(_counts_by_filing(histories), _latest_values(cover_history)))
    changed = {day for day, count, factor in slips if _rescale(histories, day, count, factor)}

    # A count that leaves its scale and comes back is no split, whatever bears it out.
    sizes = {day: stated[0] for day, stated in _counts_by_filing(histories).items()}
    changed |= {day for day, factor in _strays(sizes).items() if _rescale(histories, day, sizes[day], factor)}

    # A count that another filing gives in another scale is wrong. If its cover page bears it out, it may be a split.
    covers = _latest_values(cover_history)
    for history in statements.facts.values():
        for day, count, factor in list(_contradicted(history)):
            if not _is_same_scale(count, covers.get(day, 0)) and _rescale(histories, day, count, factor):
                changed.add(day)
    for _ in changed:
        remarks.corrected("filings' counts of shares in a wrong scale, as the filer's other counts show")


def _counts_by_filing(histories: Iterable[History]) -> dict[int, list[float]]:
    """Each filing's latest count under each tag."""
    counts = defaultdict(list)
    for history in histories:
        for day, count in _latest_values(history).items():
            counts[day].append(count)
    return counts


def _disputed_counts(
    counts: Mapping[int, list[float]], covers: Mapping[int, float]
) -> Iterator[tuple[int, float, float]]:
    """Each filing and count that the same filing also gives in the right scale, with the factor that corrects it.

    The right scale is that of the nearest filing whose cover page and statements agree. Without one, a cover page is
    believed against statements in thousands, and other disputes go by the nearest filing that has none.
    """
    disputed = {
        day for day, stated in counts.items() if any(_scale_between(count, stated[0], _STEADY) for count in stated)
    }
    undisputed = sorted(counts.keys() - disputed)
    borne_out = [day for day in undisputed if day in covers and len(counts[day]) > 1]
    for day in disputed:
        if not borne_out and day in covers and _is_same_scale(covers[day], max(counts[day])):
            right = covers[day]
        elif undisputed:
            usual = counts[min(borne_out or undisputed, key=lambda other: abs(other - day))][0]
            right = min(counts[day], key=lambda count: abs(math.log(count / usual)))
        else:
            continue
        for count in counts[day]:
            if factor := _scale_between(count, right, _STEADY):
                yield day, count, factor


def _contradicted(history: History, assets: float | None = None) -> Iterator[tuple[int, float, float]]:
    """Each filing and value that another filing gives in the right scale, with the factor that corrects the value.

    The right scale is the one that most filings use for the tag. In a tie it is the one that is in proportion to the
    filer's assets, and then the later filing's.
    """

    def support(value: float) -> tuple[int, bool]:
        days = {day for filings in history.values() for day, other in filings.items() if _is_same_scale(value, other)}
        return len(days), assets is not None and assets / 1000 < abs(value) < 10 * assets

    for filings in history.values():
        if _spans_scales(filings):
            right = max((support(value), day, value) for day, value in filings.items() if value)[2]
            for day, value in filings.items():
                if factor := _scale_between(value, right, _RESTATED):
                    yield day, value, factor


def _outvoted(history: History) -> Iterator[int]:
    """The filings whose value for a period is at least about a thousand times off from what most others give."""
    for filings in history.values():
        if len(values := [value for value in filings.values() if value > 0]) > 2:
            usual = median_low(values)
            if 2 * sum(0.5 < value / usual < 2 for value in values) > len(values):
                yield from (day for day, value in filings.items() if value > 0 and abs(math.log10(value / usual)) > 2.9)


def _strays(sizes: Mapping[int, float]) -> dict[int, float]:
    """The filings in which a steady size leaves its usual scale and returns, with the factors that correct them."""
    days = sorted(sizes)
    runs = [days[:1]]  # Each run is of consecutive filings in one scale.
    for before, day in pairwise(days):
        if _scale_between(sizes[day], sizes[before], _STEADY):
            runs.append([])
        runs[-1].append(day)

    def support(day: int) -> int:
        return sum(_is_same_scale(size, sizes[day]) for size in sizes.values())

    strays: dict[int, float] = {}
    for before_run, run, after_run in zip(runs, runs[1:], runs[2:], strict=False):
        factor = _scale_between(sizes[run[0]], sizes[before_run[-1]], _STEADY)
        returns = factor == _scale_between(sizes[run[-1]], sizes[after_run[0]], _STEADY)
        if factor and returns and support(run[0]) <= support(after_run[0]) and before_run[-1] not in strays:
            strays |= dict.fromkeys(run, factor)
    return strays


def _confirmed(history: History) -> set[int]:
    """The filings whose latest value a filing of a later period and another size repeats, so that the jump was real."""
    sizes = _latest_values(history)
    return {
        day
        for filings in history.values()
        for day, value in filings.items()
        if value == sizes.get(day)
        and any(other == value and not _is_same_scale(value, sizes[later]) for later, other in filings.items())
    }


def _settle_sign(reported: Reported, tag: str, period: Period, remarks: Remarks) -> None:
    """Where filings give one amount with both signs, take the possible sign or else the commoner. A tie gives none.

    The item's other tags also count where they give about the same amount, as profit with minorities does.
    """
    item, filings = ITEM_OF[tag], reported.facts[tag][period]
    tags = reported.used(FLOWS[item].tags) if item in FLOWS else [tag]
    witnesses = [value for other in tags for value in reported.facts[other].get(period, {}).values()]
    for day, value in [(day, value) for day, value in filings.items() if value and -value in filings.values()]:
        if tag in SIGNED_TAGS:
            ratios = [other / value for other in witnesses if 1 / _RESTATED < abs(other / value) < _RESTATED]
            lead = sum(math.copysign(1, ratio) for ratio in ratios)
        else:
            lead = value
        if lead < 0:
            filings[day] = -value
            remarks.corrected("amounts with the wrong sign, as other filings show", item)
        elif lead == 0:
            del filings[day]
            remarks.left_out("amounts that as many filings give with one sign as with the other", item)
    if not filings:
        del reported.facts[tag][period]


def _rescale(histories: Iterable[History], day: int, size: float, factor: float) -> int:
    """Multiply the filing's values of about this size. Returns how many."""
    count = 0
    for history in histories:
        for filings in history.values():
            if day in filings and _is_same_scale(filings[day], size):
                filings[day] = filings[day] * factor if factor > 1 else filings[day] / round(1 / factor)
                count += 1
    return count


def _latest_values(history: History) -> dict[int, float]:
    """Each filing's value above zero for its latest period."""
    latest = {}
    for period in sorted(history, key=lambda period: (period[1], period[0] or 0)):
        latest.update({day: value for day, value in history[period].items() if value > 0})
    return latest


def _spans_scales(filings: Mapping[int, float]) -> bool:
    sizes = [abs(value) for value in filings.values() if value]
    return len(sizes) > 1 and max(sizes) / min(sizes) > 1000 / _RESTATED


def _scale_between(value: float, right: float, within: float) -> float | None:
    """The power of a thousand, other than one, that brings the value within this factor of the right one."""
    if value * right <= 0:
        return None
    factor: float = 1000.0 ** round(math.log(right / value, 1000))
    return factor if factor != 1 and 1 / within <= value * factor / right <= within else None


def _is_same_scale(first: float, second: float) -> bool:
    return abs(second) / _SAME_SCALE < abs(first) < abs(second) * _SAME_SCALE
