"""Find the plugins of the user's environment. Nothing in a warehouse's folder is ever run as one."""

import hashlib
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from traceback import walk_tb
from types import ModuleType
from typing import TYPE_CHECKING

from estimators import ESTIMATORS
from models.declarations import Estimator, Table
from models.execution.errors import InputError, described
from warehouse.plugins.checks import check_declaration
from warehouse.plugins.remembering import declaration_text
from warehouse.plugins.sampling import with_sample_choices

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger("frictions")
VARIABLE, ENTRY_POINTS = "FRICTIONS_PLUGINS", "frictions.estimators"
_running: set[Path] = set()  # These files are being loaded.
_said: set[str] = set()  # A command looks for plugins several times, and names each failure once.


@dataclass(frozen=True)
class Found:
    """The plugins' estimators, and a sentence about each plugin that could not be loaded."""

    estimators: list[Estimator]
    failures: list[str]


def plugin_files() -> list[Path]:
    names = os.environ.get(VARIABLE, "").split(os.pathsep)
    return list(dict.fromkeys(Path(name).expanduser().absolute() for name in names if name.strip()))


def find_plugins(built_in: Sequence[Estimator], table_names: set[str], datasets: Sequence[Table] = ()) -> Found:
    """Load every plugin. One that fails, or that takes a name which is in use, is left out whole with a warning."""
    found = Found([], [])
    for place, load in _loaders():
        try:
            with redirect_stdout(sys.stderr):  # What a plugin prints must not end up among a command's data.
                estimators = load()
            if not estimators:
                raise InputError("It declares no estimator. Give it a line such as ESTIMATOR = Estimator(...).")
            admitted: list[Estimator] = []
            for estimator in estimators:
                check_declaration(estimator, [*built_in, *found.estimators, *admitted], table_names)
                admitted.append(_admitted(estimator))
            found.estimators.extend(admitted)
        except (Exception, SystemExit) as error:
            lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == place]
            where = f"{place}, line {lines[-1]}," if lines else place
            found.failures.append(f"The plugin {where} could not be loaded. {described(error)}")
    # This comes last, so that a table of segments never takes a name from another plugin.
    tables = [*datasets, *(table for estimator in (*built_in, *found.estimators) for table in estimator.tables)]
    firm_views = [table.name for table in tables if {"firm_id", "date"} <= set(table.names)]
    taken = {*table_names, *(table.name for table in tables)}
    found.estimators[:] = [with_sample_choices(estimator, firm_views, taken) for estimator in found.estimators]
    for failure in found.failures:
        if failure not in _said:
            log.warning(failure)
    _said.clear()
    _said.update(found.failures)
    return found


def _loaders() -> Iterator[tuple[str, Callable[[], list[Estimator]]]]:
    for entry in _entry_points(tuple(sys.path)):
        yield f"{entry.name} ({entry.value})", partial(_load_entry_point, entry)
    for path in plugin_files():
        yield str(path), partial(_load_file, path)


@cache
def _entry_points(_import_path: tuple[str, ...]) -> list[metadata.EntryPoint]:
    """The search reads a file of every installed package, so it is repeated only when the import path changes."""
    return sorted(metadata.entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name)


@cache
def _load_entry_point(entry: metadata.EntryPoint) -> list[Estimator]:
    """An entry point names an estimator, a list of them, or a module that has some."""
    estimators = _estimators_in(entry.load())
    modules = [entry.module, *(getattr(estimator.estimate, "__module__", "") for estimator in estimators)]
    code = (entry.dist.version if entry.dist else "").encode()
    for name in dict.fromkeys(modules):
        with suppress(KeyError, AttributeError, TypeError, OSError):  # A module need not have a file.
            code += Path(str(sys.modules[name].__file__)).read_bytes()
    return _with_code(estimators, code)


def _load_file(path: Path) -> list[Estimator]:
    if not path.is_file():
        raise InputError(f'There is no such file. {VARIABLE} lists Python files, with "{os.pathsep}" between them.')
    return _run_file(path, path.read_bytes())


@cache
def _run_file(path: Path, code: bytes) -> list[Estimator]:
    """Run the file as a module, once for each content that it has, so that a notebook sees an edit."""
    import cloudpickle

    module = ModuleType(f"frictions_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    if path in _running:
        raise InputError('It uses a warehouse while it is loaded. Put such lines under if __name__ == "__main__".')
    module.__file__, sys.modules[module.__name__] = str(path), module
    cloudpickle.register_pickle_by_value(module)  # Worker processes cannot import it, so they are sent its code.
    _running.add(path)
    try:
        exec(compile(code, str(path), "exec", dont_inherit=True), vars(module))
    finally:
        _running.remove(path)
    return _with_code(_estimators_in(module), code)


def _estimators_in(holder: object) -> list[Estimator]:
    if isinstance(holder, ModuleType):
        found = {id(estimator): estimator for value in vars(holder).values() for estimator in _listed(value)}
        return list(found.values())
    return _listed(holder)


def _listed(value: object) -> list[Estimator]:
    values = value if isinstance(value, list | tuple) else [value]
    return [estimator for estimator in values if isinstance(estimator, Estimator)]


def _with_code(estimators: list[Estimator], code: bytes) -> list[Estimator]:
    """Leave out the built-in estimators that the plugin only imported, and give the others the digest of its code."""
    digest = hashlib.sha256(code.replace(b"\r\n", b"\n")).hexdigest()
    declared = [estimator for estimator in estimators if not any(estimator is other for other in ESTIMATORS)]
    return [replace(estimator, plugin_code=digest) for estimator in declared]


def _admitted(estimator: Estimator) -> Estimator:
    """A table that is declared in another file counts as code too. A failing verdict must not stop a report."""
    code = hashlib.sha256(f"{estimator.plugin_code}{declaration_text(estimator)}".encode()).hexdigest()[:16]
    verdict = estimator.verdict and partial(_guarded_verdict, estimator.verdict)
    return replace(estimator, plugin_code=code, verdict=verdict)


def _guarded_verdict(verdict: Callable[["pl.DataFrame"], list[str]], rows: "pl.DataFrame") -> list[str]:
    try:
        return [str(sentence) for sentence in verdict(rows)]
    except Exception as error:
        return [f"The plugin's verdict failed. {described(error)}"]
