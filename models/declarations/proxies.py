"""Notes that say that a proxy stood in for missing data. The runs that read such values repeat the note."""

import re
from collections.abc import Collection, Sequence

# Every run that reads the results repeats a note that starts with this.
PROXY = "Proxy:"
# A note that starts with this names a subject, and is repeated only by runs that read one of its columns.
PROXY_FOR = "Proxy for {}:"
# The columns that a proxy for each subject affects, in the step that uses the proxy and in later steps.
_SUBJECTS = {
    "total debt": ("market_leverage", "book_leverage"),
    "leverage": ("leverage", "market_leverage", "book_leverage"),
    "default risk": ("distance_to_default", "edf", "term_edf"),
    "returns": (
        "equity_volatility",
        "aggregate_volatility",
        "idiosyncratic_volatility",
        "month_volatility",
        "equity_return",
    ),
    "spread": ("spread", "synthetic_spread", "tax_adjusted_spread"),
    "edf": ("edf",),
    "term_edf": ("term_edf",),
    "spread_years": ("spread_years", "term_edf"),
    "par": ("par",),
}
_NOTE = re.compile(r"Proxy(?: for (?P<subject>[\w ]+))?:(?: in (?P<view>firm_months|firm_quarters),)?")


def proxy_note(text: str, subject: str | None = None, view: str | None = None) -> str:
    """A note for the runs that read a derived value of `subject`, in `view` if one is named."""
    assert subject is None or subject in _SUBJECTS
    return f"{PROXY_FOR.format(subject) if subject else PROXY} {f'in {view}, ' if view else ''}{text}"


def is_proxy(note: str) -> bool:
    return bool(_NOTE.match(note))


def passed_on(notes: Sequence[str], view: str, columns: Collection[str]) -> list[str]:
    """Those of a step's notes that name a proxy behind these derived columns of a view."""
    named = [(note, match) for note in notes if (match := _NOTE.match(note)) and match["view"] in (None, view)]
    read = set(columns)
    # A quarter's derived EDF may be copied from a loaded month. It rests on a proxy only if a note on EDFs says so.
    read -= {"edf", "term_edf"} - {match["subject"] for _, match in named}
    return [note for note, match in named if read.intersection(_SUBJECTS.get(match["subject"], read))]
