"""One filer's facts as rows of accounts, each with what was known on the day it was first filed."""

import json
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from etl.formats.sec import slips
from etl.formats.sec.balances import BALANCE_TAGS, balance_sheet
from etl.formats.sec.documents import firm_id_of, parsed, storable
from etl.formats.sec.flows import QUARTER, Flow
from etl.formats.sec.remarks import NEGATIVE, Remarks
from etl.formats.sec.reported import Reported
from etl.formats.sec.rules import Found
from etl.formats.sec.shares import share_columns
from etl.formats.sec.tags import BALANCES, CONTINUING, FLOWS, ITEM_OF, SIGNED

_MONEY_TAGS = sorted(BALANCE_TAGS.union(*(rule.tags for rule in FLOWS.values())))
_ASSETS = sorted(BALANCES["assets"].tags)
IFRS, NO_ACCOUNTS = "filers under IFRS, which is not supported", "filers without a balance sheet in a report"


class Filer(NamedTuple):
    name: str
    rows: list[dict[str, Any]]
    lacking: str | None  # why it has no rows
    remarks: Remarks


def accounts_of(document: Mapping[str, Any], file_name: str = "") -> Filer:
    name = storable(str(document.get("entityName") or document.get("cik") or file_name))
    facts = document.get("facts") or {}
    remarks = Remarks()
    gaap = facts.get("us-gaap") or {}
    units = [(len(stated), unit) for tag in _ASSETS for unit, stated in gaap.get(tag, {}).get("units", {}).items()]
    currency = max(units)[1] if units else ""
    reported = Reported(gaap, _MONEY_TAGS, currency)
    for tag in reported.absurd:
        remarks.left_out("amounts with an impossible size or date", ITEM_OF[tag])
    for tag in reported.tags_of_plans():
        remarks.left_out("amounts that were filed before their period ended", ITEM_OF[tag])
    dropped = slips.drop_misscaled_filings(reported, remarks)
    slips.correct_amounts(reported, remarks)
    flows = {item: Flow(item, reported, remarks) for item in FLOWS}
    reports, current = _reports(reported, flows, set(dropped))
    if not reports:
        return Filer(name, [], IFRS if "ifrs-full" in facts else NO_ACCOUNTS, remarks)
    # A filing whose amounts were dropped still gives its shares. A foreign filer's receipts may stand for any number.
    own_filings = dropped | {end: day for end, day in reports if (end, day) in current}
    counted = sorted((end, day) for end, day in own_filings.items() if day not in reported.foreign)
    shares = _shares_by_end(facts, counted, {end for end, _ in reports}, remarks)
    balance_tags = reported.used(BALANCE_TAGS)
    firm_id = firm_id_of(document.get("cik"), file_name)
    if not document.get("cik"):
        remarks.corrected("filers without a cik, which the name of their file gave")
    rows, before = [], 0
    for end, day in reports:
        found: dict[str, Any] = balance_sheet(reported.known(balance_tags, (None, end), day), remarks)
        found |= _flows(flows, end, day, remarks) | shares.get(end, {})
        has_quarter = any(found[item] for item in FLOWS) or end - before < QUARTER.stop
        has_year = any(found[f"annual_{item}"] for item in FLOWS if item != "dividends")
        row = {"firm_id": firm_id, "date": _month_end(end), "report_date": date.fromordinal(day)}
        rows.append(
            row | {"currency": storable(currency), "annual": has_year and not has_quarter} | _stored(found, remarks)
        )
        before = end
    return Filer(name, rows, None, remarks)


def _reports(
    reported: Reported, flows: Mapping[str, Flow], dropped_ends: set[int]
) -> tuple[list[tuple[int, int]], set[tuple[int, int]]]:
    """Each balance sheet's day with that of its first filing; and the set of those that are their filing's latest.

    An earlier balance counts only if a period ends on it, since filings also give opening and acquisition-day ones.
    Periods are known to end on `dropped_ends`, whose own filings were dropped.
    """
    first = {end: day for (start, end), day in reported.first_filings(_ASSETS).items() if start is None and end <= day}
    # Of a filing's balance sheets, its own is the last on which a period ends, or else simply the last.
    has_flows = {end for end in first if any(end in flow.starts for flow in flows.values())}
    latest = {day: end for end, day in sorted(first.items(), key=lambda pair: (pair[0] in has_flows, pair[0]))}
    current = {(end, day) for day, end in latest.items()}
    closing = has_flows | (dropped_ends & first.keys())
    kept = sorted(current | {(end, first[end]) for end in closing}, key=lambda report: -report[1])
    return sorted({_month_end(end): (end, day) for end, day in kept}.values()), current


def _shares_by_end(
    facts: Mapping[str, Any], filings: Sequence[tuple[int, int]], ends: set[int], remarks: Remarks
) -> dict[int, dict[str, Any]]:
    """The columns on shares for each of the `ends`. A split in a filing that gives no row passes to the next row."""
    shares, split = {}, 1.0
    for (end, _), columns in zip(filings, share_columns(facts, filings, remarks), strict=True):
        split *= columns["split"]
        if end in ends:
            shares[end], split = columns | {"split": split}, 1.0
    return shares


def _flows(flows: Mapping[str, Flow], end: int, day: int, remarks: Remarks) -> dict[str, Found | None]:
    read = {item: flow.read(end, day) for item, flow in flows.items()}
    found = {item: amounts.quarter for item, amounts in read.items()}
    if (periods := read["sales"].difference_of) and flows["sales"].is_recast(periods):
        for item in CONTINUING:
            if read[item].difference_of:
                remarks.left_out("quarters' flows, since the year was recast after the quarter before", item)
                found[item] = None
    return found | {f"annual_{item}": amounts.year for item, amounts in read.items() if item != "dividends"}


def _stored(found: Mapping[str, Any], remarks: Remarks) -> dict[str, Any]:
    """The row as it is stored: amounts in millions, and the tags behind them in `tags`."""
    row, tags = {}, {}
    for name, cell in found.items():
        if not isinstance(cell, Found):
            row[name] = cell
        elif cell.value < 0 and name.removeprefix("annual_") not in SIGNED:
            remarks.left_out(NEGATIVE, name)
        else:
            row[name], tags[name] = cell.value / 1e6, cell.formula
    return row | {"tags": json.dumps(tags)}


def _month_end(ordinal: int) -> date:
    """The nearest month's end, since a year of 52 weeks can end in the first days of a month."""
    day = date.fromordinal(ordinal)
    following = day if day.day <= 15 else day.replace(day=28) + timedelta(4)
    return following.replace(day=1) - timedelta(1)


def accounts_in(data: bytes, file_name: str = "") -> Filer:
    document = parsed(data)
    if document.keys() - {"cik"} and "facts" not in document and "entityName" not in document:
        raise LookupError("it has no facts; a filer's details and the ticker list load as sec-filers")
    return accounts_of(document, file_name)
