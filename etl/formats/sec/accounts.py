"""One filer's facts as rows of accounts, each with what was known on the day it was first filed."""

import json
from collections import Counter
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any, NamedTuple

from etl.formats.sec.documents import parsed
from etl.formats.sec.flows import QUARTER, Flow
from etl.formats.sec.reported import Reported
from etl.formats.sec.shares import share_columns
from etl.formats.sec.tags import BALANCES, CONTINUING, FLOWS, SIGNED, Found

_MONEY_TAGS = sorted({tag for rule in (*BALANCES.values(), *FLOWS.values()) for tag in rule.tags})
_ASSETS = sorted(BALANCES["assets"].tags)
IFRS, NO_ACCOUNTS = "filers under IFRS, which is not supported", "filers without a balance sheet in a report"


class Filer(NamedTuple):
    name: str
    rows: list[dict[str, Any]]
    lacking: str | None  # why it has no rows
    doubts: Counter[str]  # values that were left empty, by reason


def accounts_of(document: Mapping[str, Any]) -> Filer:
    name, facts = str(document.get("entityName") or document.get("cik")), document.get("facts") or {}
    doubts: Counter[str] = Counter()
    gaap = facts.get("us-gaap") or {}
    units = [(len(stated), unit) for tag in _ASSETS for unit, stated in gaap.get(tag, {}).get("units", {}).items()]
    currency = max(units)[1] if units else ""
    reported = Reported(gaap, _MONEY_TAGS, currency)
    if count := reported.drop_misscaled("Assets"):
        doubts["filings whose amounts are in another scale than the filer's others, for which later ones stand in"] += (
            count
        )
    flows = {item: Flow(reported, rule) for item, rule in FLOWS.items()}
    reports, current = _reports(reported, flows)
    if not reports:
        return Filer(name, [], IFRS if "ifrs-full" in facts else NO_ACCOUNTS, doubts)
    # A foreign filer's traded receipts may stand for any number of its shares.
    counted = [report for report in reports if report in current and report[1] not in reported.foreign]
    shares = dict(zip(counted, share_columns(facts, counted), strict=True))
    rows, before = [], 0
    for end, day in reports:
        found: dict[str, Any] = {item: rule(reported.known((None, end), day)) for item, rule in BALANCES.items()}
        found |= _flows(flows, end, day, doubts) | shares.get((end, day), {})
        has_quarter = any(found[item] for item in FLOWS) or end - before < QUARTER.stop
        has_year = any(found[f"annual_{item}"] for item in FLOWS if item != "dividends")
        row = {"firm_id": f"{int(document['cik']):010}", "date": _month_end(end), "report_date": date.fromordinal(day)}
        rows.append(row | {"currency": currency, "annual": has_year and not has_quarter} | _stored(found, doubts))
        before = end
    return Filer(name, rows, None, doubts)


def _reports(reported: Reported, flows: Mapping[str, Flow]) -> tuple[list[tuple[int, int]], set[tuple[int, int]]]:
    """Each balance sheet's day with that of its first filing; and the set of those that are their filing's latest.

    An earlier balance counts only if a period ends on it, since filings also give opening and acquisition-day ones.
    """
    first = {end: day for (start, end), day in reported.first_filings(_ASSETS).items() if start is None and end <= day}
    closing = {end for end in first if any(end in flow.starts for flow in flows.values())}
    latest = {day: end for end, day in sorted(first.items(), key=lambda pair: (pair[0] in closing, pair[0]))}
    current = {(end, day) for day, end in latest.items()}
    kept = sorted(current | {(end, first[end]) for end in closing}, key=lambda report: -report[1])
    return sorted({_month_end(end): (end, day) for end, day in kept}.values()), current


def _flows(flows: Mapping[str, Flow], end: int, day: int, doubts: Counter[str]) -> dict[str, Found | None]:
    quarters = {item: flow.quarter(end, day) for item, flow in flows.items()}
    found = {item: amount for item, (amount, _) in quarters.items()}
    if (periods := quarters["sales"][1]) and flows["sales"].is_recast(periods):
        doubts["quarters' sales and costs, since the year was recast after the quarter before"] += 1
        found |= {item: None for item in CONTINUING if quarters[item][1]}
    return found | {f"annual_{item}": flow.year(end, day) for item, flow in flows.items() if item != "dividends"}


def _stored(found: Mapping[str, Any], doubts: Counter[str]) -> dict[str, Any]:
    """The row as it is stored: amounts in millions, and the tags behind them in `tags`."""
    row, tags = {}, {}
    for name, cell in found.items():
        if not isinstance(cell, Found):
            row[name] = cell
        elif cell.value < 0 and name.removeprefix("annual_") not in SIGNED:
            doubts["values that came out negative and cannot be"] += 1
        else:
            row[name], tags[name] = cell.value / 1e6, cell.formula
    return row | {"tags": json.dumps(tags)}


def _month_end(ordinal: int) -> date:
    """The nearest month's end, since a year of 52 weeks can end in the first days of a month."""
    day = date.fromordinal(ordinal)
    following = day if day.day <= 15 else day.replace(day=28) + timedelta(4)
    return following.replace(day=1) - timedelta(1)


def accounts_in(data: bytes) -> Filer:
    document = parsed(data)
    if document and "facts" not in document and "entityName" not in document:
        raise LookupError("it has no facts; a filer's details and the ticker list load as sec-filers")
    return accounts_of(document)
