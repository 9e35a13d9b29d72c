"""frictions report, table and export."""

from pathlib import Path
from typing import Annotated

import typer

from models.execution.errors import InputError
from warehouse.commands.streams import write
from warehouse.commands.terminal import SpecOption, warehouse_of

app = typer.Typer()
CaptionOption = Annotated[str | None, typer.Option(metavar="TEXT", help="The table's caption, as plain text.")]
LabelOption = Annotated[str | None, typer.Option(metavar="KEY", help="What LaTeX refers to it by, such as tab:main.")]


@app.command()
def report(
    context: typer.Context,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: report.html in the warehouse.")
    ] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write each figure as SVG and PDF.")] = None,
) -> None:
    """Write the current results as one HTML page."""
    warehouse_of(context).report(output, figures=figures)


@app.command()
def table(
    context: typer.Context,
    estimator: Annotated[str, typer.Argument(metavar="ESTIMATOR", help="Such as regression or forecast.")],
    spec: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="The columns, in order: each a specification, ESTIMATOR:SPEC, run:NUMBER or grid:NAME. It may be "
            "repeated. Default: all current specifications.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write it: .tex, .html, .xlsx or .md.")
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="text, latex, html, excel or markdown. Default: by the ending of --output, or text.",
        ),
    ] = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Only these of a run's several models.")
    ] = None,
    segments: Annotated[bool, typer.Option("--segments", help="Add a column for each segment of --by.")] = False,
    terms: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Only these terms, in this order. * stands for any text.")
    ] = None,
    drop: Annotated[list[str] | None, typer.Option(metavar="A,B", help="Terms not to show.")] = None,
    rename: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TEXT", help="A label for a term, an outcome or an effect.")
    ] = None,
    titles: Annotated[list[str] | None, typer.Option(metavar="A,B", help="A title for each column.")] = None,
    stars: Annotated[bool, typer.Option("--stars", help="Mark p-values below 0.1, 0.05 and 0.01.")] = False,
    star_levels: Annotated[str | None, typer.Option(metavar="P,Q", help="Stars at these levels instead.")] = None,
    digits: Annotated[
        int | None, typer.Option(min=0, max=15, metavar="N", help="Decimals. Default: 3, or more for a small error.")
    ] = None,
    caption: CaptionOption = None,
    label: LabelOption = None,
    note: Annotated[list[str] | None, typer.Option(metavar="TEXT", help="A note of your own.")] = None,
) -> None:
    """Set specifications side by side, as a journal's table in LaTeX, HTML, Excel or Markdown."""
    made = warehouse_of(context).table(
        estimator,
        spec or (),
        output,
        format=form if output else None,
        models=model or (),
        segments=segments,
        terms=terms or (),
        drop=drop or (),
        rename=_labels(rename or []),
        titles=titles or (),
        stars=stars if star_levels is None else _levels(star_levels),
        digits=digits,
        caption=caption,
        label=label,
        notes=note or (),
    )
    write(made.render("text" if output or not form else form).encode())


def _labels(given: list[str]) -> dict[str, str]:
    """A term such as I(x >= 2) has an equals sign of its own, so the one that counts is outside any brackets."""
    labels = {}
    for text in given:
        depth = 0
        for position, character in enumerate(text):
            depth += (character in "([") - (character in ")]")
            if character == "=" and depth <= 0:
                labels[text[:position].strip()] = text[position + 1 :].strip()
                break
        else:
            raise InputError(f'--rename takes NAME=TEXT, and "{text}" is not of that form.')
    return labels


def _levels(text: str) -> list[float]:
    try:
        return [float(level) for level in text.split(",")]
    except ValueError:
        raise InputError(f'--star-levels takes numbers, such as 0.05,0.01,0.001, and has "{text}".') from None


@app.command()
def export(
    context: typer.Context,
    view: Annotated[str, typer.Argument(metavar="VIEW", help="Such as bankruptcy_cost or history.bankruptcy_cost.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: VIEW with the format's ending.")
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="csv, parquet, excel, stata or latex. Default: by the ending of --output, or csv.",
        ),
    ] = None,
    spec: SpecOption = None,
    columns: Annotated[str, typer.Option(metavar="A,B", help="Only these columns, in this order.")] = "",
    digits: Annotated[int | None, typer.Option(min=0, max=15, metavar="N", help="Decimals in LaTeX.")] = None,
    condition: Annotated[
        str | None, typer.Option("--filter", metavar="SQL", help="Only the rows that meet this, such as mu > 0.")
    ] = None,
    caption: CaptionOption = None,
    label: LabelOption = None,
) -> None:
    """Write a view as CSV, Parquet, Excel, Stata or LaTeX."""
    names = [name.strip() for name in columns.split(",") if name.strip()]
    warehouse_of(context).export(
        view,
        output,
        format=form,
        spec=spec,
        columns=names,
        digits=digits,
        filter=condition,
        caption=caption,
        label=label,
    )


@app.command()
def bundle(
    context: typer.Context,
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ESTIMATOR|RUN]...", help="Estimators, queries or runs. Default: all current runs."),
    ] = None,
    specs: Annotated[
        list[str] | None, typer.Option("--spec", metavar="NAME", help="Only this specification. Repeatable.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: bundle.zip.")] = None,
    data: Annotated[bool, typer.Option("--data", help="Put in all the data, if their licences allow that.")] = False,
    include: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Put in the rows of one dataset, or of a withheld view. Repeatable."),
    ] = None,
) -> None:
    """Write a replication package: results, settings, versions, and the data files' hashes."""
    warehouse_of(context).bundle(*targets or (), spec=specs, output=output, data=data, include=include or ())
