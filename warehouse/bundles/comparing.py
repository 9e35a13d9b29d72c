"""Compare a run that was computed again with what its bundle has."""

from dataclasses import replace

import polars as pl

from models.declarations import Table
from models.execution.errors import FrictionsError
from warehouse import catalog
from warehouse.bundles.archive import Bundle
from warehouse.bundles.checksums import agree, checksums_of
from warehouse.bundles.manifest import RUN_LABELS, Run, View
from warehouse.runs.explaining import stored_rows
from warehouse.runs.reproducing import count_differing
from warehouse.storage.database import Database

COMPARISON = pl.Schema(
    {
        "run_id": pl.Int64(),
        "estimator": pl.String(),
        "spec": pl.String(),
        "view": pl.String(),
        "compared": pl.String(),
        "n_rows": pl.Int64(),
        "n_differing": pl.Int64(),
        "reproduced": pl.Boolean(),
    }
)


def compare(database: Database, bundle: Bundle, run: Run, *, is_computed: bool) -> pl.DataFrame:
    """A row for each view. Checksums do not count the rows that differ."""
    tables = {table.name: table for table in catalog.find_estimator(run.estimator).tables} if is_computed else {}
    rows = []
    for view in run.views:
        how, n_differing = "not computed", None
        if table := tables.get(view.name):
            how = "rows" if view.member else "checksums"
            n_differing = _differing(bundle, view, table, stored_rows(database, table, run.run_id))
        rows.append((run.run_id, run.estimator, run.spec, view.name, how, view.n_rows, n_differing, n_differing == 0))
    return pl.DataFrame(rows, COMPARISON, orient="row")


def _differing(bundle: Bundle, view: View, table: Table, found: pl.DataFrame) -> int | None:
    """The number of rows that differ, or None if some do and they cannot be counted."""
    # The bundle's columns count, since a later release may have added some.
    later, may_tie = ([name for name in names if name in view.columns] for names in (table.later, table.may_tie))
    theirs = replace(view.table, later=tuple(later), may_tie=tuple(may_tie))
    try:
        found = theirs.conform(theirs.completed(found, theirs.names))
    except FrictionsError:  # A column has another type here.
        return None
    if view.checksums:
        return 0 if agree(view.checksums, checksums_of(theirs, found)) else None
    return count_differing(theirs, _stated_rows(bundle, view), found)


def _stated_rows(bundle: Bundle, view: View) -> pl.DataFrame:
    assert view.member
    with bundle.open(view.member) as stream:
        text = stream.read()
    # polars would unpack a compressed file without any limit, and none of those starts with a quote.
    if not text.startswith(b'"'):
        raise bundle.refusal(f"{view.member} is not a table that Frictions wrote.")
    try:
        rows = pl.read_csv(text, schema_overrides=view.table.schema, infer_schema=False)
        if unlisted := [name for name in rows.columns if name not in (*view.columns, *RUN_LABELS)]:
            raise bundle.refusal(f"{view.member} has the column {unlisted[0]!r}, which would go unchecked.")
        rows = pl.DataFrame([rows[name] for name in view.columns])
    except pl.exceptions.PolarsError as error:
        raise bundle.refusal(f"{view.member} cannot be read: {str(error).splitlines()[0]}") from None
    if rows.height != view.n_rows:
        raise bundle.refusal(f"{view.member} has {rows.height:,} rows, and its manifest says {view.n_rows:,}.")
    return rows
