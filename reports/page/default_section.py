"""The section of an estimator that declares none: a figure of its first estimate, and its first table's last rows."""

import polars as pl

from models.declarations import Estimator, Table
from models.declarations.sections import INTERVAL, Chart, Listing, Section
from reports.page.figures import MOST_LAYERS
from reports.page.words import capitalised, plain_words

_MOST_POINTS = 30  # With more rows than this, a histogram is easier to read than a point for each.
_LISTED_ROWS = 12


def default_section(estimator: Estimator, rows: pl.DataFrame) -> Section:
    """`rows` are those of the estimator's first table in one run."""
    table = estimator.tables[0]
    names = shown_columns(estimator)
    title = f"The last {_LISTED_ROWS} rows" if rows.height > _LISTED_ROWS else "All rows"
    listing = Listing(
        f"{title} of {table.name}",
        table.name,
        {name: capitalised(plain_words(name)) for name in names},
        last_rows=_LISTED_ROWS,
        is_verbatim=True,
    )
    charts = [default_chart(table, rows)] if table.estimates else []  # A query need not have numbers.
    return Section(f"{estimator.summary.rstrip('.')}.", (*charts, listing))


def shown_columns(estimator: Estimator) -> list[str]:
    """The columns of its first table that fit a page. Beside a period, its last day says nothing more."""
    table = estimator.tables[0]
    chosen = [name for name in estimator.shown_columns if name in table.names]
    return chosen or [name for name in table.names if name != "date" or "period" not in table.names]


def default_chart(table: Table, rows: pl.DataFrame) -> Chart:
    """Lines for a few series, a point for each of a few named rows, and otherwise a histogram."""
    column = next(iter(table.estimates))
    label, unit = capitalised(plain_words(column)), table.column(column).comment
    band = INTERVAL if set(INTERVAL) <= set(table.names) else None
    shared = ("estimate", label, table.name)
    if table.is_series:
        where = {table.key[1]: table.main_series} if table.main_series else {}
        return Chart(*shared, "date", {column: label}, unit, band=band, band_label="Interval", where=where)
    groups = [name for name in table.key if name not in ("period", "date")]
    is_panel = "date" in table.names and len(table.key) == 2 and len(groups) == 1
    if is_panel and rows[groups[0]].n_unique() <= MOST_LAYERS:
        return Chart(*shared, "date", {column: ""}, unit, by=groups[0], is_verbatim=True)
    key = table.column(table.key[0])
    if len(table.key) == 1 and key.type in ("date", "integer", "real"):
        return Chart(*shared, key.name, {column: label}, unit, band=band, band_label="Interval", x_label=key.name)
    if len(table.key) == 1 and key.type == "text" and rows.height <= _MOST_POINTS:
        return Chart(
            *shared, key.name, {column: label}, unit, band=band, band_label="Interval", kind="points", is_verbatim=True
        )
    return Chart(*shared, column, {column: label}, "Rows", kind="histogram", x_label=unit)
