"""A grid in an estimator's section: one table, one chart, and its runs' notes. It follows from the declaration."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import quote

import polars as pl

from models.declarations import Estimator
from models.declarations.grid_names import Grid, grid_of, value_text
from models.declarations.sections import INTERVAL, Chart
from reports.grids import MOST_ITEMS, Member, comparison, headline_rows, in_order, settings_that_differ, shape_of
from reports.page.content import Run
from reports.page.figures import MOST_LAYERS, Layer
from reports.page.results import Gallery, Image, layer_of
from reports.page.tables import Table, table_of
from reports.page.words import capitalised, plain_words, words
from reports.text import listed, printable

_HEADINGS = {
    "period": "Period",
    "item": "Row",
    "latest": "Latest",
    "value": "Value",
    "median": "Median",
    "std_error": "Standard error",
    "mean": "Mean",
    "status": "Status",
    "n_obs": "Sample",
    "n_periods": "Periods",
    "n_doubtful": "Doubtful ones",
}


class ShownGrid(NamedTuple):
    """A grid with its sentences written and its figure drawn, ready for the template."""

    title: str
    runs: Sequence[Run]
    meaning: str
    table: Table
    image: Image | None
    names: list[str]  # each specification's number, name and run
    notes: list[str]  # each note once, with the numbers of those that have it


def shown_grids(
    estimator: Estimator, runs: Sequence[Run], failed: Sequence[Member], gallery: Gallery
) -> list[ShownGrid]:
    """The grids among an estimator's runs. `failed` has the specifications of grids that have no run."""
    by_grid: dict[Grid, list[Run]] = {}
    for run in runs:
        if grid := grid_of(run.spec):
            by_grid.setdefault(grid, []).append(run)
    return [
        _shown(estimator, grid, its_runs, [member for member in failed if grid_of(member.spec) == grid], gallery)
        for grid, its_runs in sorted(by_grid.items())
    ]


def _shown(
    estimator: Estimator, grid: Grid, runs: Sequence[Run], failed: Sequence[Member], gallery: Gallery
) -> ShownGrid:
    table, by_spec = estimator.tables[0], {run.spec: run for run in runs}
    members = [
        Member(run.spec, run.settings, run.read(table.name), run.notes, bool(run.warning), run.simulated)
        for run in runs
    ]
    members = in_order([*members, *failed])
    numbers = {member.spec: number for number, member in enumerate(members, 1)}
    runs = [by_spec[member.spec] for member in members if member.spec in by_spec]
    rows, chart = comparison(table, members, MOST_ITEMS), _chart(estimator, grid)
    names = [
        f"{numbers[member.spec]}: {member.spec}, "
        + (f"run {by_spec[member.spec].run_id}." if member.spec in by_spec else f"failed. {member.error}")
        for member in members
    ]
    return ShownGrid(
        title=f"Grid {grid.prefix}, by {listed([plain_words(_last_part(key)) for key in grid.keys])}",
        runs=runs,
        meaning=_meaning(estimator, chart, runs, members),
        table=_table(rows, numbers, chart.scale),
        image=_image(estimator, grid, chart, runs, _labels(members), rows, gallery),
        names=names,
        notes=_notes(runs, numbers),
    )


def _meaning(estimator: Estimator, chart: Chart, runs: Sequence[Run], members: Sequence[Member]) -> str:
    table = estimator.tables[0]
    estimate, shape = next(iter(table.estimates)), shape_of(table)
    unit = table.column(estimate).comment if chart.scale == 1 else chart.unit
    sentences = [f"The table compares {table.name}.{estimate}. {unit.rstrip('.')}."]
    if shape == "series":
        sentences.append("The status and the sample are the latest period's, and the mean includes doubtful periods.")
    if shape == "items" and comparison(table, members)["item"].drop_nulls().n_unique() > MOST_ITEMS:
        sentences.append(f"It has the first {MOST_ITEMS} rows, and the view has them all.")
    if len({run.restriction for run in runs}) == 1 and runs[0].restriction:
        sentences.append(f"All of these are restricted: {runs[0].restriction}.")
    elif any(run.restriction for run in runs):
        sentences.append("Some are restricted to part of the sample or to a variant of the measures; see the notes.")
    return " ".join(sentences)


