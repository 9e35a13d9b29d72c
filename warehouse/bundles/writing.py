"""`frictions bundle`: write runs, and all that they rest on, as one zip."""

import json
import logging
import re
import shutil
import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from etl.measures import STEPS
from models.declarations import Estimator, Table
from models.execution.errors import InputError, unknown
from reports.text import counted, listed
from warehouse import catalog
from warehouse.bundles.archive import pack
from warehouse.bundles.checksums import checksums_of
from warehouse.bundles.choosing import State, chosen_runs, dataset_named, loads_behind, runs_behind, states_behind
from warehouse.bundles.citations import citation_file
from warehouse.bundles.configuration import configuration_of, toml_text
from warehouse.bundles.manifest import BUNDLE_FORMAT, MANIFEST, RUN_LABELS, DatasetState, Manifest, Run, View
from warehouse.bundles.packages import installed_versions, requirements_text
from warehouse.bundles.privacy import Censor, may_copy_data
from warehouse.bundles.readme import readme_text
from warehouse.loading.paths import file_digest
from warehouse.runs.explaining import stored_rows
from warehouse.runs.planning import Planner, Staleness
from warehouse.storage.access import Access
from warehouse.storage.folder import PathLike
from warehouse.storage.run_records import PLUGIN_CODE, current_run
from warehouse.storage.sql import identifiers, literal
from warehouse.storage.store import Store
from warehouse.storage.vintages import Vintage

log = logging.getLogger("frictions")
Row = Mapping[str, Any]


def write_bundle(
    access: Access,
    targets: Sequence[int | str],
    specs: Sequence[str],
    output: PathLike | None,
    data: bool,
    include: Sequence[str],
) -> Path:
    """`data` puts in the rows of every dataset, and `include` those of some datasets or withheld views."""
    path, config = _checked_output(output), access.config()
    censor = Censor(config, access.folder.path)
    with access.store() as store, tempfile.TemporaryDirectory() as scratch:
        chosen = chosen_runs(store, targets, specs)
        records = runs_behind(store, chosen)
        states = {state for run_id in chosen for state in states_behind(store, run_id)}
        datasets = {dataset for dataset, _ in states}
        _check_included(store, include, datasets, records)
        draft = _Draft(store, Path(scratch), censor, {*include, *(datasets if data else ())})
        loads = loads_behind(store, states, draft.included, censor)
        leading = _leading_runs(records, chosen)
        runs = [draft.add_run(run, run["run_id"] in chosen, run["run_id"] in leading) for run in records]
        recorded = {name: version for run in runs for name, version in run.package_versions.items()}
        manifest = Manifest(
            format=BUNDLE_FORMAT,
            packages=installed_versions() | {name: text for name, text in recorded.items() if name != PLUGIN_CODE},
            configuration=configuration_of(config, runs),
            loads=loads,
            datasets=[draft.add_state(state) for state in sorted(states, key=lambda state: state[1])],
            runs=runs,
        )
        censor.check_settings(manifest.configuration.model_dump(), "frictions.toml")
        draft.finish(manifest)
        _warn_of_stale(Planner(store, config), [run for run in records if run["run_id"] in chosen])
        pack(draft.folder, path)
    _announce(manifest, path)
    return path


