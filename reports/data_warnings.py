"""The audit's warnings as a page for a person: each kind with its first few findings, and its remedy."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from reports.text import counted, printable

_SHOWN, _WIDTH = 5, 110


def warnings_page(warnings: pl.DataFrame) -> str:
    """The rows are those of `Warehouse.check(data=True)`, and keep their order."""
    standing = warnings.filter(~pl.col("overruled"))
    blocks = ["\n".join(_kind(rows)) for _, rows in standing.group_by("kind", maintain_order=True)]
    ending = ["The audit has no warnings about the data."]
    if blocks:
        ending = [
            "The view data_warnings has all findings, and so has `check --data --format csv`. To overrule one, add "
            '[[measures.overrule]] to frictions.toml, with lines such as firm_id = "ACME", since = 2020-03-01 and '
            "until = 2020-03-31."
        ]
    if overruled := warnings.height - standing.height:
        ending.append(f"Not shown: {counted(overruled, 'finding')} that frictions.toml overrules.")
    if warnings["simulated"].any():
        ending.append("The data are simulated.")
    return "\n\n".join([*blocks, textwrap.fill(" ".join(ending), _WIDTH)]) + "\n"


def _kind(rows: pl.DataFrame) -> Iterator[str]:
    first = rows.row(0, named=True)
    if first["firm_id"] is None:
        count = counted(rows.height, "break")
    else:
        fate = "left out" if first["left_out"] else "used"
        count = f"{counted(rows.height, 'finding')} in {counted(rows['firm_id'].n_unique(), 'firm')}, {fate}"
    yield _wrapped(f"{first['title']} ({first['kind']}): {count}.", "")
    for row in rows.head(_SHOWN).to_dicts():
        yield _wrapped(f"{_place(row)}: {row['detail']}", "  ")
    if rows.height > _SHOWN:
        yield f"  And {rows.height - _SHOWN:,} more."
    yield _wrapped(f"Remedy: {first['remedy']}", "  ")


def _place(row: Mapping[str, Any]) -> str:
    if row["firm_id"] is None:
        return f"{row['date']:%Y-%m}, {row['size']:.0%} of firms"
    if row["last_date"] is None:
        return f"{row['firm_id']}, from {row['date']} on"
    return f"{row['firm_id']}, {row['date']}" + (f" to {row['last_date']}" if row["last_date"] != row["date"] else "")


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        printable(text), _WIDTH, initial_indent=indent, subsequent_indent="    ", break_on_hyphens=False
    )
