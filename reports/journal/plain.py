"""A journal's table as text for a terminal, as Markdown and as HTML."""

import re
import textwrap
from collections.abc import Sequence
from html import escape

from rich.cells import cell_len

from reports.journal.cells import Cell, Number, Row
from reports.journal.content import Content

_GAP = "  "
_NOTE_WIDTH = 100
_STYLE = """
.frictions-table { font-family: Georgia, "Times New Roman", serif; overflow-x: auto; }
.frictions-table table { border-collapse: collapse; margin: 1em auto; font-variant-numeric: lining-nums tabular-nums; }
.frictions-table caption { padding: 0.5em; }
.frictions-table th, .frictions-table td { padding: 0.1em 0.8em; text-align: center; font-weight: normal; }
.frictions-table th[scope=row] { text-align: left; }
.frictions-table thead { border-top: 2px solid; }
.frictions-table tbody { border-top: 1px solid; }
.frictions-table .outcome { border-bottom: 1px solid; }
.frictions-table .number { white-space: nowrap; }
.frictions-table sup { line-height: 0; }
.frictions-table tfoot { border-top: 2px solid; font-size: 85%; }
.frictions-table tfoot td { text-align: left; padding-top: 0.5em; }
.frictions-table tfoot div { width: 0; min-width: max(100%, 28em); }
"""


def as_text(content: Content) -> str:
    """Nothing is cut to the terminal's width. An outcome stands over the first of the columns that share it."""
    parts = (content.headings, content.body, content.statistics)
    blocks = [[[row.name, *map(str, row.cells)] for row in part] for part in parts if part]
    widths = [max(map(cell_len, texts)) for texts in zip(*(row for block in blocks for row in block), strict=True)]
    outcomes, first = [], 1
    for outcome, count in content.spans:
        room = sum(widths[first : first + count]) + len(_GAP) * (count - 1)
        widths[first + count - 1] += max(cell_len(outcome) - room, 0)
        outcomes.append(_centred(outcome, max(room, cell_len(outcome))))
        first += count
    rule = "-" * (sum(widths) + len(_GAP) * (len(widths) - 1))
    lines = [content.caption, rule] if content.caption else [rule]
    if outcomes:
        lines.append(_GAP.join([" " * widths[0], *outcomes]))
    for block in blocks:
        for name, *cells in block:
            lines.append(_GAP.join([name + " " * (widths[0] - cell_len(name)), *map(_centred, cells, widths[1:])]))
        lines.append(rule)
    for note in content.notes:
        lines += textwrap.wrap(
            note, _NOTE_WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _centred(text: str, width: int) -> str:
    spare = width - cell_len(text)
    return " " * (spare // 2) + text + " " * (spare - spare // 2)


def as_markdown(content: Content) -> str:
    """A pipe table. That has one row of headings, so the columns' numbers and titles follow as rows."""
    rows = [*content.headings, *content.body, *content.statistics]
    if content.spans:
        rows.insert(0, Row("", list(content.outcomes)))
    lines = ["| " + " | ".join(_markdown(str(cell)) for cell in (row.name, *row.cells)) + " |" for row in rows]
    lines.insert(1, "|:---|" + ":---:|" * len(content.numbers))
    caption = [f"**{_markdown(content.caption)}**", ""] if content.caption else []
    return "\n".join([*caption, *lines, "", f"Notes: {_markdown(' '.join(content.notes))}"]) + "\n"


def _markdown(text: str) -> str:
    """Escape what CommonMark, GitHub or Pandoc would read as markup within a line."""
    return re.sub(r"[\\`*_\[\]<>|&~^$@{}]", r"\\\g<0>", text)


def as_html(content: Content) -> str:
    """The table with its style, to stand within a page or a notebook."""
    head = [_html_row("<td></td>", row.cells, "th") for row in content.headings]
    if content.spans:
        spans = (
            f'<th colspan="{count}" class="outcome">{escape(name)}</th>' if name else f'<td colspan="{count}"></td>'
            for name, count in content.spans
        )
        head.insert(0, f"<tr><td></td>{''.join(spans)}</tr>")
    lines = [f'<div class="frictions-table"><style>{_STYLE}</style>']
    lines.append(f'<table id="{escape(content.label)}">' if content.label else "<table>")
    if content.caption:
        lines.append(f"<caption>{escape(content.caption)}</caption>")
    lines += ["<thead>", *head, "</thead>"]
    for block in filter(None, (content.body, content.statistics)):
        rows = [_html_row(f'<th scope="row">{escape(row.name)}</th>', row.cells, "td") for row in block]
        lines += ["<tbody>", *rows, "</tbody>"]
    notes = escape(" ".join(content.notes))
    lines.append(f'<tfoot><tr><td colspan="{len(content.numbers) + 1}"><div>{notes}</div></td></tr></tfoot>')
    return "\n".join([*lines, "</table></div>"]) + "\n"


def as_page(content: Content) -> str:
    head = f'<head><meta charset="utf-8"><title>{escape(content.caption or "Table")}</title></head>'
    return f'<!DOCTYPE html>\n<html lang="en">\n{head}\n<body>\n{as_html(content)}</body>\n</html>\n'


def _html_row(first: str, cells: Sequence[Cell], tag: str) -> str:
    texts = (
        f'<td class="number">{_html_number(cell)}</td>'
        if isinstance(cell, Number)
        else f"<{tag}>{escape(cell)}</{tag}>"
        for cell in cells
    )
    return f"<tr>{first}{''.join(texts)}</tr>"


def _html_number(number: Number) -> str:
    return re.sub(r"\*+", r"<sup>\g<0></sup>", str(number).replace("-", "−"))
