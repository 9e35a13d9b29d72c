"""Show one `Result`: its short display, its summary and its figures. The words and charts are the report's."""

from __future__ import annotations

import datetime
import html
import io
import textwrap

import polars as pl
from matplotlib.figure import Figure

from models.declarations import Result
from models.declarations.doubts import is_doubt
from models.declarations.sections import Chart
from models.execution.errors import InputError, described, unknown
from reports.frames import serialize
from reports.page.content import Run, run_of
from reports.page.default_section import default_chart, shown_columns
from reports.page.figures import drawn
from reports.page.overview import indicator
from reports.page.results import charts_of_run, findings_of, footer_of, further_charts, has_values, layer_of
from reports.page.segments import segment_charts
from reports.restrictions import restriction_of
from reports.text import counted, printable

_SHORT_ROWS, _WIDTH = 5, 110


class Summary(str):
    """Text that a notebook shows line by line, and not in quotes."""

    def __repr__(self) -> str:
        return str(self)


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


def short_text(result: Result) -> str:
    lines = [_heading(result), *_warnings(result)]
    return f"{_paragraphs(lines)}\n{_last_rows(result, _SHORT_ROWS)}{_paragraphs([_contents(result)])}"


def short_html(result: Result) -> str:
    return f"<pre>{html.escape(short_text(result))}</pre>"


def summary(result: Result) -> Summary:
    findings, count = [], _SHORT_ROWS
    if result.origin:
        count = result.origin.estimator.shown_rows
        try:
            findings = _findings(result)
        except Exception as error:  # A mistake in a section should not hide the rows and their notes.
            findings = [f"Its section could not be put into words. {described(error)}"]
    notes = [note for note in result.notes if not is_doubt(note)]
    notes += [f"Left out: {n_rows:,} {reason}." for reason, n_rows in result.dropped.items()]
    blocks = [
        _paragraphs([_heading(result), *_warnings(result)]),
        _paragraphs(findings),
        _last_rows(result, count).rstrip(),
        _paragraphs(notes),
        _paragraphs([_contents(result)]),
    ]
    return Summary("\n\n".join(filter(None, blocks)))


def plot(result: Result, name: str | None) -> Figure:
    if not result.origin:
        raise InputError("This result does not know its estimator. Put @frictions.estimator_function on its function.")
    run, section, table = _run(result), result.origin.estimator.section, result.origin.estimator.tables[0]
    parts = []
    if section:
        parts = [*charts_of_run(section, run), *section.parts, *section.details, *further_charts(section, [run])]
    parts += segment_charts(result.origin.estimator, run)
    if table.estimates:  # This one comes last, so it is drawn only where the section has no other.
        parts.append(default_chart(table, result[table.name]))
    charts = {part.name: part for part in parts if isinstance(part, Chart) and has_values(part, run)}
    if not charts:
        raise InputError("This result has no value to draw: its estimates are empty. Its summary() has its notes.")
    if name is not None and name not in charts:
        raise unknown("figure", name, charts)
    chart = charts[name or next(iter(charts))]
    layers = [layer_of(run, chart)]
    return drawn(NotebookFigure(), chart, layers, footer_of(chart, [run]), run.simulated)


def _run(result: Result) -> Run:
    assert result.origin
    return run_of(result.origin, result.notes, result.__getitem__)


def _heading(result: Result) -> str:
    if not (origin := result.origin):
        return "Result"
    run = f": run {origin.run_id} ({origin.spec})" if origin.run_id else ""
    return f"{origin.estimator.title}{run}{', on simulated data' if origin.simulated else ''}"


def _warnings(result: Result) -> list[str]:
    stale = [f"It may be out of date. {result.origin.warning}."] if result.origin and result.origin.warning else []
    restriction = result.origin and restriction_of(result.origin.estimator, result.origin.settings)
    restricted = [f"It is restricted: {restriction}."] if restriction else []
    return [
        *restricted,
        *stale,
        *filter(is_doubt, result.notes),
        *map(str, result.origin.breaks if result.origin else ()),
    ]


def _findings(result: Result) -> list[str]:
    """What the report's first screen and the estimator's section say of it."""
    assert result.origin
    run, estimator = _run(result), result.origin.estimator
    sentences = [f"{estimator.summary.rstrip('.')}."]
    if estimator.section:
        for reading in estimator.section.readings:
            if latest := indicator(reading, [run], datetime.date.today()):
                value = f"{reading.label} in {latest.period}: {latest.value}."
                sentences.append(f"{value} {latest.change} {latest.standing} {latest.trust}. {latest.reasons}")
        sentences.append(" ".join(findings_of(estimator.section, run)))
    return [*sentences, " ".join(run.verdict)]


def _last_rows(result: Result, count: int) -> str:
    """The end of the first table, under a line that says how much of it that is."""
    if not result.tables:
        return ""
    name = result.origin.estimator.tables[0].name if result.origin else next(iter(result.tables))
    rows = result[name].select(shown_columns(result.origin.estimator) if result.origin else pl.all())
    title = f"The last {count} of {rows.height:,} rows" if rows.height > count else counted(rows.height, "row")
    return f"{title} of {printable(name)}:\n{serialize(rows.tail(count), 'table').decode()}"


def _contents(result: Result) -> str:
    return f"Tables: {', '.join(result.tables) or 'none'}."


def _paragraphs(texts: list[str]) -> str:
    return "\n".join(textwrap.fill(printable(text), _WIDTH, subsequent_indent="  ") for text in texts if text)
