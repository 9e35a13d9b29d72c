"""One balance sheet, with each item read under the first tags that let the sheet add up.

Assets are liabilities plus temporary equity plus equity with minorities. Each part lies within its total.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from etl.formats.sec.remarks import NEGATIVE, Remarks
from etl.formats.sec.rules import Found, Values
from etl.formats.sec.tags import (
    BALANCES,
    BORROWINGS,
    DEBT_BEFORE_DISCOUNT,
    DEBT_WITH_CURRENT_PORTION,
    EQUITY,
    EQUITY_WITH_MINORITIES,
    ITEM_OF,
    MINORITIES,
    PARENT_EQUITY,
    SIGNED_TAGS,
    TEMPORARY_EQUITY,
)

BALANCE_TAGS = frozenset(tag for rule in (*BALANCES.values(), *EQUITY) for tag in rule.tags)
_ROUNDING = 0.005  # the share of a total by which its parts may miss it
_UNTAGGED_MINORITIES = 0.1  # Minorities of up to this share of equity, of either sign, need no tag to be believed.
_OTHER_TAGS = "balances whose usual tag does not fit the balance sheet, and which are read from other tags"
_NO_FIT = "balances that do not fit the balance sheet under any tag"


class _Equity(NamedTuple):
    parent: Found | None  # that of the filer's own shareholders, common and preferred
    total: Found | None  # with minorities


def balance_sheet(filed: Values, remarks: Remarks) -> dict[str, Found | None]:
    """The items of `BALANCES`, from one day's values by tag."""
    values = {tag: value for tag, value in filed.items() if value >= 0 or tag in SIGNED_TAGS}
    for tag in filed.keys() - values.keys():
        remarks.left_out(NEGATIVE, ITEM_OF[tag])

    def within(item: str, limit: float, readings: Iterable[Found] | None = None) -> Found | None:
        """The item's first reading that does not exceed the limit."""
        is_first = True
        for found in BALANCES[item].readings(values) if readings is None else readings:
            if 0 <= found.value <= limit:
                if not is_first:
                    remarks.corrected(_OTHER_TAGS, item)
                return found
            is_first = False
        if not is_first:
            remarks.left_out(_NO_FIT, item)
        return None

    assets = _assets(values, remarks)
    equity = _equity(values, assets, remarks)
    liabilities = _liabilities(values, assets, equity.total, remarks)
    current = within("current_liabilities", _limit(liabilities))
    short_term = within("short_term_debt", _limit(current or liabilities), _short_term_debts(values, remarks))
    # A total whose current part is not filed anywhere may reach into current liabilities.
    is_undivided = _is_with_current_part(values) and not _maturing_debt(values, short_term)
    due = short_term if is_undivided else current or short_term
    room = _limit(liabilities) - (due.value if due else 0)
    long_term = within("long_term_debt", room, _long_term_debts(values, liabilities, current, short_term, remarks))
    preferred = BALANCES["preferred_stock"](values)
    return {
        "assets": assets,
        "liabilities": liabilities,
        "current_liabilities": current,
        "short_term_debt": short_term,
        "long_term_debt": long_term,
        "book_equity": equity.parent.less(preferred) if equity.parent else None,
        "preferred_stock": preferred,
        "cash": within("cash", _limit(assets)),
        "ppe": within("ppe", _limit(assets)),
    }


def _assets(values: Values, remarks: Remarks) -> Found | None:
    """Where the two sides' totals differ, the one to which liabilities and equity add up."""
    readings = BALANCES["assets"].readings(values)
    if len({found.value for found in readings}) < 2:
        return next(iter(readings), None)
    equities = (EQUITY_WITH_MINORITIES(values), _parent_and_minorities(values))
    fitting = (found for found in readings if any(_adds_up(values, found, equity) for equity in equities))
    assets = next(fitting, readings[0])
    if assets.formula != "Assets":
        remarks.corrected(_OTHER_TAGS, "assets")
    return assets


