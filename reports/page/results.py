"""An estimator's section: what it found, and its charts and tables, in which its specifications stand together."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from string import Formatter
from typing import NamedTuple
from urllib.parse import quote

import polars as pl

from models.declarations.doubts import Break
from models.declarations.sections import Chart, Finding, Listing, Section
from reports.page.content import Run, rows_of
from reports.page.figures import MOST_LAYERS, Layer, draw
from reports.page.tables import Table, table_of
from reports.page.words import break_names, capitalised, label_of, reason_for, signed, words
from reports.text import first_two, listed


class Image(NamedTuple):
    description: str
    data: str  # SVG, in base 64


@dataclass(frozen=True)
class Gallery:
    """It draws the page's figures. With `forms` it also keeps them as files."""

    forms: Sequence[str]
    files: dict[str, bytes] = field(default_factory=dict)

    def image(self, name: str, chart: Chart, layers: Sequence[Layer], footer: str, simulated: bool) -> Image:
        drawn = draw(chart, layers, footer, simulated, self.forms or ("svg",))
        self.files.update({f"{name}.{quote(chart.name, safe='')}.{form}": drawn[form] for form in self.forms})
        description = f"{chart.title}. {chart.unit}.{' Simulated.' if simulated else ''}"
        return Image(description, base64.b64encode(drawn["svg"]).decode())


class Shown(NamedTuple):
    """A section with its sentences written and its figures drawn, ready for the template."""

    section: Section
    runs: Sequence[Run]
    findings: list[str]
    parts: list[Image | Table]
    details: list[Image | Table]


def shown(section: Section, runs: Sequence[Run], gallery: Gallery) -> Shown:
    """The first run leads: the findings are about it, and so is a chart that has no room for several."""

    def made(parts: Sequence[Chart | Listing]) -> list[Image | Table]:
        found = (_chart(part, runs, gallery) if isinstance(part, Chart) else _listing(part, runs) for part in parts)
        return list(filter(None, found))

    details = [*section.details, *further_charts(section, runs)]
    images = [_chart(chart, [run], gallery) for run in runs for chart in charts_of_run(section, run)]
    parts = [*filter(None, images), *made(section.parts)]
    return Shown(section, runs, [*findings_of(section, runs[0]), *runs[0].drivers()], parts, made(details))


def charts_of_run(section: Section, run: Run) -> Sequence[Chart]:
    return section.of_each_run(run.read) if section.of_each_run else ()


def further_charts(section: Section, runs: Sequence[Run]) -> list[Chart]:
    """The charts that depend on what the runs hold. Where two runs give one of the same name, the first run's stays."""
    if not section.further:
        return []
    return list({chart.name: chart for run in runs[::-1] for chart in section.further(run.read)}.values())


def findings_of(section: Section, run: Run) -> list[str]:
    """Each sentence is followed by its doubt. One that they all share is said once."""
    found = [sentence for finding in section.findings for sentence in _sentences(finding, run)]
    statuses = {status for _, status in found}
    if statuses == {None} and run.doubts:
        doubt = f"Some of the estimates behind this are doubtful: {', '.join(map(words, run.doubts))}."
        return [*(text for text, _ in found), doubt]
    texts = []
    for number, (text, status) in enumerate(found, 1):
        texts.append(text)
        if status not in (None, "ok") and (len(statuses) > 1 or number == len(found)):
            texts.append(
                f"{'That last figure' if len(statuses) > 1 else 'This'} is doubtful, because {reason_for(str(status))}."
            )
    return texts


def _sentences(finding: Finding, run: Run) -> Iterator[tuple[str, str | None]]:
    """Each sentence with its row's status, if the view has one."""
    given = finding.by_settings(run.settings) if finding.by_settings else {}
    names = [name for _, name, _, _ in Formatter().parse(finding.text) if name and name not in given]
    for row in rows_of(run, finding).drop_nulls(names).to_dicts():
        values = {name: words(value) if isinstance(value, str) else value for name, value in row.items()}
        yield signed(finding.text.format(**values, **given)), row.get("status")


