"""Run an estimator on the sample that was chosen, and on each of its segments."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import polars as pl

from models.declarations import Estimator, Result, Settings, Table
from models.declarations.doubts import CAUTION, is_doubt
from models.declarations.samples import FIRMS_SPREADS, choices_made
from models.execution.errors import FrictionsError, InputError, described
from models.execution.parts import StepInput
from reports.text import listed, printable
from warehouse.samples.choosing import Arguments, Sample
from warehouse.samples.facts import UNKNOWN

Estimate = Callable[[Arguments], Result]
_TOO_FEW = "too_few_observations"


def estimate_sample(
    estimator: Estimator, settings: Settings, stored: Mapping[str, StepInput], estimate: Estimate
) -> Result:
    """The result for the whole sample, with what it left out, and with the table of segments if `by` is set."""
    sample, by = Sample(estimator, settings, stored), choices_made(settings).get("by")
    if by and not (table := estimator.segment_table):
        raise InputError(f"{estimator.name} has a column or a view of segments of its own, so it cannot take by.")
    if by and set(sample.segments) <= {UNKNOWN}:
        raise InputError(f"No firm in the sample has a value of {by}. Load it, or choose another column for by.")
    try:
        result = estimate(sample.arguments())
    except InputError as error:
        if not sample.dropped:
            raise
        raise type(error)(f"{error} The choice of sample may be the cause. It leaves out {sample.losses}.") from error
    tables, notes = dict(result.tables), [*sample.notes, *result.notes]
    if by and table:
        if not estimator.fits_segments:
            fits = [_fit_segment(table, name, result, sample, estimate) for name in sample.segments]
            tables[table.name] = pl.concat([pl.DataFrame(schema=table.schema), *(rows for rows, _ in fits)])
            notes += [note for _, of_segment in fits for note in of_segment]
        notes += _thin_segments(tables[table.name])
    return replace(
        result, tables=tables, notes=tuple(map(printable, notes)), dropped={**sample.dropped, **result.dropped}
    )


def _fit_segment(
    table: Table, name: str, whole: Result, sample: Sample, estimate: Estimate
) -> tuple[pl.DataFrame, list[str]]:
    """A segment's rows, and the doubts about them. One that cannot be estimated gets rows that say so."""
    try:
        result = estimate(sample.arguments(name))
    except InputError as error:
        rows = pl.DataFrame(schema=table.schema)
        if table.is_series and "status" in table.names:
            rows = whole[str(table.segments_of)].select("period", "date", status=pl.lit(_TOO_FEW))
        notes = [f"The segment {name} has too little data for an estimate. {error}"]
    except Exception as error:
        raise FrictionsError(f"In the segment {name}: {described(error)}") from error
    else:
        rows = result[str(table.segments_of)]
        notes = [f"In the segment {name}. {note}" for note in result.notes if is_doubt(note)]
        if (source := _spread_source(result)) != _spread_source(whole):
            notes.append(
                f"{CAUTION} The segment {name} rests on {source} spreads, and the whole on {_spread_source(whole)}. "
                "Set spreads to choose for all."
            )
    rows = table.completed(rows.with_columns(segment=pl.lit(name)), table.names)
    return table.typed(rows), notes


def _spread_source(result: Result) -> str:
    """An estimator may choose between bonds and firms by their coverage, and so differently for a segment."""
    return "firms'" if any(note.startswith(FIRMS_SPREADS) for note in result.notes) else "bonds'"


def _thin_segments(rows: pl.DataFrame) -> list[str]:
    if "status" not in rows.columns:
        return []
    shares = rows.group_by("segment").agg(share=(pl.col("status") == _TOO_FEW).mean()).sort("segment")
    thin = shares.filter(pl.col("share") > 0.5)["segment"].to_list()
    return [f"These segments have too few firms in most periods: {listed(thin)}."] if thin else []
