"""Write a view as a file to send on."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from models.declarations.doubts import WARNING, doubts_in
from models.execution.errors import InputError, unknown
from reports.exports import FORMS, export
from reports.restrictions import restriction_of
from warehouse.catalog import find_estimator, result_tables
from warehouse.runs.planning import Planner, Staleness
from warehouse.storage.access import Access
from warehouse.storage.database import Database
from warehouse.storage.folder import PathLike
from warehouse.storage.sql import identifiers
from warehouse.storage.views import views

log = logging.getLogger("frictions")
_PAGE_COLUMNS = 11


def write_view(
    access: Access,
    database: Database,
    name: str,
    output: PathLike | None,
    form: str | None,
    spec: str | None,
    columns: Sequence[str],
    digits: int | None,
    condition: str | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> Path:
    known = {view.name: view for view in views(published_only=True)}
    if name not in known:
        if any(view.name == name for view in views()):
            raise InputError(f"{name} is too large to publish. Save it with `frictions sql --store --output`.")
        raise unknown("view", name, known)
    output = Path(output or name + next((end for end, named in FORMS.items() if named == form), ".csv"))
    if not (form := form or FORMS.get(output.suffix.lower())):
        raise InputError(f"The name {output} does not show its format. End it in {', '.join(FORMS)}, or add --format.")
    if form not in FORMS.values():
        raise unknown("format", form, FORMS.values())
    comments = {column.name: column.comment for column in known[name].columns}
    for column in [*columns, "spec"] if spec else columns:
        if column not in comments:
            raise unknown(f"column of {name}", column, comments)
    estimates = next((table.estimates for table in result_tables() if table.name == name.removeprefix("history.")), {})
    errors = {estimate: error for estimate, error in estimates.items() if error}
    rows = _rows(database, f"SELECT {identifiers(list(comments))} FROM {name}", condition)
    if spec:
        if spec not in (specs := database.frame(f"SELECT DISTINCT spec FROM {name} ORDER BY spec")["spec"]):
            raise InputError(
                f"{unknown(f'specification in {name}', spec, specs)} If it has yet to run, `frictions status --all` "
                "says what it lacks."
            )
        rows = rows.filter(spec=spec)
    if condition and rows.is_empty():
        raise InputError(f'No row of {name} meets the filter "{condition}". Widen it. Nothing was written.')
    warnings = _warnings(access, database, rows) if any(table.name == name for table in result_tables()) else []
    is_result = any(table.name == name.removeprefix("history.") for table in result_tables())
    restrictions = _restrictions(database, rows) if is_result else []
    if columns:
        # No choice of columns drops the label of simulated data, or the note on a LaTeX table's run.
        kept = ["simulated"] if "simulated" in rows.columns and rows["simulated"].any() else []
        if form == "latex":
            kept += [column for column in ("run_id", "spec") if column in rows.columns and rows[column].n_unique() == 1]
        rows = rows.select(*dict.fromkeys([*columns, *kept]))
    content = export(rows, form, comments, errors, digits, restrictions, caption, label)
    access.folder.checked_output(output).write_bytes(content)
    log.info(f"Wrote {rows.height:,} rows of {name} to {output}.")
    for warning in [*restrictions, *warnings]:
        log.warning(warning)
    if form == "latex" and not columns and rows.width > _PAGE_COLUMNS:
        log.warning("The table is probably too wide for a page. Choose fewer columns with --columns.")
    return output


def _restrictions(database: Database, rows: pl.DataFrame) -> list[str]:
    """A sentence for each specification among these rows that is of part of the sample, or of other measures."""
    sentences = []
    for run in database.rows("FROM runs WHERE run_id IN ? ORDER BY run_id", rows["run_id"].unique().to_list()):
        if restriction := restriction_of(find_estimator(run["estimator"]), json.loads(run["settings"])):
            sentences.append(f"Run {run['run_id']} ({run['spec']}) is restricted: {restriction}.")
    return sentences


def _warnings(access: Access, database: Database, rows: pl.DataFrame) -> list[str]:
    """The warnings that these current runs carry, and one for each run that is out of date."""
    runs = database.rows("FROM runs WHERE run_id IN ? ORDER BY run_id", rows["run_id"].unique().to_list())
    titles = [f"{run['estimator']} ({run['spec']})" for run in runs]
    warnings = []
    for title, run in zip(titles, runs, strict=True):
        warnings += [f"{title}: {doubt}" for doubt in doubts_in((run["notes"] or "").splitlines(), WARNING)]
    with suppress(InputError):  # a mistake in frictions.toml does not keep results from being written
        staleness = Staleness(Planner(database, access.config()))
        for title, run in zip(titles, runs, strict=True):
            if outdated := why_outdated(staleness, run):
                remedy = "" if "cannot be renewed" in outdated else " Renew it, and export again."
                warnings.append(f"{title} {outdated}.{remedy}")
    return warnings


def why_outdated(staleness: Staleness, run: Mapping[str, Any]) -> str | None:
    """For a current run, words that follow its name, such as "is out of date: macro changed". None if it is fresh."""
    spec_status = staleness.planner.stored(find_estimator(run["estimator"]), run["spec"])
    if problem := spec_status.estimator.unavailable:
        return f"may be out of date, and cannot be renewed: {problem}"
    reasons = staleness.reasons(spec_status)
    return f"is out of date: {'; '.join(reasons)}" if reasons else None


def _rows(database: Database, query: str, condition: str | None) -> pl.DataFrame:
    if not condition:
        return database.frame(query)
    try:
        return database.duckdb.sql(query).filter(duckdb.SQLExpression(condition)).pl()
    except duckdb.Error as error:
        raise InputError(
            f'The filter "{condition}" cannot be used. {str(error).splitlines()[0]}\n'
            "Write one SQL condition, with text in single quotes, as in --filter \"period >= '2008Q1'\"."
        ) from None
