"""Make rows of findings, and apply the user's overrules to them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import polars as pl

from etl.measures.audit.tables import AUDITED, DATA_WARNINGS
from etl.measures.finding_kinds import IMPOSSIBLE
from etl.measures.settings import Overrule
from models.execution.parts import FIRST, LAST

Finding = dict[str, Any]
_DAY = timedelta(1)


def finding(kind: str, dataset: str, items: Iterable[str], day: date, detail: str, **columns: Any) -> Finding:
    """A row of data_warnings. Unless `columns` has a last_date, it concerns one date."""
    given = {"kind": kind, "dataset": dataset, "items": " ".join(items), "date": day, "detail": detail}
    return given | {"last_date": day, "left_out": kind in IMPOSSIBLE, "overruled": False} | columns


def as_frame(findings: Iterable[Finding]) -> pl.DataFrame:
    return pl.DataFrame(list(findings), schema=DATA_WARNINGS.schema)


def amount(value: float) -> str:
    """A number for a sentence, such as 103,600 or 6.4."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def overruled(findings: pl.DataFrame, overrules: Sequence[Overrule]) -> pl.DataFrame:
    """Apply each overrule in turn, so that a later one wins."""
    for overrule in overrules:
        is_met = concerns(overrule)
        parts = (part for row in findings.filter(is_met).to_dicts() for part in _divided(row, overrule))
        findings = pl.concat([findings.filter(~is_met), as_frame(parts)])
    # Two findings of a kind may have been widened to the same first date.
    return findings.sort("last_date", "detail", nulls_last=True).unique(DATA_WARNINGS.key, keep="last")


def concerns(overrule: Overrule) -> pl.Expr:
    """Whether an overrule applies to a finding."""
    is_met = (pl.col("date") <= (overrule.until or LAST)) & (
        pl.col("last_date").fill_null(LAST) >= (overrule.since or FIRST)
    )
    for name in ("firm_id", "bond_id", "kind"):
        if wanted := getattr(overrule, name):
            is_met &= pl.col(name).eq_missing(wanted)
    # The measures drop these two whatever the audit says.
    is_met &= ~pl.col("kind").is_in(["other_currency", "beyond_limits"])
    if not overrule.use:  # Only a value in the audited datasets can be kept from the measures.
        is_met &= pl.col("dataset").is_in(list(AUDITED))
    return is_met


def _divided(row: Mapping[str, Any], overrule: Overrule) -> Iterator[Finding]:
    """A finding that starts within the overrule's dates is overruled whole, and an earlier one only for those dates."""
    since, until, last = overrule.since or FIRST, overrule.until, row["last_date"]
    decided = {**row, "left_out": not overrule.use, "overruled": True}
    if not overrule.use and (overrule.firm_id or overrule.bond_id):
        # A finding may mark only the edge of a wrong stretch, so the user's dates say how far to leave values out.
        first = min(row["date"], overrule.since or LAST)
        yield decided | {"date": first, "last_date": last and max(last, until or FIRST)}
    elif row["date"] >= since:
        yield decided
    else:
        yield {**row, "last_date": since - _DAY}
        if until and (last or LAST) > until:
            yield {**row, "date": until + _DAY}
            last = until
        yield decided | {"date": since, "last_date": last}