def has_values(chart: Chart, run: Run) -> bool:
    needed = list(chart.series)[:1] if chart.is_shared else list(chart.series)
    return any(column.count() for column in rows_of(run, chart)[needed])


def _chart(chart: Chart, runs: Sequence[Run], gallery: Gallery) -> Image | None:
    if not (drawable := [run for run in runs if has_values(chart, run)]):
        return None

    def image(drawn: Sequence[Run]) -> Image:
        name = drawn[0].estimator
        if len(drawn) == 1:
            name += f".{quote(drawn[0].spec, safe='')}"
        layers = [layer_of(run, chart) for run in drawn]
        return gallery.image(name, chart, layers, footer_of(chart, drawn), any(run.simulated for run in drawn))

    together = drawable[: MOST_LAYERS if chart.is_shared else 1]
    if gallery.forms:  # As files, the specifications also get a figure each.
        for run in drawable:
            if together != [run]:
                image([run])
    return image(together)


def layer_of(run: Run, chart: Chart) -> Layer:
    return Layer(run.label, rows_of(run, chart), [crossed.date for crossed in _breaks_in(chart, run)])


def _breaks_in(chart: Chart, run: Run) -> list[Break]:
    """Those of the run's breaks that lie within a chart over time."""
    days = rows_of(run, chart)[chart.x].drop_nulls()
    if days.dtype != pl.Date or days.is_empty():
        return []
    return [crossed for crossed in run.breaks if min(days) < crossed.date <= max(days)]


def footer_of(chart: Chart, runs: Sequence[Run]) -> str:
    """Where a figure's values come from, and why any of them should be doubted."""
    text = "Computed outside a warehouse."
    if runs[0].run_id is not None:
        sources = first_two(list(dict.fromkeys(name for run in runs for name in run.sources))) or "the model's settings"
        numbers = listed([f"{run.run_id} ({run.spec})" for run in runs])
        text = f"{'Runs' if len(runs) > 1 else 'Run'} {numbers}, from {sources}."
    if len(runs) == 1 and runs[0].restriction:  # Among several, the legend marks those that are restricted.
        text += f" It is restricted: {runs[0].restriction}."
    doubts: set[str] = set()
    for run in runs:
        rows = rows_of(run, chart).drop_nulls(next(iter(chart.series)))
        doubts |= set(rows["status"].drop_nulls()) - {"ok"} if "status" in rows.columns else set(run.doubts)
    if doubts:
        text += f" Doubtful: {', '.join(sorted(map(words, doubts)))}."
    if breaks := sorted({crossed for run in runs for crossed in _breaks_in(chart, run)}):
        text += f" Breaks in the data: {break_names(breaks)}."
    if stale := [run.spec for run in runs if run.warning]:
        text += f" Out of date: {', '.join(stale)}."
    return text


def _listing(listing: Listing, runs: Sequence[Run]) -> Table | None:
    frames = [rows_of(run, listing).with_columns(spec=pl.lit(run.label)) for run in runs]
    frames = [frame.sort("position") if "position" in frame.columns else frame for frame in frames]
    rows = pl.concat(frame.tail(listing.last_rows or frame.height) for frame in frames)
    if rows.is_empty():
        return None

    def label(code: str) -> str:
        return capitalised(listing.labels[code]) if code in listing.labels else label_of(code)

    texts = [name for name in listing.columns if rows.schema[name] == pl.String and name not in listing.code]
    codes = [] if listing.is_verbatim else texts
    labelled = rows.with_columns(
        pl.Series(name, [code and label(code) for code in rows[name]], pl.String) for name in codes
    )
    headings = {**({"spec": "Specification"} if len(runs) > 1 else {}), **listing.columns}
    doubtful = (rows["status"] != "ok").to_list() if "status" in listing.columns else None
    return table_of(
        listing.title, labelled, headings, mixed_units=listing.mixed_units, doubtful=doubtful, code=listing.code
    )
