"""A journal's table in LaTeX. One that is too wide or too long for a page is divided into parts."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from reports.journal.cells import Cell, Number, Row
from reports.journal.content import Content
from reports.latex import caption_of, escape, math_of

# Widths are in characters. An article's line holds about this many in its normal type.
_LINE = 66
_WIDEST = 114  # in small type, and then shrunk by up to a fifth
_NAME_WIDTH, _CELL_WIDTH = 30, 13  # Longer texts are broken into lines.
_PAGE_LINES = 44
_NOTE_LINE = 90
_CONTINUED = r"\tablename~\thetable{} (continued)\par"


def as_latex(content: Content) -> str:
    """With a caption each part is a float, and otherwise a box that the paper can put into a float of its own."""
    parts = [part for narrow in _by_width(content) for part in _by_length(narrow)]
    is_wide = any(_width(part) > _LINE for part in parts)
    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    for part in parts:
        if content.caption:
            heading = caption_of(content.caption, content.label) if part is parts[0] else _CONTINUED
            lines += [r"\begin{table}[htbp]", r"\centering", heading, r"\smallskip"]
        elif part is not parts[0]:
            lines.append(r"\par\bigskip")
        lines += _box(part, is_wide, content.notes if part is parts[-1] else ["The table and its notes continue."])
        if content.caption:
            lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _box(part: Content, is_wide: bool, notes: Sequence[str]) -> list[str]:
    """LaTeX measures the table, shrinks it if the line is too short, and sets the notes to its width."""
    return [
        r"\noindent\begin{minipage}{\linewidth}\centering",
        *([r"\footnotesize\setlength{\tabcolsep}{4pt}"] if is_wide else []),
        r"\sbox0{%",
        *_tabular(part),
        r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
        r"\usebox0\par\smallskip",
        r"\parbox{\ifdim\wd0>\linewidth\linewidth\else\ifdim\wd0>0.7\linewidth\wd0\else0.7\linewidth\fi\fi}{%",
        r"\footnotesize\raggedright",
        *map(escape, notes),
        r"\par}",
        r"\end{minipage}",
    ]


def _tabular(part: Content) -> list[str]:
    lines = [rf"\begin{{tabular}}{{l{'c' * len(part.numbers)}}}", r"\toprule"]
    if part.spans:
        cells, rules, first = [""], [], 2
        for outcome, count in part.spans:
            cells.append(rf"\multicolumn{{{count}}}{{c}}{{{_text(outcome, _CELL_WIDTH * count, 'b')}}}")
            if outcome:
                rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
            first += count
        lines += [" & ".join(cells) + r" \\", "".join(rules)]
    lines += map(_line, part.headings)
    # A term of several lines ends beside its estimate, so that nothing parts that from its error.
    lines += [r"\midrule", *(_line(row, "b") for row in part.body)]
    if part.statistics:
        lines += [r"\midrule", *map(_line, part.statistics)]
    return [*lines, r"\bottomrule", r"\end{tabular}}%"]


def _line(row: Row, position: str = "t") -> str:
    return " & ".join([_text(row.name, _NAME_WIDTH, position, "l"), *map(_cell, row.cells)]) + r" \\"


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return _text(cell, _CELL_WIDTH)
    number = math_of(cell.digits).replace(",", "{,}")
    if cell.in_parentheses:
        return f"({number})"
    return f"{number}$^{{{'*' * cell.stars}}}$" if cell.stars else number


def _text(text: str, width: int, position: str = "t", align: str = "c") -> str:
    lines = [escape(line) for line in _broken(text, width)]
    if len(lines) == 1:
        return lines[0]
    stacked = r" \\ ".join(lines)
    return rf"\begin{{tabular}}[{position}]{{@{{}}{align}@{{}}}}{stacked}\end{{tabular}}"


def _broken(text: str, width: int) -> list[str]:
    """Break a text after spaces, and a long name after its dots, colons and underscores too."""
    lines = [""]
    for word in re.findall(r"\S+\s*", text):
        for piece in re.split(r"(?<=[._:])(?=[^\W\d])", word) if len(word.strip()) > width else [word]:
            if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _width(part: Content) -> int:
    rows = [Row("", list(part.outcomes)), *part.headings, *part.body, *part.statistics]
    width = max(len(line) for row in rows for line in _broken(row.name, _NAME_WIDTH))
    for cells in zip(*(row.cells for row in rows), strict=True):
        width += 2 + max(len(line) for cell in cells for line in _broken(str(cell), _CELL_WIDTH))
    return width


def _by_width(content: Content) -> list[Content]:
    """The fewest parts that each fit a page's width, with about as many columns each."""
    count = len(content.numbers)
    for n_parts in range(1, count + 1):
        size = math.ceil(count / n_parts)
        parts = [_of_columns(content, slice(first, first + size)) for first in range(0, count, size)]
        if all(_width(part) <= _WIDEST for part in parts):
            break
    return parts


def _of_columns(content: Content, chosen: slice) -> Content:
    def cut(row: Row) -> Row:
        return Row(row.name, row.cells[chosen])

    return replace(
        content,
        outcomes=content.outcomes[chosen],
        numbers=content.numbers[chosen],
        titles=content.titles[chosen],
        terms=[(cut(above), cut(below)) for above, below in content.terms if any(above.cells[chosen])],
        statistics=[cut(row) for row in content.statistics if any(row.cells[chosen])],
    )


def _by_length(content: Content) -> Iterator[Content]:
    """Each part has the headings. The last has the statistics, and keeps room for the notes."""
    room = _PAGE_LINES - _height([Row("", list(content.outcomes)), *content.headings])
    foot = _height(content.statistics) + math.ceil(len(" ".join(content.notes)) / _NOTE_LINE)
    terms: list[tuple[Row, Row]] = []
    used = 0
    for number, pair in enumerate(content.terms, 1):
        needed = _height(pair) + (foot if number == len(content.terms) else 0)
        if terms and used + needed > room:
            yield replace(content, terms=terms, statistics=[])
            terms, used = [], 0
        terms.append(pair)
        used += needed
    yield replace(content, terms=terms)


def _height(rows: Sequence[Row]) -> int:
    return sum(
        max(len(_broken(row.name, _NAME_WIDTH)), *(len(_broken(str(cell), _CELL_WIDTH)) for cell in row.cells))
        for row in rows
    )