@dataclass(frozen=True)
class _Draft:
    """The folder in which a bundle's files are gathered. `included` has the datasets and views that were asked for."""

    store: Store
    folder: Path
    censor: Censor
    included: Collection[str]

    def add_run(self, run: Row, is_chosen: bool, is_current: bool) -> Run:
        estimator, run_id = catalog.find_estimator(run["estimator"]), run["run_id"]
        settings = json.loads(run["settings"])
        self.censor.check_settings(settings, f"Run {run_id} of {estimator.name}")
        read = self.store.rows("FROM run_inputs WHERE run_id = ? ORDER BY input", run_id)
        has_its_data = all(dataset in self.included for dataset, _ in states_behind(self.store, run_id))
        place = "results/" + re.sub(r"[^A-Za-z0-9_-]+", "_", f"{run_id}-{estimator.name}-{run['spec']}")[:100]
        views = []
        for table in _tables_of(self.store, run):
            is_shown = has_its_data or table.name in self.included or not may_copy_data(estimator, table, settings)
            views.append(self._add_view(run, table, f"{place}/{table.name}.csv" if is_shown else None))
        promoted = current_run(self.store, estimator.name, run["spec"]) if run["is_current"] else None
        # Notes may quote single values, so they go only where the main view does.
        notes = (run["notes"] or "").splitlines() if views and views[0].member else []
        record = Run(
            **{name: run[name] for name in ("run_id", "estimator", "spec", "simulated", "method_version")},
            kind=_kind_of(estimator),
            is_chosen=is_chosen,
            is_current=is_current,
            package_versions=json.loads(run["package_versions"] or "{}"),
            settings=settings,
            loads_read={row["input"]: row["load_id"] for row in read if row["load_id"]},
            runs_read={row["input"]: row["source_run_id"] for row in read if row["source_run_id"]},
            confirmed=json.loads(promoted["input_versions"]) if promoted else {},
            former_name=estimator.name.rpartition("_v")[0] if estimator.is_superseded else None,
            notes=[self.censor.cleaned(note) for note in notes],
            views=views,
        )
        shown = {"run_id", "estimator", "spec", "simulated", "method_version", "package_versions", "settings", "notes"}
        self._write(f"{place}/run.json", record.model_dump_json(include=shown, indent=2))
        return record

    def _add_view(self, run: Row, table: Table, member: str | None) -> View:
        rows = stored_rows(self.store, table, run["run_id"])
        # Checksums leave out what a comparison of rows would: a winner among ties, and a column that the run predates.
        skipped = [] if member else [*table.may_tie, *(name for name in table.later if not rows[name].count())]
        columns = {column.name: column.type for column in table.columns if column.name not in skipped}
        described = {"name": table.name, "key": table.key, "columns": columns, "n_rows": rows.height}
        if not member:
            compared = Table(name=table.name, comment="", key=table.key, columns=tuple(map(table.column, columns)))
            return View.model_validate(described | {"checksums": checksums_of(compared, rows)})
        labels = [name for name in RUN_LABELS if name not in rows.columns]
        labelled = rows.with_columns(pl.lit(run[name]).alias(name) for name in labels)
        labelled.write_csv(self._path(member), quote_style="non_numeric")
        return View.model_validate(described | {"member": member})

    def add_state(self, state: State) -> DatasetState:
        name, load_id = state
        dataset, member = dataset_named(name), None
        rows = Vintage({name: load_id}).loaded(dataset)
        if name in self.included:
            member = f"data/{name}-after-load-{load_id}.parquet"
            self.store.execute(
                f"COPY (FROM {rows} ORDER BY {identifiers(dataset.key)}) TO {literal(self._path(member))} "
                "(FORMAT parquet, COMPRESSION zstd)"
            )
        return DatasetState(
            dataset=name,
            load_id=load_id,
            simulated=self.store.value("SELECT simulated FROM stored.loads WHERE load_id = ?", load_id),
            n_rows=self.store.value(f"SELECT count(*) FROM {rows}"),
            member=member,
        )

    def finish(self, manifest: Manifest) -> None:
        """Add the files that describe the rest, and see that none holds anything private."""
        self._write(MANIFEST, manifest.model_dump_json(indent=1, exclude_defaults=True))
        self._write("README.md", readme_text(manifest))
        self._write("frictions.toml", toml_text(manifest.configuration))
        self._write("requirements.txt", requirements_text(manifest.packages))
        names = [view.name for run in manifest.runs for view in run.views] + [s.dataset for s in manifest.datasets]
        columns = [
            (table.name, column.name, column.type, column.comment)
            for table in map(catalog.find_table, sorted(set(names)))
            for column in table.columns
        ]
        meanings = pl.DataFrame(columns, ["view", "column", "type", "meaning"], orient="row")
        meanings.write_csv(self._path("columns.csv"))
        for path in sorted(self.folder.rglob("*.*")):
            self.censor.check_file(path, path.relative_to(self.folder).as_posix())
        shutil.copyfile(citation_file(), self._path("CITATION.cff"))

    def _path(self, member: str) -> Path:
        path = self.folder / member
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _write(self, member: str, text: str) -> None:
        self._path(member).write_bytes(text.encode())