def _equity(values: Values, assets: Found | None, remarks: Remarks) -> _Equity:
    """Equity has two tags, without and with minorities. Filers also put either on one component, such as reserves."""
    parent, minorities = PARENT_EQUITY(values), MINORITIES(values)
    stated, summed = EQUITY_WITH_MINORITIES(values), _parent_and_minorities(values)
    if not parent or not summed:
        return _with_right_sign(_Equity(stated.less(minorities) if stated else None, stated), values, assets, remarks)
    if not stated or abs(stated.value - summed.value) <= _ROUNDING * abs(summed.value):
        return _with_right_sign(_Equity(parent, stated or summed), values, assets, remarks)

    gap = stated.value - summed.value
    stated_fits, summed_fits = _adds_up(values, assets, stated), _adds_up(values, assets, summed)
    is_proved = stated_fits
    if assets and not BALANCES["liabilities"](values):
        stated_fits, summed_fits = (_leaves_room(values, assets, total) for total in (stated, summed))
    elif stated_fits:
        summed_fits = False
    if stated_fits == summed_fits:
        is_small = abs(gap) <= _UNTAGGED_MINORITIES * abs(summed.value)
        if is_small and not minorities:
            return _Equity(parent, stated)
        # A component is usually smaller than the whole. But minorities are never a large deficit without a tag.
        if gap < 0 and abs(stated.value) > abs(summed.value):
            if "Liabilities" not in values:
                remarks.left_out("balances that rest on two tags for equity which contradict each other", "liabilities")
            return _Equity(parent, None)
        # Filed minorities leave a large gap unexplained. The parent's tag then wins, unless it is the smaller by half.
        is_unexplained = minorities and not is_small and abs(gap) <= abs(parent.value)
        stated_fits = abs(stated.value) > abs(summed.value) and not is_unexplained
    if not stated_fits:
        if "Liabilities" not in values:
            remarks.corrected(_OTHER_TAGS, "liabilities")
        return _Equity(parent, summed)
    # The total is right. The gap is minorities without a tag, unless it is larger than the parent's equity.
    if abs(gap) <= abs(parent.value) or (assets and abs(gap) <= _ROUNDING * assets.value):
        return _Equity(parent, stated)
    if minorities:
        remarks.corrected(_OTHER_TAGS, "book_equity")
        return _Equity(stated.less(minorities), stated)
    if is_proved and gap > 0:  # The sheet adds up, so minorities may well hold most of the firm.
        return _Equity(parent, stated)
    remarks.left_out(_NO_FIT, "book_equity")
    return _Equity(None, stated)


def _with_right_sign(equity: _Equity, values: Values, assets: Found | None, remarks: Remarks) -> _Equity:
    """Turn the sign of equity if only that makes the sheet add up, as when a deficit is filed as a positive amount."""
    parent, total = equity
    if not parent or not total or parent.value != total.value or _adds_up(values, assets, total):
        return equity
    turned = Found(-parent.value, f"-({parent.formula})")
    if not _adds_up(values, assets, turned):
        return equity
    remarks.corrected("amounts with the wrong sign, as the balance sheet shows", "book_equity")
    return _Equity(turned, turned)


def _liabilities(values: Values, assets: Found | None, equity: Found | None, remarks: Remarks) -> Found | None:
    """The stated total, or else assets less all equity: the first that holds current liabilities and the debt."""
    readings = BALANCES["liabilities"].readings(values)
    usual, derived = next(iter(readings), None), None
    if assets and equity:
        # Some filers put this tag on the total of liabilities and equity.
        if not _adds_up(values, assets, equity):
            readings = [found for found in readings if found.value != assets.value]
        other_side = "LiabilitiesAndStockholdersEquity"
        total = Found(assets.value, other_side) if values.get(other_side) == assets.value else assets
        derived = total.less(equity).less(_temporary_equity(values))
        readings.append(derived)
    if not readings:
        return None
    possible = [found for found in readings if found.value >= 0]
    if len(possible) > 1 and possible[0].value != possible[-1].value:
        current = values.get("LiabilitiesCurrent", 0)
        debt = sum(found.value for item in ("short_term_debt", "long_term_debt") if (found := BALANCES[item](values)))
        possible.sort(key=lambda found: (current > _limit(found), debt > _limit(found)))
    if possible and possible[0] == derived and _least_liabilities(values) > _limit(derived):
        possible = []  # Liabilities that are only derived give way to their parts that are filed.
    if not possible:
        remarks.left_out(_NO_FIT, "liabilities")
        return None
    if usual and possible[0] != usual:
        remarks.corrected(_OTHER_TAGS, "liabilities")
    return possible[0]


