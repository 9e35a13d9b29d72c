"""The page on the data: what is loaded, how many firms and bonds it covers, how they were linked, and what was lost."""

import re
from typing import NamedTuple

import polars as pl

from models.calendars.series import on_calendar, period_label
from models.declarations.sections import Chart
from reports.page.content import Inventory
from reports.page.figures import Layer
from reports.page.results import Gallery, Image
from reports.page.tables import Table, table_of
from reports.page.words import capitalised, words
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
    warnings: Table | None


def data_page(inventory: Inventory, gallery: Gallery) -> DataPage:
    simulated, datasets = bool(inventory.datasets["simulated"].any()), inventory.datasets
    names = [_dataset_name(*row) for row in datasets.select("title", "part", "simulated").rows()]
    loaded = datasets.with_columns(
        pl.col("first", "last").dt.strftime("%Y-%m"),
        name=pl.Series(names, dtype=pl.String),
        files=pl.Series([first_two(files or ()) for files in datasets["files"].to_list()], dtype=pl.String),
    )
    charts = [
        gallery.image("data", chart, [Layer("", rows)], "Loaded and derived values together.", simulated)
        for chart, rows in ((_FIRMS, inventory.firms), (_BONDS, inventory.bonds))
        if rows.height > 1
    ]
    headings = {"name": "Data", "n_rows": "Rows", "first": "From", "last": "To", "files": "Files"}
    return DataPage(
        inventory.is_derived,
        table_of("What is loaded", loaded, headings),
        _coverage(inventory.firms),
        charts,
        *_linking(inventory),
        *_dropped(inventory.dropped),
        [_in_words(text.removeprefix("Proxy for ")) for text in inventory.proxies],
        _warnings(inventory.warnings),
    )


def _warnings(kinds: pl.DataFrame | None) -> Table | None:
    if kinds is None or kinds.is_empty():
        return None
    return table_of("", kinds, {"title": "Finding", "fate": "Treatment", "n_findings": "Times", "n_firms": "Firms"})


def _dataset_name(title: str, source: str | None, is_simulated: bool) -> str:
    name = title if source in (None, "simulated") else f"{title} from {_SOURCES.get(source, source)}"
    return f"{name} (simulated)" if is_simulated else name


def _in_words(text: str) -> str:
    return capitalised(re.sub(r"\b[a-z]+(_[a-z]+)+\b|\bedf\b", lambda code: words(code[0]), text))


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
    but = f", except in {counted(missing, 'quarter')} without any" if missing else ""
    sentences = [f"{count} had a spread {span}{but}."]
    for name in ("leverage", "edf", "rating"):
        if (covered := firms.filter(pl.col(name) > 0)).is_empty():
            sentences.append(f"No firm has a {words(name)}.")
        elif covered["date"][-1] < quoted["date"][-1]:
            sentences.append(f"No firm has a {words(name)} at the end of any quarter after {covered['period'][-1]}.")
    return sentences


def _linking(inventory: Inventory) -> tuple[str, list[Table]]:
    links, unlinked = inventory.links, inventory.unlinked
    tables = []
    if links.height:
        rows = links.with_columns(pl.col("link").replace(_LINKS))
        tables.append(
            table_of("How issuers found their firms", rows, {"title": "Data", "link": "Matched by", "n_names": "Firms"})
        )
    if unlinked.is_empty():
        is_known = inventory.is_linked and inventory.is_derived
        return "No issuer is left without a firm." if is_known else "", tables
    counts = [f"{count:,} in the {name.lower()}" for name, count in unlinked["title"].value_counts(sort=True).rows()]
    rows = unlinked.head(_SHOWN_ISSUERS).with_columns(pl.col("first_date", "last_date").dt.strftime("%Y-%m"))
    headings = {"name": "Issuer", "title": "Data", "first_date": "From", "last_date": "To"}
    text = f"Some issuers match no firm with accounts, so their default risk is unknown: {listed(counts)}."
    return text, [*tables, table_of("The largest issuers without a firm", rows, headings)]


def _dropped(dropped: pl.DataFrame) -> tuple[Table | None, Table | None]:
    def step(stage: str, title: str, spec: str | None) -> str:
        if stage == "load":
            return f"Loading: {title}"
        return f"{title} ({spec})" if spec else title

    def reason(stage: str, text: str) -> str:
        """A load's reason may quote the file's headings, so its codes are not put into words."""
        return capitalised(text) if stage == "load" else _in_words(text)

    rows = dropped.sort("n_rows", descending=True, maintain_order=True)
    rows = rows.with_columns(
        step=pl.Series([step(*row) for row in rows.select("stage", "title", "spec").rows()], dtype=pl.String),
        reason=pl.Series([reason(*row) for row in rows.select("stage", "reason").rows()], dtype=pl.String),
    )
    headings = {"step": "Step", "reason": "What was left out", "n_rows": "Rows"}
    first, rest = (
        table_of("", part, headings) if part.height else None for part in (rows[:_SHOWN_DROPS], rows[_SHOWN_DROPS:])
    )
    return first, rest
