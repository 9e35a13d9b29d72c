"""`frictions reproduce BUNDLE`: build a new warehouse from a bundle, and compare its results with the bundle's.

The warehouse is built in a folder of its own, and moves into place when it is whole. So an error leaves nothing behind.
"""

import json
import logging
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from models.declarations import DEFAULT_SPEC
from models.execution.errors import InputError
from models.execution.work import Workers
from warehouse import catalog
from warehouse.bundles.archive import Bundle
from warehouse.bundles.comparing import compare
from warehouse.bundles.configuration import toml_text
from warehouse.bundles.finding import find_files
from warehouse.bundles.manifest import Manifest, Run
from warehouse.bundles.packages import installed_versions
from warehouse.bundles.reloading import reload
from warehouse.config import first_config, read_config
from warehouse.loading.paths import file_digest
from warehouse.runs.cluster import open_workers
from warehouse.runs.computing import run_estimator
from warehouse.runs.inputs import versions_read
from warehouse.runs.planning import SpecStatus
from warehouse.runs.plugin_tables import declare_tables
from warehouse.runs.promoting import mark_saved, promote
from warehouse.storage.access import Access
from warehouse.storage.creation import create_store
from warehouse.storage.folder import Folder, PathLike, log_of, write_whole
from warehouse.storage.run_records import PLUGIN_CODE, current_run, find_run
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
_MARKER = "bundle.sha256"  # In a warehouse, this file names the bundle that it was made from.


def reproduce_bundle(
    access: Access, path: PathLike, data: PathLike | None, cluster: str | None, cores: int | None
) -> pl.DataFrame:
    """Return a row for each view of each run. All that can be checked beforehand is, before anything is computed."""
    bundle = Bundle(Path(path).expanduser())
    manifest, digest = bundle.manifest, file_digest(bundle.path)
    is_repeated = _holds_bundle(access, digest)
    _check_estimators(manifest)
    _warn_of_other_packages(manifest)
    if data and not manifest.needed_files:
        log.info("The bundle holds all its data, so --data is not used.")
    paths = find_files(manifest.needed_files, Path(data).expanduser() if data else None)
    with _building_site(access.folder) as site:
        _write_configuration(bundle, site)
        create_store(site, 0)
        with Access(site, 0).store() as store, open_workers(cluster, cores) as workers:
            comparison = _replay(store, bundle, reload(store, bundle, paths), workers)
        if is_repeated:
            log.info(f"{access.folder.path} was made from this bundle before, and is left as it is.")
        else:
            _move_in(site, access, digest)
            log.info(f"The warehouse is in {access.folder.path}.")
    return comparison


def _holds_bundle(access: Access, digest: str) -> bool:
    """Whether the folder has a warehouse from this bundle. One that holds anything else is refused."""
    folder, marker = access.folder, access.folder.path / _MARKER
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path} is a file, and a warehouse is a folder. Name the folder with -w.")
    if folder.store.exists() and marker.is_file() and marker.read_bytes().strip() == digest.encode():
        return True
    is_used = folder.config.exists() and folder.config.read_text("utf-8", "replace") != first_config()
    if folder.store.exists() and not is_used:
        with access.results(this_format=False) as results:
            is_used = bool(results.value("SELECT (SELECT count(*) FROM loads) + (SELECT count(*) FROM runs)"))
    if is_used or (folder.results.exists() and not folder.store.exists()):
        raise InputError(
            f"{folder.path} holds other data or settings, and was left as it is. Run this in an empty folder, or name "
            "a new one with -w."
        )
    return False


def _check_estimators(manifest: Manifest) -> None:
    """Refuse a bundle whose code is not here, and say where the code that is here differs from the author's."""
    lacking, warnings = [], []
    for run in (run for run in manifest.runs if run.kind != "query"):
        try:
            estimator = catalog.find_estimator(run.estimator)
        except InputError:
            lacking.append(run)
            continue
        if run.method_version != estimator.method_version:
            warnings.append(
                f"The bundle used version {run.method_version} of the method {run.estimator}, and this is "
                f"{estimator.method_version}."
            )
        elif run.package_versions.get(PLUGIN_CODE) != estimator.plugin_code:
            warnings.append(f"The code of the plugin {run.estimator} differs from the author's.")
    if plugins := sorted({run.estimator for run in lacking if run.kind == "plugin"}):
        raise InputError(
            f"The bundle needs the plugin for {', '.join(plugins)}, and a bundle holds no code. Get it from the "
            "author, and install it or name its file in FRICTIONS_PLUGINS. Nothing was computed."
        )
    if lacking:
        raise InputError(f"This release lacks {lacking[0].estimator}. Install the one that the bundle's README names.")
    for warning in dict.fromkeys(warnings):
        log.warning(warning)


