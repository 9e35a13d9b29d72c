"""`frictions derive` and `estimate`: from a user's request to the runs that answer it."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from typing import Any

import polars as pl

from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC, Estimator, Settings
from models.declarations.grid_names import value_text
from models.execution.errors import InputError, unknown
from warehouse.config import Config, check_spec_name
from warehouse.runs.cluster import open_workers
from warehouse.runs.grids import GridRuns, combinations, run_grid
from warehouse.runs.inputs import AsOf
from warehouse.runs.listing import list_specifications
from warehouse.runs.plugin_tables import declare_tables
from warehouse.runs.promoting import mark_saved
from warehouse.runs.running import Runner
from warehouse.runs.saved import last_runs, recorded_values, warn_if_defaults_replace
from warehouse.storage.access import Access
from warehouse.storage.store import Store

log = logging.getLogger("frictions")


def derive(
    access: Access, force: bool, cluster: str | None, cores: int | None, measures: str | Mapping[str, Any] | None = None
) -> pl.DataFrame:
    """Bring all measures up to date, or those of one variant, and return a row for each step."""
    config = access.config()
    with access.store() as store, open_workers(cluster, cores) as workers:
        runner = Runner(store, config, workers=workers)
        if measures is None:
            return runner.derive_listed(force)
        return runner.derive(STEPS, force, variant=config.variant(measures, "--measures"))


@dataclass(frozen=True)
class Request:
    """The arguments of `estimate`, which `Warehouse.estimate` describes."""

    name: str
    spec: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    save_as: str | None = None
    as_of: int | str | date | None = None
    force: bool = False
    cluster: str | None = None
    cores: int | None = None
    keep_fresh: bool = False

    def __post_init__(self) -> None:
        if self.keep_fresh and self.as_of is not None:
            raise InputError("A run as of the past does not become current. Leave out --as-of or --keep-fresh.")


def estimate(access: Access, request: Request) -> pl.DataFrame:
    """Run one specification, or all listed ones, with the changes to their settings. Return a row for each run."""
    with _runner(access, request) as (runner, estimator):
        config = runner.planner.config
        if request.save_as:
            base = request.spec or _default_base(config, estimator)
            plan = {check_spec_name(request.save_as): _settings(runner, estimator, base, request.changes)}
        else:
            specs = [request.spec] if request.spec else config.usual(estimator)
            plan = {spec: _settings(runner, estimator, spec, request.changes) for spec in specs}
        if not (request.changes or request.save_as or runner.as_of):
            for spec in plan:
                warn_if_defaults_replace(runner.store, config, estimator, spec)
        runs = runner.estimate(estimator, plan, request.force)
        _conclude(access, runner, estimator, request, {spec: plan[spec] for spec in runs["spec"]})
    return runs


def estimate_grid(access: Access, request: Request, grid: Mapping[str, Any]) -> GridRuns:
    """Run a specification for each combination. One that fails leaves the others, and its error is returned."""
    combinations(request.save_as or request.spec or DEFAULT_SPEC, grid, request.changes)  # A mistake opens nothing.
    with _runner(access, request, brief=True) as (runner, estimator):
        base, plan = request.spec or _default_base(runner.planner.config, estimator), {}
        for spec, values in combinations(request.save_as or base, grid, request.changes).items():
            where = f"--grid, at {', '.join(f'{key} = {value_text(value)}' for key, value in values.items())}"
            plan[spec] = _settings(runner, estimator, base, {**request.changes, **values}, where)
        done = run_grid(runner, estimator, plan, request.force)
        saving = replace(request, save_as=request.save_as or base)
        _conclude(access, runner, estimator, saving, {spec: plan[spec] for spec in done.runs["spec"]})
    return done


@contextmanager
def _runner(access: Access, request: Request, brief: bool = False) -> Iterator[tuple[Runner, Estimator]]:
    access.config()  # A mistake in the file is reported before any wait for the store.
    with access.store() as store, open_workers(request.cluster, request.cores) as workers:
        estimator = declare_tables(store, request.name)
        if estimator in STEPS:
            raise InputError(
                f"{estimator.name} derives measures. Run `frictions derive`; its settings are under [measures]."
            )
        if estimator.unavailable:
            raise InputError(f"{estimator.name} cannot be run: {estimator.unavailable.rstrip('.')}.")
        past = None if request.as_of is None else _resolve_as_of(store, request.as_of)
        yield Runner(store, access.config(), workers=workers, as_of=past, brief=brief), estimator


def _default_base(config: Config, estimator: Estimator) -> str:
    """What a new specification starts from. A plugin may have no benchmark."""
    known = config.known(estimator)
    return known[0] if known and DEFAULT_SPEC not in known else DEFAULT_SPEC


def _settings(
    runner: Runner, estimator: Estimator, spec: str, changes: Mapping[str, Any], where: str = "--set"
) -> Settings:
    """The settings of a listed, built-in or saved specification, with the changes that come from `where`."""
    config = runner.planner.config
    if spec in config.known(estimator):
        return config.settings(estimator, spec, changes, where)
    saved = {name: run for name, run in last_runs(runner.store, estimator.name).items() if run["status"] == "ok"}
    if spec in saved:
        where = where if changes else f"The saved specification {spec} of {estimator.name}"
        return config.changed(estimator, recorded_values(estimator, saved[spec]), changes, where)
    earlier = "SELECT max(run_id) FROM stored.runs WHERE estimator = ? AND spec = ? AND status = 'ok'"
    if run_id := runner.store.value(earlier, estimator.name, spec):
        raise InputError(f"{estimator.name} ({spec}) was forgotten. `frictions rollback {run_id}` brings it back.")
    raise unknown(f"specification of {estimator.name}", spec, [*config.known(estimator), *saved])


def _conclude(
    access: Access, runner: Runner, estimator: Estimator, request: Request, done: Mapping[str, Settings]
) -> None:
    """Save or list the specifications that have run, and say what has become of any that the file describes."""
    if runner.as_of:
        log.info(
            f"As of load {runner.as_of.load_id}. Current results are as they were; find these in the history views."
        )
        return
    config, overridden = runner.planner.config, []
    written = access.config().specifications.get(estimator.name, {})
    for spec, settings in done.items():
        # This heading has no keys, and takes the settings that were saved under its name.
        follows_saved = written.get(spec) == {} and bool(config.specifications[estimator.name][spec])
        if spec not in config.known(estimator):
            mark_saved(runner.store, estimator.name, spec)
            if request.changes and not request.save_as:
                log.info(f"These are now the saved settings of {spec}. Use --save-as to keep a variation beside it.")
        elif spec not in estimator.built_in and (request.keep_fresh or (request.save_as and follows_saved)):
            mark_saved(runner.store, estimator.name, spec)
        elif _overrides(config, estimator, spec, settings):
            overridden.append(spec)
    if request.keep_fresh and done:
        list_specifications(access.folder.config, config, estimator, done)
    elif overridden:
        log.warning(
            f"The current results of {', '.join(overridden)} now use settings that frictions.toml lacks. "
            "Use --save-as with a new name to keep a variation beside them."
        )


def _overrides(config: Config, estimator: Estimator, spec: str, settings: Settings) -> bool:
    """Whether these settings differ from those that a specification of this name has otherwise."""
    try:
        return settings != config.settings(estimator, spec)
    except InputError:  # A plugin may have a setting that only --set supplies.
        return True


def _resolve_as_of(store: Store, when: int | str | date) -> AsOf:
    """A load by its number, or the last one up to a time or to the end of a day, in UTC."""
    if isinstance(when, int) or str(when).isdecimal():
        found = store.value("SELECT load_id FROM loads WHERE load_id = ?", int(str(when)))
    else:
        text = str(when)
        has_time = len(text) > len("2025-03-31")
        try:
            end = datetime.fromisoformat(text) if has_time else datetime.combine(date.fromisoformat(text), time.max)
        except ValueError:
            raise InputError(f'--as-of takes a load_id or a date such as 2025-03-31, and not "{when}".') from None
        found = store.value(
            "SELECT max(load_id) FROM loads WHERE loaded_at <= ?",
            end.astimezone(UTC).replace(tzinfo=None) if end.tzinfo else end,
        )
    if not found:
        raise InputError(
            f"There is no load as of {when}. A date means when data were loaded; the view `loads` lists them."
        )
    return AsOf(found)
