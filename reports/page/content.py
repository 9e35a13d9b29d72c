"""What the report is given."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from models.declarations import Estimator
from models.declarations.sections import Chart, Finding, Listing, Reading


@dataclass(frozen=True)
class Run:
    """A current run, or a result that was computed outside a warehouse and so has no number and no time."""

    run_id: int | None
    estimator: str
    spec: str
    simulated: bool
    finished_at: datetime.datetime | None
    settings: Mapping[str, Any]
    notes: Sequence[str]
    sources: Sequence[str]
    doubts: Sequence[str]  # the statuses of the estimates in its main view, other than ok
    warning: str | None  # why it is not fresh
    read: Callable[[str], pl.DataFrame]  # a result view's rows
    before: int | None = None  # the run that was current before it
    moved: pl.DataFrame | None = None  # since then, as `diff` gives it
    changed_settings: Sequence[str] = ()
    verdict: Sequence[str] = ()  # how far it can be trusted


@dataclass(frozen=True)
class Holdings:
    """What the warehouse holds, for the page on the data."""

    datasets: pl.DataFrame  # dataset, part, n_rows, first, last, files, simulated
    firms: pl.DataFrame  # date, and the firms with each of leverage, edf, spread and rating
    bonds: pl.DataFrame  # date, and the bonds that are loaded, have a spread, and have a firm
    links: pl.DataFrame  # dataset, link, n_names
    unlinked: pl.DataFrame  # dataset, name, first_date, last_date; the largest first
    dropped: pl.DataFrame  # stage, name, spec, reason, n_rows; stage is load or run
    is_linked: bool  # whether the step that links has run
    is_derived: bool  # whether all derived measures are up to date
    proxies: Sequence[str]  # the notes of derived measures that name a stand-in


def doubtful_statuses(estimator: Estimator, headline: pl.DataFrame) -> list[str]:
    """The statuses other than ok among the rows of an estimator's first table that have an estimate."""
    if "status" not in headline.columns:
        return []
    estimated = headline.drop_nulls(list(estimator.tables[0].estimates)[:1] or None)
    return sorted(set(estimated["status"].drop_nulls()) - {"ok"})


def rows_of(run: Run, part: Chart | Listing | Reading | Finding) -> pl.DataFrame:
    rows = run.read(part.view)
    for column, wanted in part.where.items():
        rows = rows.filter(pl.col(column).is_in(wanted if isinstance(wanted, list) else [wanted]))
    return rows