def _warn_of_other_packages(manifest: Manifest) -> None:
    here = installed_versions()
    stated = {pair for run in manifest.runs for pair in run.package_versions.items()} | set(manifest.packages.items())
    differing = [
        f"{name} {here[name]} here and {text} there" for name, text in sorted(stated) if here.get(name, text) != text
    ]
    if differing:
        log.warning(f"Some versions differ from the author's: {'; '.join(differing)}.")


@contextmanager
def _building_site(folder: Folder) -> Iterator[Folder]:
    was_there = folder.path.exists()
    folder.path.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix="reproducing-", dir=folder.path) as site:
            yield Folder(site)
    finally:
        if not was_there:
            with suppress(OSError):  # It goes only if it is empty.
                folder.path.rmdir()


def _write_configuration(bundle: Bundle, site: Folder) -> None:
    try:
        write_whole(site.config, toml_text(bundle.manifest.configuration))
        read_config(site.config)
    except (InputError, TypeError, ValueError) as error:
        raise bundle.reading.refusal(f"this release cannot take its settings. {error}") from None


def _replay(store: Store, bundle: Bundle, loads: Mapping[int, int], workers: Workers | None) -> pl.DataFrame:
    """`loads` gives the number here for each of the author's. Runs keep their numbers, which tables' notes cite."""
    computed: set[int] = set()
    comparisons = []
    for run in bundle.manifest.runs:
        try:
            if failed := [name for name, run_id in run.runs_read.items() if run_id not in computed]:
                raise InputError(f"It reads {failed[0]}, which could not.")
            _compute(store, bundle.manifest, run, loads, workers)
            computed.add(run.run_id)
        except InputError as error:
            log.error(f"{run.title} could not be computed. {error}")
        comparisons.append(compare(store, bundle, run, is_computed=run.run_id in computed))
        if run.run_id in computed:
            verdict = "reproduced" if comparisons[-1]["reproduced"].all() else "DIFFERS"
            log.info(f"{run.title}: {verdict}{' (simulated data)' if run.simulated else ''}.")
    for run in bundle.manifest.runs:
        if run.is_current and run.run_id in computed:
            _make_current(store, bundle.manifest, run, loads, computed)
    return pl.concat(comparisons)


def _compute(store: Store, manifest: Manifest, run: Run, loads: Mapping[int, int], workers: Workers | None) -> None:
    """Store a run with the recorded settings, on the very versions of its inputs that the author's read."""
    versions = {name: loads[load_id] for name, load_id in run.loads_read.items()} | run.runs_read
    read = [other for other in manifest.runs if other.run_id in run.runs_read.values()]
    aliases = {other.former_name: other.estimator for other in read if other.former_name}
    plugins = catalog.plugins()
    plugins.aliases = {former: name for former, name in aliases.items() if former not in versions}
    try:
        estimator = declare_tables(store, run.estimator)
        if estimator.unavailable:
            raise InputError(f"{estimator.unavailable.rstrip('.')}.")
        settings = estimator.settings.recorded(run.settings, f"Run {run.run_id}")
        status = SpecStatus(estimator, run.spec, settings, versions, run=None)
        done = run_estimator(store, status, force=True, workers=workers, run_id=run.run_id)
    finally:
        plugins.aliases = {}
    if done.error:
        raise InputError(str(done.error))


def _make_current(store: Store, manifest: Manifest, run: Run, loads: Mapping[int, int], computed: set[int]) -> None:
    """Leave the run current, and as up to date as the author's was."""
    versions = dict(versions_read(store, run.run_id))
    for name, version in run.confirmed.items():
        if name in run.loads_read and loads.get(version):
            versions[name] = loads[version]
        elif name in run.runs_read and version in computed:
            versions[name] = version
    current = current_run(store, run.estimator, run.spec)
    if not current or (current["run_id"], json.loads(current["input_versions"])) != (run.run_id, versions):
        with store.transaction():
            promote(store, find_run(store, run.run_id), "reused", versions)
    is_listed = run.spec in manifest.configuration.specifications.get(run.estimator, {})
    if run.kind != "step" and run.spec != DEFAULT_SPEC and not is_listed:
        mark_saved(store, run.estimator, run.spec)


def _move_in(site: Folder, access: Access, digest: str) -> None:
    folder = access.folder
    if _holds_bundle(access, digest):  # Another command may have used the folder meanwhile.
        return
    with folder.lock(access.seconds()):
        log_of(folder.store).unlink(missing_ok=True)
        for file in (site.config, log_of(site.store), site.store):
            if file.exists():
                file.replace(folder.path / file.name)
        folder.unpublished.touch()
        write_whole(folder.path / _MARKER, f"{digest}\n")
    with access.store():  # Closing it publishes the results.
        pass
