"""A frame as a booktabs table, in ASCII, so that any LaTeX engine and encoding takes it."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence

import polars as pl

from models.execution.errors import InputError
from reports.frames import cells

_PAGE_LINES = 45
_NOTE_WIDTH = 80
_HEADINGS = {"mu": "μ", "alpha": "α", "beta": "β", "n_obs": "N"}
_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*-`'!?,"},  # no options, and no ligatures
    **{character: f"${character}$" for character in "<>|"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "{''}"},
    **{
        "−": "$-$",
        "–": "{--}",
        "—": "{---}",
        "×": r"$\times$",
        "²": "$^2$",
        "’": "{'}",
        "‘": "{`}",
        "“": "{``}",
        "”": "{''}",
    },
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθκμνξπρστφχψω"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{"λ": r"$\lambda$", "Λ": r"$\Lambda$", "≤": r"$\leq$", "≥": r"$\geq$", "±": r"$\pm$", "£": r"\pounds{}"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def latex_table(
    frame: pl.DataFrame,
    errors: Mapping[str, str],
    digits: int | None = None,
    notes: Sequence[str] = (),
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """Standard errors stand in parentheses under their estimates. A table longer than a page is a longtable."""
    frame, note = _without_constants(frame)
    errors = {name: error for name, error in errors.items() if {name, error} <= set(frame.columns)}
    shown = frame.drop(errors.values())
    top, under = [], []
    for column in shown:
        both = _cells(pl.concat([column, frame[errors[column.name]]]) if column.name in errors else column, digits)
        top.append(both[: frame.height])
        under.append([cell and f"({cell})" for cell in both[frame.height :]] or [""] * frame.height)
    body = []
    for estimates, below in zip(zip(*top, strict=True), zip(*under, strict=True), strict=True):
        body += [" & ".join(estimates) + r" \\" + "*" * any(below), *[" & ".join(below) + r" \\"] * any(below)]

    kind = "longtable" if len(body) > _PAGE_LINES else "tabular"
    if errors:
        note.append("Standard errors in parentheses.")
    texts = [" ".join(note), *(line for text in notes for line in textwrap.wrap(text, _NOTE_WIDTH))]
    footnotes = [rf"\multicolumn{{{shown.width}}}{{l}}{{\footnotesize {escape(text)}}} \\" for text in texts if text]
    headings = " & ".join(escape(_HEADINGS.get(name) or name.replace("_", " ")) for name in shown.columns) + r" \\"
    head = [r"\toprule", headings, r"\midrule\endhead" if kind == "longtable" else r"\midrule"]
    if caption and kind == "longtable":
        head = [caption_of(caption, label) + r" \\", r"\toprule", headings, r"\midrule\endfirsthead", *head]
    lines = [
        rf"\begin{{{kind}}}{{{''.join('r' if column.dtype.is_numeric() else 'l' for column in shown)}}}",
        *head,
        *body,
        r"\bottomrule",
        *footnotes,
        rf"\end{{{kind}}}",
    ]
    if caption and kind == "tabular":
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            caption_of(caption, label),
            r"\smallskip",
            *lines,
            r"\end{table}",
        ]
    needs = "booktabs,longtable" if kind == "longtable" else "booktabs"
    return "\n".join([rf"% Needs \usepackage{{{needs}}}", *lines]) + "\n"


def check_label(label: str | None, caption: str | None) -> None:
    """A label cannot be escaped, since the paper must refer to it as it is."""
    if label is None:
        return
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9:._/-]*", label):
        raise InputError(
            f'"{label}" cannot be the label by which a paper refers to a table. Use letters, digits and : . _ / -, as '
            "in tab:spreads."
        )
    if not (caption and caption.strip()):
        raise InputError("A label needs a caption, which gives the table its number. Add --caption.")


def caption_of(caption: str, label: str | None) -> str:
    return rf"\caption{{{escape(caption)}}}" + (rf"\label{{{label}}}" if label else "")


def escape(text: str) -> str:
    """A character that LaTeX's base fonts lack is written as its code point."""

    def one(character: str) -> str:
        if character in _SPECIAL:
            return _SPECIAL[character]
        if character.isspace():
            return " "
        if character.isascii() and character.isprintable():
            return character
        base, *marks = list(unicodedata.normalize("NFD", character))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"{{[}}U+{ord(character):04X}{{]}}"

    return "".join(map(one, unicodedata.normalize("NFC", text)))


def _cells(column: pl.Series, digits: int | None) -> list[str]:
    if not column.dtype.is_numeric():
        return [escape(cell) for cell in cells(column)]
    return [cell and math_of(cell) for cell in cells(column, digits)]


def math_of(number: str) -> str:
    """A number as Python writes it, such as -1.5e-07, in LaTeX's mathematics."""
    mantissa, _, exponent = number.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${number}$".replace("inf", r"\infty")


def _without_constants(frame: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """What is the same in every row about its run goes into a note."""
    note = []
    for name in ("simulated", "run_id", "spec"):
        if name in frame.columns and frame.width > 1 and frame[name].n_unique() == 1:
            value, frame = frame[name][0], frame.drop(name)
            words = {"simulated": "Simulated data.", "run_id": f"Run {value}.", "spec": f"Specification {value}."}
            if value:
                note.append(words[name])
    return frame, note
