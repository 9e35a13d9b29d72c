"""The commands as methods. Each only hands on to the module that does the work, and imports that when it is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from warehouse.storage.access import Access
from warehouse.storage.folder import Folder, PathLike

if TYPE_CHECKING:
    import polars as pl

    from models.declarations import Result
    from warehouse.refresh.steps import Refresh


class Warehouse:
    """A warehouse folder. Nothing is held open between calls.

    `folder` defaults to FRICTIONS_WAREHOUSE, then ./frictions-db. `wait` is how many seconds to wait for
    another writer. Messages go to the logger named "frictions".
    """

    def __init__(self, folder: PathLike | None = None, *, wait: float | None = None) -> None:
        self._access = Access(Folder(folder), wait)

    @property
    def path(self) -> Path:
        return self._access.folder.path

    def init(
        self, template: str | None = None, *, contact: str | None = None, login: str | None = None
    ) -> pl.DataFrame:
        """Create the warehouse. One that exists is left as it is. A template, public or wrds, lists its sources."""
        from warehouse.storage.creation import init
        from warehouse.templates import find_template

        return init(self._access, find_template(template, contact, login))

    def migrate(self) -> pl.DataFrame:
        """Bring the warehouse to this release's format, after a backup, and rebuild its views."""
        from warehouse.storage.migrate import migrate

        return migrate(self._access)

    def check(self) -> pl.DataFrame:
        """Verify integrity. Each row is a check that passed or a problem."""
        from warehouse.storage.integrity import check

        return check(self._access)

    def load(
        self,
        kind: str,
        *files: PathLike,
        map: Mapping[str, str] | None = None,
        unit: Mapping[str, str] | None = None,
        constant: Mapping[str, object] | None = None,
        replace: bool = False,
        skip_bad: bool = False,
        simulated: bool = False,
        date_format: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        member: str | None = None,
        where: Mapping[str, object] | None = None,
        keep: str | None = None,
        wide: str | None = None,
        vintage: str | date | None = None,
        dry_run: bool = False,
    ) -> pl.DataFrame:
        """Load files as one delivery, and return its row of `loads`. load_id is null if nothing changed.

        `where` gives a value, or a list of them, for each column.
        With `dry_run` nothing is stored, and the rows say how each column would be read.
        """
        from warehouse.loading.files import load

        reading = {
            "map": map,
            "unit": unit,
            "constant": constant,
            "skip_bad": skip_bad,
            "date_format": date_format,
            "decimal": decimal,
            "encoding": encoding,
            "sheet": sheet,
            "member": member,
            "where": where,
            "keep": keep,
            "wide": wide,
            "vintage": vintage,
        }
        return load(self._access, kind, files, reading, replace=replace, simulated=simulated, dry_run=dry_run)

    def unload(self, load: int, *, dry_run: bool = False) -> pl.DataFrame:
        """Take a load back by a new one, and return that one's row of `loads`. load_id is null if nothing was stored.

        The column `left_alone` counts the keys that later loads changed again, which stay as they are.
        """
        from warehouse.loading.unloading import unload

        return unload(self._access, load, dry_run)

    def derive(self, *, force: bool = False, cluster: str | None = None, cores: int | None = None) -> pl.DataFrame:
        """Bring the derived measures up to date, and return a row for each step. `estimate` does so for its own."""
        from warehouse.runs.requests import derive

        return derive(self._access, force, cluster, cores)

    def estimate(
        self,
        name: str,
        spec: str | None = None,
        *,
        settings: Mapping[str, Any] | None = None,
        save_as: str | None = None,
        as_of: int | str | date | None = None,
        force: bool = False,
        cluster: str | None = None,
        cores: int | None = None,
    ) -> pl.DataFrame:
        """Run each specification of an estimator, or one, and return a row for each run.

        `settings` changes settings for this call. With `save_as` the run is stored under that name, and the
        specification's own current run stays. If one specification fails, the others run before it raises.
        A run `as_of` a load or a date is stored in the history, and does not become current.
        """
        from warehouse.runs.requests import estimate

        return estimate(self._access, name, spec, settings, save_as, as_of, force, cluster, cores)

    def result(self, name: str, spec: str | None = None) -> Result:
        """The current run."""
        from warehouse.sharing.results import current_result

        return current_result(self._access, name, spec)

    def refresh(self, *, dry_run: bool = False, cluster: str | None = None, cores: int | None = None) -> Refresh:
        """Pull the sources and run what is stale. A failure does not raise: see `ok` and `steps`."""
        from warehouse.refresh.steps import refresh

        return refresh(self._access, dry_run, cluster, cores)

    def schedule(
        self,
        cron: str | None = None,
        timezone: str | None = None,
        *,
        print_as: str | None = None,
        cluster: str | None = None,
    ) -> str | None:
        """Refresh on a timetable until stopped; or, with `print_as` systemd or crontab, return one for that program."""
        from warehouse.refresh.timetable import schedule

        return schedule(self._access, cron, timezone, print_as, cluster)

    def reproduce(self, run: int, *, cluster: str | None = None, cores: int | None = None) -> pl.DataFrame:
        """Compute a run again from its recorded inputs, and say for each of its views whether the rows agree."""
        from warehouse.runs.reproducing import reproduce

        with self._access.store() as store:
            return reproduce(store, run, cluster, cores)

    def prune(self, *, keep: int = 5, older_than_days: float = 0, dry_run: bool = False) -> pl.DataFrame:
        """Drop, and list, runs beyond each specification's latest `keep`. What is current or read stays."""
        from warehouse.runs.retention import prune

        return prune(self._access, keep, older_than_days, dry_run)

    def sql(self, query: str, parameters: Sequence[object] = (), *, store: bool = False) -> pl.DataFrame:
        """Run one read-only query on the published results, or on the store. `parameters` fill its ? marks."""
        from warehouse.storage.queries import query_frame

        return query_frame(self._access, query, parameters, store)

    def views(self, *, store: bool = False) -> pl.DataFrame:
        """The views that hold rows, with their number and what each view means."""
        from warehouse.storage.queries import filled_views

        return filled_views(self._access, store)

    def status(self) -> pl.DataFrame:
        """What is loaded, and whether each specification is fresh, stale, failed or not run."""
        from warehouse.refresh.status import status

        with self._access.results() as results:
            return status(self._access, results)

    def history(self, estimator: str | None = None, spec: str | None = None) -> pl.DataFrame:
        """Every run, oldest first."""
        from warehouse.runs.explaining import history

        with self._access.results() as results:
            return history(results, estimator, spec)

    def lineage(self, run: int) -> pl.DataFrame:
        """The files and runs behind a run."""
        from warehouse.runs.explaining import lineage

        with self._access.results() as results:
            return lineage(results, run)

    def diff(self, before: int, after: int, view: str | None = None) -> pl.DataFrame:
        """The rows that moved between two runs, in the estimator's main view or another."""
        from warehouse.runs.explaining import diff

        with self._access.results() as results:
            return diff(results, before, after, view)

    def rollback(self, target: int | str | None = None, spec: str | None = None) -> pl.DataFrame:
        """Make a run current; or move an estimator, by default the last one run, to the run that was current before."""
        from warehouse.runs.promoting import roll_back

        with self._access.store() as store:
            return roll_back(store, target, spec)

    def report(self, output: PathLike | None = None, *, figures: PathLike | None = None) -> Path:
        """Write the current results as one HTML page, and return its path. `figures` is a folder for SVG and PDF."""
        from warehouse.sharing.report import write_report

        return write_report(self._access, output, figures)

    def export(
        self,
        view: str,
        output: PathLike | None = None,
        *,
        format: str | None = None,
        spec: str | None = None,
        columns: Sequence[str] = (),
        digits: int | None = None,
        filter: str | None = None,
    ) -> Path:
        """Write a view as csv, parquet, excel, stata or latex, by default as the file's ending says.

        `filter` is an SQL condition on the view's columns.
        """
        from warehouse.sharing.exports import write_view

        with self._access.results() as results:
            return write_view(self._access, results, view, output, format, spec, columns, digits, filter)

    def demo(self, seed: int = 0) -> pl.DataFrame:
        """Load simulated firms, estimate everything, and return the bankruptcy costs beside the truth."""
        from warehouse.demo.estimates import run_demo

        return run_demo(self._access, seed)

    @staticmethod
    def solve(model: str, parameters: Mapping[str, Any] | PathLike) -> dict[str, Any]:
        """Solve one model from its parameters, or from a JSON or TOML file of them."""
        from warehouse.sharing.solvers import solve_given

        return solve_given(model, parameters)
