"""frictions report and export."""

from pathlib import Path
from typing import Annotated

import typer

from warehouse.commands.terminal import SpecOption, warehouse_of

app = typer.Typer()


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
) -> None:
    """Write a view as CSV, Parquet, Excel, Stata or LaTeX."""
    names = [name.strip() for name in columns.split(",") if name.strip()]
    warehouse_of(context).export(view, output, format=form, spec=spec, columns=names, digits=digits, filter=condition)
