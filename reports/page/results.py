"""An estimator's section: what it found, and its charts and tables, in which its specifications stand together."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from string import Formatter
from typing import NamedTuple
from urllib.parse import quote

import polars as pl

from reports.page.content import Chart, Finding, Listing, Run, Section, rows_of
from reports.page.figures import MOST_LAYERS, Layer, draw
from reports.page.tables import Table, table_of
from reports.page.words import capitalised, label_of, reason_for, signed, words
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
        self.files.update({f"{name}.{chart.name}.{form}": drawn[form] for form in self.forms})
        description = f"{chart.title}. {chart.unit}.{' Simulated.' * simulated}"
        return Image(description, base64.b64encode(drawn["svg"]).decode())


class Shown(NamedTuple):
    section: Section
    runs: Sequence[Run]
    findings: list[str]
    parts: list[Image | Table]
    details: list[Image | Table]


def shown(section: Section, runs: Sequence[Run], gallery: Gallery) -> Shown:
    """The first run leads: the findings are its own, and so is a chart that has no room for several."""

    def made(parts: Sequence[Chart | Listing]) -> list[Image | Table]:
        found = (_chart(own, runs, gallery) if isinstance(own, Chart) else _listing(own, runs) for own in parts)
        return [own for own in found if own]

    further = {chart.name: chart for run in runs[::-1] for chart in section.further(run)}
    findings = _findings(section.findings, runs[0])
    return Shown(section, runs, findings, made(section.parts), made([*section.details, *further.values()]))


def _findings(findings: Sequence[Finding], run: Run) -> list[str]:
    """Each sentence is followed by its doubt. One that they all share is said once."""
    found = [own for finding in findings for own in _sentences(finding, run)]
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
    """Each with its row's status, if the view has one."""
    given = finding.by_settings(run.settings)
    names = [name for _, name, _, _ in Formatter().parse(finding.text) if name and name not in given]
    for row in rows_of(run, finding).drop_nulls(names).to_dicts():
        values = {name: words(value) if isinstance(value, str) else value for name, value in row.items()}
        yield signed(finding.text.format(**values, **given)), row.get("status")


def _chart(chart: Chart, runs: Sequence[Run], gallery: Gallery) -> Image | None:
    needed = list(chart.series)[:1] if chart.is_shared else list(chart.series)
    able = [run for run in runs if any(column.count() for column in rows_of(run, chart)[needed])]
    if not able:
        return None

    def image(own: Sequence[Run]) -> Image:
        name = own[0].estimator + f".{quote(own[0].spec, safe='')}" * (len(own) == 1)
        layers = [Layer(run.spec, rows_of(run, chart)) for run in own]
        return gallery.image(name, chart, layers, _footer(chart, own), any(run.simulated for run in own))

    together = able[: MOST_LAYERS if chart.is_shared else 1]
    for run in able if gallery.forms else ():  # as files, each specification also has a figure of its own
        if together != [run]:
            image([run])
    return image(together)


def _footer(chart: Chart, runs: Sequence[Run]) -> str:
    names = list(dict.fromkeys(name for run in runs for name in run.sources))
    sources = first_two(names) or "the model's settings"
    text = f"Run{'s' * (len(runs) > 1)} {listed([f'{run.run_id} ({run.spec})' for run in runs])}, from {sources}."
    doubts: set[str] = set()
    for run in runs:
        rows = rows_of(run, chart).drop_nulls(next(iter(chart.series)))
        doubts |= set(rows["status"]) - {"ok"} if "status" in rows.columns else set(run.doubts)
    stale = [run.spec for run in runs if run.warning]
    return text + "".join(
        f" {title}: {', '.join(items)}."
        for title, items in (("Doubtful", sorted(map(words, doubts))), ("Out of date", stale))
        if items
    )


def _listing(listing: Listing, runs: Sequence[Run]) -> Table | None:
    rows = pl.concat(rows_of(run, listing).with_columns(spec=pl.lit(run.spec)) for run in runs)
    if rows.is_empty():
        return None

    def label(code: str) -> str:
        return capitalised(listing.labels[code]) if code in listing.labels else label_of(code)

    codes = [name for name in listing.columns if rows.schema[name] == pl.String]
    labelled = rows.with_columns(
        pl.Series(name, [own and label(own) for own in rows[name]], pl.String) for name in codes
    )
    headings = {**({"spec": "Specification"} if len(runs) > 1 else {}), **listing.columns}
    doubtful = (rows["status"] != "ok").to_list() if "status" in listing.columns else None
    return table_of(listing.title, labelled, headings, mixed_units=listing.mixed_units, doubtful=doubtful)
