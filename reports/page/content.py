"""What the report is given."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from models.declarations.doubts import Break
from models.declarations.estimators import Origin
from models.declarations.sections import Chart, Finding, Listing, Reading
from reports.restrictions import restriction_of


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
    is_plugin: bool = False
    breaks: Sequence[Break] = ()  # in the panel, that its series crosses
    drivers: Callable[[], Sequence[str]] = tuple  # gives sentences on what drove the latest moves of its series
    restriction: str | None = None  # how its sample or its measures differ from the whole, in words
    is_listed: bool = True  # whether `estimate` runs it without being told its name

    @property
    def label(self) -> str:
        """Its specification, for a place that has no room to say how it is restricted."""
        return f"{self.spec}, restricted" if self.restriction else self.spec


@dataclass(frozen=True)
class Inventory:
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
    warnings: pl.DataFrame | None = None  # title, fate, n_findings and n_firms, for each kind that the audit found


def run_of(origin: Origin, notes: Sequence[str], read: Callable[[str], pl.DataFrame]) -> Run:
    """`read` gives the rows of a view of the result that has this origin and these notes."""
    estimator, table = origin.estimator, origin.estimator.tables[0]
    headline, doubts = read(table.name), []
    if "status" in headline.columns:
        estimated = headline.drop_nulls(list(table.estimates)[:1] or None)
        doubts = sorted(set(estimated["status"].drop_nulls()) - {"ok"})
    return Run(
        run_id=origin.run_id,
        estimator=estimator.name,
        spec=origin.spec,
        simulated=origin.simulated,
        finished_at=origin.finished_at,
        settings=origin.settings,
        notes=notes,
        sources=origin.sources,
        doubts=doubts,
        warning=origin.warning,
        read=read,
        verdict=estimator.verdict(headline) if estimator.verdict else (),
        is_plugin=estimator.is_plugin,
        breaks=origin.breaks,
        restriction=restriction_of(estimator, origin.settings),
    )


def rows_of(run: Run, part: Chart | Listing | Reading | Finding) -> pl.DataFrame:
    rows = run.read(part.view)
    for column, wanted in part.where.items():
        rows = rows.filter(pl.col(column).is_in(wanted if isinstance(wanted, list) else [wanted]))
    return rows