def _table(rows: pl.DataFrame, numbers: Mapping[str, int], scale: float) -> Table:
    """Its numbers are in the chart's units. The status comes last, since that cell of a doubtful row is coloured."""
    rows = rows.select(pl.exclude("status", "spec", "simulated"), "status", "spec")
    rows = rows.with_columns(pl.col(pl.Float64) * scale)
    doubtful = (rows["status"] != "ok").to_list()
    statuses = [", ".join(map(words, status.split(", "))) for status in rows["status"]]
    headings = {name: _HEADINGS.get(name) or capitalised(plain_words(_last_part(name))) for name in rows.columns}
    del headings["spec"]
    rows = rows.with_columns(
        pl.Series("status", statuses), pl.Series("grid number", [f"{numbers[spec]}" for spec in rows["spec"]])
    )
    mixed_units = "item" in rows.columns
    return table_of("", rows, {"grid number": "No."} | headings, mixed_units=mixed_units, doubtful=doubtful)


def _labels(members: Sequence[Member]) -> dict[str, str]:
    """Each specification's number in the table, with its values. A word or a condition explains itself."""
    settings, labels = settings_that_differ(members), {}
    for number, member in enumerate(members, 1):
        values = {key: by_spec[member.spec] for key, by_spec in settings.items()}
        texts = [
            value
            if isinstance(value, str) and not value[:1].isdigit()
            else f"{plain_words(_last_part(key))} {value_text(value)}"
            for key, value in values.items()
        ]
        digits = len(str(len(members)))  # Points are drawn in the order of their labels, so 02 must precede 10.
        labels[member.spec] = printable(f"{number:0{digits}}: {', '.join(texts)}")
    return labels


def _image(
    estimator: Estimator,
    grid: Grid,
    chart: Chart,
    runs: Sequence[Run],
    labels: Mapping[str, str],
    compared: pl.DataFrame,
    gallery: Gallery,
) -> Image | None:
    """Lines for series, and points for any other result."""
    table = estimator.tables[0]
    rows = {run.spec: headline_rows(table, run.read(table.name)) for run in runs}
    if not (runs := [run for run in runs if rows[run.spec][next(iter(chart.series))].count()]):
        return None
    if shape_of(table) == "series" and table.column(chart.x).type != "text":
        layers = [layer_of(run, chart)._replace(label=labels[run.spec], rows=rows[run.spec]) for run in runs]
        if len(layers) > MOST_LAYERS:
            chart, layers = _as_range(chart, layers)
    else:
        chart, layers = _as_points(chart, {labels[run.spec]: (run.spec, rows[run.spec]) for run in runs}, compared)
    if not any(layer.rows[next(iter(chart.series))].count() for layer in layers):
        return None
    # Two grids may have the same prefix, so the name of the file has a digest of the keys.
    digest = hashlib.sha256(" ".join(grid.keys).encode()).hexdigest()[:6]
    name = f"{estimator.name}.{quote(grid.prefix, safe='')}-{digest}"
    return gallery.image(name, chart, layers, _footer(grid, runs), any(run.simulated for run in runs))


def _chart(estimator: Estimator, grid: Grid) -> Chart:
    """The first estimate over time, in the units of the section's own figure of it."""
    table = estimator.tables[0]
    estimate = next(iter(table.estimates))
    label = capitalised(plain_words(estimate))
    time = "date" if "date" in table.names else table.key[0]
    chart = Chart("grid", estimator.title, table.name, time, {estimate: label}, label, is_verbatim=True)
    for part in estimator.section.parts if estimator.section else ():
        if isinstance(part, Chart) and part.view == table.name and estimate in part.series and part.kind != "histogram":
            chart = replace(
                chart, title=part.title if part.x == time else chart.title, unit=part.unit, scale=part.scale
            )
            break
    return replace(chart, title=f"Grid {grid.prefix}: {chart.title}")


