"""What a refresh did, as a page for a person: the steps, the latest estimates, and what moved materially."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from reports.frames import serialize
from reports.next_steps import waiting_lines
from reports.text import counted, listed, printable
from reports.text_tables import Cells, text_table

_SHOWN_MOVES = 3  # for each specification


def refresh_summary(
    steps: pl.DataFrame,
    latest: pl.DataFrame,
    material: pl.DataFrame,
    set_aside: pl.DataFrame | None = None,
    drivers: pl.DataFrame | None = None,
) -> str:
    parts = [_steps(steps)]
    material = _with_restrictions(material, latest)
    if set_aside is not None and set_aside.height:
        parts.append("Bad records that were set aside\n" + "".join(f"{printable(line)}\n" for line in _bad(set_aside)))
    withdrawn = steps.filter(kind="estimate", outcome="withdrawn").rename({"name": "estimator"}).to_dicts()
    lines = [*_moves(material), *(f"{_title(row)} is withdrawn, since {row['reason']}." for row in withdrawn)]
    moves = "".join(f"{printable(line)}\n" for line in lines)
    if latest.height:
        warnings = dict.fromkeys(
            f"{_title(row)}: {row['warning']}\n" for row in latest.to_dicts() if row.get("warning")
        )
        restrictions = dict.fromkeys(
            f"{row['estimator']} ({row['spec']}) is restricted: {row['restriction']}.\n"
            for row in latest.to_dicts()
            if row.get("restriction")
        )
        parts.append(f"Latest estimates\n{_latest(latest)}{''.join([*restrictions, *warnings])}")
    if drivers is not None and drivers.height:
        drivers = _with_restrictions(drivers, latest)
        parts.append("What drove the latest moves\n" + "".join(f"{line}\n" for line in _drivers(drivers)))
    if breaks := "".join(f"{printable(line)}\n" for line in _breaks(latest)):
        parts.append(f"Breaks in the data\n{breaks}")
    if latest.height or moves:
        parts.append(f"What moved materially\n{moves}" if moves else "No earlier estimate moved materially.\n")
    return "\n".join(parts)


def _steps(steps: pl.DataFrame) -> str:
    """Each source, and the steps that have something to say. A result that can no longer be renewed has."""
    return step_table(steps, (pl.col("outcome") != "unchanged") | (pl.col("kind") == "source"))


def step_table(steps: pl.DataFrame, is_shown: pl.Expr | bool = True) -> str:
    """Steps that have never had their inputs are folded into two lines."""
    idle = (pl.col("outcome") == "skipped") & pl.col("run_id").is_null()
    shown = steps.filter(~idle & is_shown).drop("needs")
    text = serialize(shown, "table").decode() if shown.height else "Nothing was due.\n"
    return text + waiting_lines(
        steps.filter(idle, kind="estimate"), served=set(steps.filter(~idle, kind="estimate")["name"])
    )


def _bad(set_aside: pl.DataFrame) -> Iterator[str]:
    for row in set_aside.to_dicts():
        records = counted(row["n_records"], "record")
        yield f"{row['source']}: {records}. See rejected_rows, with load_id = {row['load_id']}."
        for text in (row["first"], row["spared"]):
            yield from (f"  {line}" for line in (text or "").splitlines())


def _latest(latest: pl.DataFrame) -> str:
    rows = latest.sort(pl.len().over("estimator", "spec"), maintain_order=True).to_dicts()  # series before tables
    titles = [_title(row) for row in rows]
    texts = {
        "result": ["" if title == above else title for title, above in zip(titles, ["", *titles], strict=False)],
        "estimate": [row["estimate"] for row in rows],
        "for": [row["key"] for row in rows],
        "value": [_number(row["value"]) for row in rows],
        "std. error": [_number(row["std_error"], 2) for row in rows],
        "period before": [_number(row["period_before"]) for row in rows],
        "caution": [_caution(row) for row in rows],
    }
    numeric = ("value", "std. error", "period before")
    return text_table(Cells(name, cells, name in numeric, False) for name, cells in texts.items() if any(cells))


def _drivers(drivers: pl.DataFrame) -> Iterator[str]:
    for row in drivers.to_dicts():
        text = printable(f"{_title(row)}: {row['sentence']}")
        yield from textwrap.wrap(text, 110, subsequent_indent="  ", break_on_hyphens=False)


def _breaks(latest: pl.DataFrame) -> Iterator[str]:
    """Each break once, in order of date, with the series that cross it."""
    series: dict[str, dict[str, None]] = {}
    for row in latest.to_dicts():
        for line in (row.get("breaks") or "").splitlines():
            series.setdefault(line, {})[_title(row)] = None
    for line in sorted(series):
        yield line
        yield from textwrap.wrap(
            f"It is crossed by {listed(list(series[line]))}.",
            110,
            initial_indent="  ",
            subsequent_indent="  ",
            break_on_hyphens=False,
        )


def _moves(material: pl.DataFrame) -> Iterator[str]:
    for _, rows in material.group_by("estimator", "spec", maintain_order=True):
        first, moved = rows.row(0, named=True), rows.filter(change="moved")
        yield f"{_title(first)}, after {first['cause']}"
        for change, word in (("added", "New"), ("removed", "No longer estimated")):
            if keys := rows.filter(change=change)["key"].unique(maintain_order=True).to_list():
                names = ", ".join(keys) if len(keys) <= _SHOWN_MOVES else f"{keys[0]} to {keys[-1]} ({len(keys):,})"
                yield f"  {word}: {names}."
        for row in moved.head(_SHOWN_MOVES).to_dicts():
            size = abs(row["size"])
            amount = (
                f"{size:.0%} of a typical value" if row["unit"] == "typical values" else f"{size:.2f} {row['unit']}"
            )
            yield (
                f"  {row['estimate']} for {row['key']} {'rose' if row['size'] > 0 else 'fell'} from "
                f"{_number(row['before'])} to {_number(row['after'])}, by {amount}."
            )
        if (more := moved.height - _SHOWN_MOVES) > 0:
            yield f"  {more:,} more moved materially. See `frictions diff {first['before_run']} {first['after_run']}`."


def _title(row: Mapping[str, Any]) -> str:
    return f"{row['estimator']} ({row['spec']}{', restricted' if row.get('restriction') else ''})"


def _with_restrictions(rows: pl.DataFrame, latest: pl.DataFrame) -> pl.DataFrame:
    if "restriction" not in latest.columns or rows.is_empty():
        return rows
    restrictions = latest.select("estimator", "spec", "restriction").unique()
    return rows.join(restrictions, on=["estimator", "spec"], how="left", maintain_order="left")


def _caution(row: Mapping[str, Any]) -> str:
    doubts = [row["status"]] if row["status"] not in (None, "ok") else []
    return ", ".join([*doubts, *(flag for flag in ("warning", "breaks", "stale", "simulated") if row.get(flag))])


def _number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ""
    if not 1e-6 <= abs(value) < 1e9:
        return f"{value:z.2g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
