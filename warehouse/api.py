"""The commands as methods. Each imports what only it needs, so that a query starts quickly."""

from __future__ import annotations

import glob
import logging
import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from etl.kinds import find_kind
from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC
from models.errors import InputError, unknown
from warehouse import provenance, solvers, status
from warehouse.catalog import find_estimator
from warehouse.cluster import open_workers
from warehouse.config import DEFAULT_WAIT, check_spec_name, first_config, read_config, read_document
from warehouse.refresh.journal import Journal
from warehouse.storage.folder import FORMAT, Folder
from warehouse.storage.reader import Database, attach, open_results, user_query

if TYPE_CHECKING:
    from warehouse.refresh.steps import Refresh
    from warehouse.storage.store import Store

log = logging.getLogger("frictions")
PathLike = str | os.PathLike[str]


class Warehouse:
    """A warehouse folder. Nothing is held open between calls.

    `folder` defaults to FRICTIONS_WAREHOUSE, then ./frictions-db. `wait` is how many seconds to wait for
    another writer. Messages go to the logger named "frictions".
    """

    def __init__(self, folder: PathLike | None = None, *, wait: float | None = None) -> None:
        self._folder, self._wait = Folder(folder), wait

    @property
    def path(self) -> Path:
        return self._folder.path

    def init(self) -> pl.DataFrame:
        """Create the warehouse. One that exists is left as it is."""
        from warehouse.storage.migrate import create_store

        created = create_store(self._folder, self._seconds())
        with self._store():
            if not self._folder.config.exists():
                self._folder.config.write_text(first_config(), encoding="utf-8")
        log.info(f"Created a warehouse in {self.path}." if created else f"{self.path} is already a warehouse.")
        return pl.DataFrame({"folder": [str(self.path)], "created": [created]})

    def migrate(self) -> pl.DataFrame:
        """Bring the warehouse to this release's format, after a backup, and rebuild its views."""
        from warehouse.storage.migrate import migrate

        before, backup = migrate(self._folder, self._seconds())
        with self._store():
            log.info(
                f"Migrated from format {before}; the old store is {backup}." if backup else "No migration was due."
            )
        row = {"format_before": before, "format": FORMAT, "backup": backup and str(backup)}
        return pl.DataFrame([row], schema=dict.fromkeys(row, pl.String))

    def check(self) -> pl.DataFrame:
        """Verify integrity. Each row is a check that passed or a problem."""
        from warehouse.integrity import check

        read_config(self._folder.config)
        with self._store():  # publishes what a crash left, so that it is not taken for damage
            pass
        with self._store() as store:
            return check(store)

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
        dry_run: bool = False,
    ) -> pl.DataFrame:
        """Load files as one delivery, and return its row of `loads`. load_id is null if nothing changed.

        With `dry_run` nothing is stored, and the rows say how each column would be read.
        """
        from etl.delivery import ReadOptions
        from warehouse.loading.delivery import load_files

        found, paths = find_kind(kind), _existing_files(files)
        options = ReadOptions(
            map=dict(map or {}),
            unit=dict(unit or {}),
            constant={name: str(value) for name, value in (constant or {}).items()},
            skip_bad=skip_bad,
            date_format=date_format,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            member=member,
        )
        with ExitStack() as stack:
            target = self
            if dry_run and not self._folder.store.exists():
                from warehouse.storage.migrate import create_store

                target = Warehouse(stack.enter_context(tempfile.TemporaryDirectory()))
                create_store(target._folder, 0)
            elif not self._folder.store.exists():
                self.init()
            store = stack.enter_context(target._store())
            return load_files(
                store,
                found,
                {path: str(path) for path in paths},
                options,
                replace=replace,
                simulated=simulated,
                dry_run=dry_run,
            )

    def derive(self, *, force: bool = False) -> pl.DataFrame:
        """Bring the derived measures up to date, and return a row for each step. `estimate` does so for its own."""
        from warehouse.running import Runner

        with self._store() as store:
            return Runner(store, read_config(self._folder.config)).derive(STEPS, force)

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
        from warehouse.running import Runner, moment

        estimator, config = find_estimator(name), read_config(self._folder.config)
        if estimator in STEPS:
            raise InputError(f"{name} derives measures. Run `frictions derive`; its settings are under [measures].")
        if save_as:
            plan = {check_spec_name(save_as): config.settings(estimator, spec or DEFAULT_SPEC, settings)}
        else:
            specs = [spec] if spec else config.listed(estimator) or list(estimator.specifications)
            plan = {each: config.settings(estimator, each, settings) for each in specs}
        with self._store() as store, open_workers(cluster, cores) as workers:
            past = None if as_of is None else moment(store, as_of)
            runs = Runner(store, config, workers=workers, as_of=past).estimate(estimator, plan, force)
        if past:
            log.info(f"As of load {past.load_id}. Current results are as they were; find these in the history views.")
        elif settings and not save_as:
            log.warning(
                f"The current results of {', '.join(plan)} now use settings that frictions.toml lacks. "
                "Use --save-as NAME to keep a variation beside them."
            )
        return runs

    def refresh(self, *, dry_run: bool = False, cluster: str | None = None, cores: int | None = None) -> Refresh:
        """Pull the sources and run what is stale. A failure does not raise: see `ok`, `steps` and `moved`."""
        from warehouse.refresh import steps

        if dry_run:
            with self._results(this_format=True) as results:
                return steps.plan(results, read_config(self._folder.config), Journal(self._folder))
        self._folder.require()
        with self._folder.lock(self._seconds()):
            return steps.recorded_refresh(self._folder, self._seconds(), cluster, cores)

    def schedule(
        self,
        cron: str | None = None,
        timezone: str | None = None,
        *,
        print_as: str | None = None,
        cluster: str | None = None,
    ) -> str | None:
        """Refresh on a timetable until stopped; or, with `print_as` systemd or crontab, return one for that program."""
        from warehouse.refresh.cron import Cron

        self._folder.require()
        default = read_config(self._folder.config).checked_schedule()
        timetable = Cron.parse(cron or default.cron, timezone or default.timezone)
        # -P keeps the working folder off the import path, where a folder named "warehouse" would shadow this package.
        command = [
            sys.executable,
            "-P",
            "-m",
            "warehouse",
            "-w",
            str(self.path),
            "refresh",
            *["--cluster", cluster or ""] * bool(cluster),
        ]
        if print_as:
            if print_as not in (forms := {"systemd": timetable.systemd, "crontab": timetable.crontab}):
                raise unknown("timetable", print_as, forms)
            return forms[print_as](command)
        from warehouse.refresh.schedule import run_schedule

        started = Journal(self._folder).last.get("started_at")
        run_schedule(timetable.trigger(), command, datetime.fromisoformat(started) if started else None)
        return None

    def reproduce(self, run: int, *, cluster: str | None = None, cores: int | None = None) -> pl.DataFrame:
        """Compute a run again from its recorded inputs, and say for each of its views whether the rows agree."""
        from warehouse.retention import reproduce

        with self._store() as store, open_workers(cluster, cores) as workers:
            return reproduce(store, run, workers)

    def prune(self, *, keep: int = 5, older_than_days: float = 0, dry_run: bool = False) -> pl.DataFrame:
        """Drop, and list, runs beyond each specification's latest `keep`. What is current or read stays."""
        from warehouse.retention import prune

        with self._store() as store:
            return prune(store, keep, older_than_days, dry_run)

    def sql(self, query: str, parameters: Sequence[object] = (), *, store: bool = False) -> pl.DataFrame:
        """Run one read-only query on the published results, or on the store. `parameters` fill its ? marks."""
        if not store:
            with self._results() as results:
                return user_query(results, query, parameters)
        self._folder.require()
        with self._folder.lock(self._seconds()), attach(self._folder.store) as database:
            return user_query(database, query, parameters)

    def status(self) -> pl.DataFrame:
        """What is loaded, and whether each specification is fresh, stale, failed or not run."""
        with self._results(this_format=True) as results:
            return status.status(results, read_config(self._folder.config), Journal(self._folder))

    def history(self, estimator: str | None = None, spec: str | None = None) -> pl.DataFrame:
        """Every run, oldest first."""
        with self._results(this_format=True) as results:
            return provenance.history(results, estimator, spec)

    def lineage(self, run: int) -> pl.DataFrame:
        """The files and runs behind a run."""
        with self._results(this_format=True) as results:
            return provenance.lineage(results, run)

    def diff(self, before: int, after: int, view: str | None = None) -> pl.DataFrame:
        """The rows that moved between two runs, in the estimator's main view or another."""
        with self._results(this_format=True) as results:
            return provenance.diff(results, before, after, view)

    def rollback(self, target: int | str | None = None, spec: str | None = None) -> pl.DataFrame:
        """Make a run current; or move an estimator, by default the last one run, back by one run."""
        from warehouse.rollback import roll_back

        with self._store() as store:
            return pl.DataFrame(roll_back(store, target, spec))

    def report(self, output: PathLike | None = None, *, figures: PathLike | None = None) -> Path:
        """Write the current results as one HTML page, and return its path. `figures` is a folder for SVG and PDF."""
        from warehouse.sharing import write_report

        path = Path(output) if output else self.path / "report.html"
        with self._results(this_format=True) as results:
            states = status.status(results, read_config(self._folder.config), Journal(self._folder))
            write_report(results, states, self._folder, path, Path(figures) if figures else None)
        return path

    def export(
        self,
        view: str,
        output: PathLike | None = None,
        *,
        format: str | None = None,
        spec: str | None = None,
        columns: Sequence[str] = (),
        digits: int | None = None,
    ) -> Path:
        """Write a view as csv, parquet, excel, stata or latex, by default as the file's ending says."""
        from warehouse.sharing import write_view

        with self._results(this_format=True) as results:
            return write_view(
                results, self._folder, view, Path(output) if output else None, format, spec, columns, digits
            )

    def demo(self, seed: int = 0) -> pl.DataFrame:
        """Load simulated firms, estimate everything, and return the bankruptcy costs beside the truth."""
        from warehouse.demo import run_demo

        if not self._folder.store.exists():
            self.init()
        with self._store() as store:
            return run_demo(store, seed)

    @staticmethod
    def solve(model: str, parameters: Mapping[str, Any] | PathLike) -> dict[str, Any]:
        """Solve one model from its parameters, or from a JSON or TOML file of them."""
        if isinstance(parameters, Mapping):
            return solvers.solve(model, parameters, model)
        (path,) = _existing_files([parameters])
        return solvers.solve(model, read_document(path), path.name)

    def _seconds(self) -> float:
        if self._wait is None:
            # The command that needs frictions.toml reports any mistake in it.
            with suppress(InputError):
                return read_config(self._folder.config).wait
        return DEFAULT_WAIT if self._wait is None else self._wait

    def _store(self) -> AbstractContextManager[Store]:
        from warehouse.storage.store import open_store

        return open_store(self._folder, self._seconds())

    def _results(self, this_format: bool = False) -> AbstractContextManager[Database]:
        # A mistake in frictions.toml must not stop a query, so its wait is not read.
        return open_results(self._folder, DEFAULT_WAIT if self._wait is None else self._wait, this_format)


def _existing_files(files: Sequence[PathLike]) -> list[Path]:
    """The named files, once each. Patterns are expanded here, since Windows shells do not."""
    if not files:
        raise InputError("Name at least one file.")
    paths: list[Path] = []
    for path in (Path(file).expanduser() for file in files):
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise InputError(f"There is no file {path}. Check its name and folder.")
        if other := next((match for match in matches if not match.is_file()), None):
            raise InputError(f"{other} is not a file. Name a saved file, or a pattern such as data/*.csv.")
        paths += matches
    return list(dict.fromkeys(paths))