def _checked_output(output: PathLike | None) -> Path:
    path = Path(output or "bundle.zip").expanduser()
    if path.suffix.lower() != ".zip" or path.is_dir():
        raise InputError(f"A bundle is a zip file. Give it a name that ends in .zip, in place of {path}.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or name another place with --output.")
    return path


def _tables_of(store: Store, run: Row) -> list[Table]:
    outputs = store.value("SELECT list(output) FROM run_outputs WHERE run_id = ?", run["run_id"]) or ()
    return [table for table in catalog.find_estimator(run["estimator"]).tables if table.name in outputs]


def _check_included(store: Store, include: Sequence[str], datasets: set[str], runs: Sequence[Row]) -> None:
    known = datasets | {table.name for run in runs for table in _tables_of(store, run)}
    for name in include:
        if name not in known:
            raise unknown("dataset or view behind these runs", name, sorted(known))


def _kind_of(estimator: Estimator) -> Any:
    if estimator.is_plugin:
        return "query" if estimator.is_query else "plugin"
    return "step" if estimator in STEPS else "estimator"


def _leading_runs(runs: Sequence[Row], chosen: Collection[int]) -> set[int]:
    """For each specification, the run to leave current: a chosen one, else the current one, else the latest."""
    ranked = sorted(runs, key=lambda run: (run["run_id"] in chosen, bool(run["is_current"]), run["run_id"]))
    return set({(run["estimator"], run["spec"]): run["run_id"] for run in ranked}.values())


def _warn_of_stale(planner: Planner, chosen: Sequence[Row]) -> None:
    staleness = Staleness(planner)
    for run in (run for run in chosen if run["is_current"]):
        status = planner.stored(catalog.find_estimator(run["estimator"]), run["spec"])
        if reasons := staleness.reasons(status):
            log.warning(f"{status.title} is stale: {', '.join(reasons)}. The bundle has it as it was computed.")


def _announce(manifest: Manifest, path: Path) -> None:
    n_chosen = sum(run.is_chosen for run in manifest.runs)
    label = ", on simulated data" if any(run.simulated for run in manifest.runs) else ""
    log.info(
        f"Wrote {path}: {counted(n_chosen, 'run')}{label}, and {len(manifest.runs) - n_chosen} more that they rest on. "
        f"Its SHA-256 is {file_digest(path)}."
    )
    if included := sorted({state.dataset for state in manifest.datasets if state.member}):
        log.info(f"It holds the rows of {listed(included)}. See that their licences let you pass them on.")
    if manifest.needed_files:
        log.info(f"Its reader needs {counted(len(manifest.needed_files), 'data file')}, which its README lists.")
    views = [view for run in manifest.runs if run.kind != "step" for view in run.views]
    if withheld := sorted({view.name for view in views if not view.member and view.n_rows}):
        log.info(f"It has only checksums of {', '.join(withheld)}, which may copy data. --include VIEW adds the rows.")
    needed = [load for load in manifest.loads if load.action == "load"]
    for dataset in sorted({load.dataset for load in needed if any(file.origin != "file" for file in load.files)}):
        log.warning(
            f"{dataset} came from a download, a frame or a database, so its reader is unlikely to get the same bytes. "
            f"If you may pass its rows on, add --include {dataset}."
        )
    if plugins := sorted({run.estimator for run in manifest.runs if run.kind == "plugin"}):
        log.warning(f"A bundle holds no code. Send the plugin for {listed(plugins)} beside it.")