def _as_range(chart: Chart, layers: Sequence[Layer]) -> tuple[Chart, list[Layer]]:
    """Too many lines cannot be told apart, so this has their median, and the band from the lowest to the highest."""
    estimate = pl.col(next(iter(chart.series)))
    rows = (
        pl.concat(layer.rows.select(chart.x, value=estimate) for layer in layers)
        .group_by(chart.x)
        .agg(median=pl.median("value"), lowest=pl.min("value"), highest=pl.max("value"))
    )
    chart = replace(
        chart, series={"median": f"Median of {len(layers)}"}, band=("lowest", "highest"), band_label="Lowest to highest"
    )
    return chart, [Layer("", rows, [day for layer in layers for day in layer.breaks])]


def _as_points(
    chart: Chart, results: Mapping[str, tuple[str, pl.DataFrame]], compared: pl.DataFrame
) -> tuple[Chart, list[Layer]]:
    """A few specifications each get a colour, for the rows in the table. Otherwise each gets a line of the chart."""
    estimate = next(iter(chart.series))
    chart = replace(chart, kind="points", x="item")
    if "item" not in compared.columns:
        column = "median" if "median" in compared.columns else "latest"
        points = [
            compared.filter(spec=spec).select(pl.col(column).alias(estimate), "status", item=pl.lit(label))
            for label, (spec, _) in results.items()
        ]
        return replace(chart, title=f"{chart.title}: {column}"), [Layer("", pl.concat(points))]
    items = compared.drop_nulls("value")["item"].unique(maintain_order=True).to_list()
    if all(set(INTERVAL) <= set(rows.columns) for _, rows in results.values()):
        chart = replace(chart, band=INTERVAL, band_label="Interval")
    if len(items) != 1 and len(results) <= MOST_LAYERS:
        return chart, [Layer(label, rows.filter(pl.col("item").is_in(items))) for label, (_, rows) in results.items()]
    first = items[0] if items else ""
    points = [rows.filter(item=first).with_columns(item=pl.lit(label)) for label, (_, rows) in results.items()]
    return replace(chart, unit=f"{first}: {chart.unit}"), [Layer("", pl.concat(points))]


def _footer(grid: Grid, runs: Sequence[Run]) -> str:
    varied = listed([plain_words(_last_part(key)) for key in grid.keys])
    numbers = [run.run_id or 0 for run in runs]
    text = f"{len(runs)} of the runs {min(numbers)} to {max(numbers)}, which vary {varied}."
    if len({run.restriction for run in runs}) == 1 and runs[0].restriction:
        text += f" All are restricted: {runs[0].restriction}."
    elif restricted := sum(bool(run.restriction) for run in runs):
        text += f" Restricted in sample or measures: {restricted} of them."
    if doubts := sorted({words(doubt) for run in runs for doubt in run.doubts}):
        text += f" Doubtful: {', '.join(doubts)}."
    if stale := sum(bool(run.warning) for run in runs):
        text += f" Out of date: {stale} of them."
    return text


def _notes(runs: Sequence[Run], numbers: Mapping[str, int]) -> list[str]:
    having: dict[str, list[str]] = {}
    for run in runs:
        restriction = run.restriction and f"Restricted: {run.restriction}."
        sources = f"Sources: {'; '.join(run.sources)}." if run.sources else None
        for note in dict.fromkeys(filter(None, [run.warning, restriction, *run.notes, sources])):
            having.setdefault(note, []).append(str(numbers[run.spec]))
    return [
        f"{'All' if len(numbered) == len(runs) else 'No. ' + listed(numbered)}: {note}"
        for note, numbered in having.items()
    ]


def _last_part(key: str) -> str:
    return key.rpartition(".")[2]
