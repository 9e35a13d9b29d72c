"""The page on the data: what is loaded, how many firms and bonds it covers, how they were linked, and what was lost."""

import re
from typing import NamedTuple

import polars as pl

from models.calendars.series import on_calendar, period_label
from reports.page.content import Chart, Holdings
from reports.page.figures import Layer
from reports.page.results import Gallery, Image
from reports.page.sections import SECTIONS
from reports.page.tables import Table, table_of
from reports.page.words import DATASETS, capitalised, words
from reports.text import counted, first_two, listed

_FIRMS = Chart(
    "firms",
    "Firms with each measure",
    "firm_quarters",
    "date",
    {"spread": "Spread", "leverage": "Leverage", "edf": "Default probability", "rating": "Rating"},
    "Firms in the quarter",
    limits=(0, None),
)
_BONDS = Chart(
    "bonds",
    "Bonds that can be used",
    "bond_months",
    "date",
    {"loaded": "Loaded", "spread": "With a spread", "firm": "With a firm"},
    "Bonds in the month",
    limits=(0, None),
)
_LINKS = {
    "loaded": "The file names the firm",
    "bonds": "The bond's terms name the firm",
    "security": "Whole CUSIP or ISIN",
    "cik": "SEC number",
    "lei": "Legal entity identifier",
    "redcode": "Markit's code",
    "other": "Your own list of names",
    "permno": "CRSP security",
    "cusip": "Issuer's CUSIP",
    "ticker": "Ticker",
    "name": "Issuer's name",
}
_STEPS = {
    "treasury-curve": "Treasury curve",
    "share-counts": "Share counts",
    "equity-volatility": "Equity volatility",
    "default-distance": "Distance to default",
    "bond-spreads": "Bonds' spreads",
    "firm-measures": "Firms' measures",
}
_SOURCES = {"fed-ebp": "the Fed", "fred": "FRED", "fred-md": "FRED-MD", "fred-qd": "FRED-QD", "nipa": "NIPA"}
_SHOWN_ISSUERS, _SHOWN_DROPS = 5, 10


class DataPage(NamedTuple):
    is_derived: bool
    loaded: Table
    coverage: list[str]
    charts: list[Image]
    linking: str
    links: list[Table]
    dropped: Table | None
    more_dropped: Table | None
    proxies: list[str]


def data_page(holdings: Holdings, gallery: Gallery) -> DataPage:
    simulated, datasets = bool(holdings.datasets["simulated"].any()), holdings.datasets
    names = [
        DATASETS.get(name, words(name))
        + f" from {_SOURCES.get(part, part)}" * (part not in (None, "simulated"))
        + " (simulated)" * is_simulated
        for name, part, is_simulated in datasets.select("dataset", "part", "simulated").rows()
    ]
    loaded = datasets.with_columns(
        pl.col("first", "last").dt.strftime("%Y-%m"),
        name=pl.Series(names, dtype=pl.String),
        files=pl.Series([first_two(own or ()) for own in datasets["files"].to_list()], dtype=pl.String),
    )
    charts = [
        gallery.image("data", chart, [Layer("", rows)], "Loaded and derived values together.", simulated)
        for chart, rows in ((_FIRMS, holdings.firms), (_BONDS, holdings.bonds))
        if rows.height > 1
    ]
    headings = {"name": "Data", "n_rows": "Rows", "first": "From", "last": "To", "files": "Files"}
    return DataPage(
        holdings.is_derived,
        table_of("What is loaded", loaded, headings),
        _coverage(holdings.firms),
        charts,
        *_linking(holdings),
        *_dropped(holdings.dropped),
        [_in_words(text.removeprefix("Proxy for ")) for text in holdings.proxies],
    )


def _in_words(text: str) -> str:
    return capitalised(re.sub(r"\b[a-z]+(_[a-z]+)+\b|\bedf\b", lambda own: words(own[0]), text))


def _coverage(firms: pl.DataFrame) -> list[str]:
    """The size of the panel, and each measure that ends before the spreads do."""
    firms = firms.with_columns(period=period_label(pl.col("date"), "quarterly"))
    quoted = firms.filter(pl.col("spread") > 0)
    if quoted.is_empty():
        return []
    low, high = min(quoted["spread"]), max(quoted["spread"])
    count = counted(quoted["spread"][0], "firm") if low == high else f"Between {low:,} and {high:,} firms"
    first, last = quoted["period"][0], quoted["period"][-1]
    span = f"in {first}" if quoted.height == 1 else f"from {first} to {last}"
    missing = on_calendar(quoted, "quarterly").height - quoted.height
    but = f", except in {counted(missing, 'quarter')} without any" * bool(missing)
    sentences = [f"{count} had a spread {span}{but}."]
    for name in ("leverage", "edf", "rating"):
        if (own := firms.filter(pl.col(name) > 0)).is_empty():
            sentences.append(f"No firm has a {words(name)}.")
        elif own["date"][-1] < quoted["date"][-1]:
            sentences.append(f"No firm has a {words(name)} at the end of any quarter after {own['period'][-1]}.")
    return sentences


def _linking(holdings: Holdings) -> tuple[str, list[Table]]:
    links, unlinked = holdings.links, holdings.unlinked
    source = pl.col("dataset").replace(DATASETS)
    tables = []
    if links.height:
        rows = links.with_columns(source, pl.col("link").replace(_LINKS))
        tables.append(
            table_of(
                "How issuers found their firms", rows, {"dataset": "Data", "link": "Matched by", "n_names": "Firms"}
            )
        )
    if unlinked.is_empty():
        return "No issuer is left without a firm." * (holdings.is_linked and holdings.is_derived), tables
    counts = [
        f"{count:,} in the {name.lower()}"
        for name, count in unlinked.select(source).to_series().value_counts(sort=True).rows()
    ]
    rows = unlinked.head(_SHOWN_ISSUERS).with_columns(source, pl.col("first_date", "last_date").dt.strftime("%Y-%m"))
    headings = {"name": "Issuer", "dataset": "Data", "first_date": "From", "last_date": "To"}
    text = f"Some issuers match no firm with accounts, so their default risk is unknown: {listed(counts)}."
    return text, [*tables, table_of("The largest issuers without a firm", rows, headings)]


def _dropped(dropped: pl.DataFrame) -> tuple[Table | None, Table | None]:
    def step(stage: str, name: str, spec: str | None) -> str:
        if stage == "load":
            return f"Loading: {DATASETS.get(name, name)}"
        return _STEPS.get(name) or f"{SECTIONS[name].title} ({spec})"

    def reason(stage: str, text: str) -> str:
        """A load's reason quotes the file's own headings."""
        return capitalised(text) if stage == "load" else _in_words(text)

    rows = dropped.sort("n_rows", descending=True, maintain_order=True)
    rows = rows.with_columns(
        step=pl.Series([step(*own) for own in rows.select("stage", "name", "spec").rows()], dtype=pl.String),
        reason=pl.Series([reason(*own) for own in rows.select("stage", "reason").rows()], dtype=pl.String),
    )
    headings = {"step": "Step", "reason": "What was left out", "n_rows": "Rows"}
    first, rest = (
        table_of("", own, headings) if own.height else None for own in (rows[:_SHOWN_DROPS], rows[_SHOWN_DROPS:])
    )
    return first, rest
