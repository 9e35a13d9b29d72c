"""Put the page together. The template escapes all text, and figures are images, so no user's text can be markup."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import jinja2
import polars as pl

from models.declarations import DEFAULT_SPEC
from models.execution.progress import report_progress
from reports.page.changes import change_of
from reports.page.content import Holdings, Run
from reports.page.data import data_page
from reports.page.overview import headline, indicator
from reports.page.papers import papers_of
from reports.page.results import Gallery, Image, shown
from reports.page.sections import SECTIONS, indicators

# The name of a view, column or setting within a note.
_CODE = re.compile(r"(\b[a-z]+(?:_[a-z0-9]+)+(?:\.[a-z_]+)?\b)")


class Report(NamedTuple):
    html: str
    figures: dict[str, bytes]  # by file name


def render_report(
    runs: Sequence[Run],
    holdings: Holdings,
    replication: pl.DataFrame,
    made_at: datetime.datetime,
    forms: Sequence[str] = (),
) -> Report:
    """`forms` are those in which the figures are also wanted as files."""
    gallery, sections = Gallery(forms), {}
    grouped = {name: own for name in SECTIONS if (own := _in_order([run for run in runs if run.estimator == name]))}
    for number, (name, own) in enumerate(grouped.items()):
        report_progress("Drawing", number / len(grouped))
        sections[name] = shown(SECTIONS[name], own, gallery)
    report_progress("Drawing", 1)
    readings = [
        found
        for name, own in grouped.items()
        for reading in SECTIONS[name].readings
        if (found := indicator(reading, own, made_at.date()))
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports.page", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["split_at_code"] = _CODE.split
    environment.tests["image"] = lambda part: isinstance(part, Image)
    html = environment.get_template("report.html").render(
        made_at=made_at,
        simulated=[run.simulated for run in runs],
        readings=readings,
        headline=headline(readings),
        sections=sections,
        of_series=indicators.SECTIONS,
        changes=[(run, change_of(run)) for own in grouped.values() for run in own if run.before is not None],
        data=data_page(holdings, gallery) if holdings.datasets.height else None,
        papers=papers_of(replication),
        not_compared=replication["ours"].null_count(),
    )
    return Report(html, gallery.files)


def _in_order(runs: Sequence[Run]) -> list[Run]:
    """One estimator's runs: those that are up to date first, and then by the section's own order."""

    def rank(run: Run) -> tuple[bool, int, str]:
        order = [*SECTIONS[run.estimator].specs, DEFAULT_SPEC, run.spec]
        return bool(run.warning), order.index(run.spec), run.spec

    return sorted(runs, key=rank)