def _short_term_debts(values: Values, remarks: Remarks) -> list[Found]:
    """The readings of short-term debt. A part that exceeds the total is believed, unless it repeats long-term debt."""
    readings = BALANCES["short_term_debt"].readings(values)
    if "DebtCurrent" in values and readings[0].formula != "DebtCurrent":
        long_term = BALANCES["long_term_debt"](values)
        if long_term and long_term.value == readings[0].value:
            return readings[1:]
        remarks.corrected(_OTHER_TAGS, "short_term_debt")
    return readings


def _long_term_debts(
    values: Values, liabilities: Found | None, current: Found | None, short_term: Found | None, remarks: Remarks
) -> Iterator[Found]:
    """The readings of long-term debt, with those that the rest of the balance sheet suggests or proves."""
    total, maturing = DEBT_WITH_CURRENT_PORTION(values), _maturing_debt(values, short_term)
    for found in BALANCES["long_term_debt"].readings(values):
        if found != total or not maturing:
            yield found
            continue
        # No current portion is filed, but short-term debt may hold one. It does if the two are equal or do not fit.
        if found.value != maturing.value:
            yield found
        else:
            remarks.corrected("long-term debts that equal the current debt, and are taken as all due within a year")
        yield found.less(maturing)
    if liabilities and current and liabilities.value == current.value:
        yield liabilities.less(current)


def _is_with_current_part(values: Values) -> bool:
    """Whether long-term debt is filed only as a total that includes any part which is due within a year."""
    total = DEBT_WITH_CURRENT_PORTION(values)
    return total is not None and total == BALANCES["long_term_debt"](values)


def _maturing_debt(values: Values, short_term: Found | None) -> Found | None:
    """The short-term debt that may be the current part of long-term debt. Commercial paper and the like never are."""
    rest = short_term.less(BORROWINGS(values)) if short_term else None
    return rest if rest and rest.value > 0 else None


def _least_liabilities(values: Values) -> float:
    """The least that liabilities can be, if they are to hold the current liabilities and the debt that are filed."""
    short_term = BALANCES["short_term_debt"](values)
    due = values.get("LiabilitiesCurrent", short_term.value if short_term else 0)
    long_term, total = BALANCES["long_term_debt"](values), DEBT_WITH_CURRENT_PORTION(values)
    if not long_term or long_term.formula.startswith(DEBT_BEFORE_DISCOUNT):
        return due
    maturing = _maturing_debt(values, short_term)
    if total and not maturing and _is_with_current_part(values):
        return max(due, total.plus(short_term).value)
    # Filers also put the tag of noncurrent debt on the total, so the total less its current part may be the truth.
    return due + min(long_term.value, max(total.less(maturing).value, 0) if total else math.inf)


def _leaves_room(values: Values, assets: Found, equity: Found) -> bool:
    """Whether assets less this equity can hold the current liabilities and the debt that are filed."""
    return _least_liabilities(values) <= _limit(assets.less(equity).less(_temporary_equity(values)))


def _parent_and_minorities(values: Values) -> Found | None:
    parent = PARENT_EQUITY(values)
    return parent.plus(MINORITIES(values)) if parent else None


def _temporary_equity(values: Values) -> Found | None:
    """Redeemable minorities that are also filed as the minorities count once, unless equity's total holds others."""
    temporary, minorities = TEMPORARY_EQUITY(values), MINORITIES(values)
    if temporary and minorities and temporary.value == minorities.value and not EQUITY_WITH_MINORITIES(values):
        return None
    return temporary


def _adds_up(values: Values, assets: Found | None, equity: Found | None) -> bool:
    """Whether the stated liabilities and this equity give the assets."""
    liabilities = BALANCES["liabilities"](values)
    if not assets or not liabilities or not equity:
        return False
    return math.isclose(liabilities.plus(equity).plus(_temporary_equity(values)).value, assets.value, rel_tol=_ROUNDING)


def _limit(total: Found | None) -> float:
    """The most that a part of this total can be."""
    return total.value * (1 + _ROUNDING) if total else math.inf
