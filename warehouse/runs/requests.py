"""`frictions derive` and `estimate`: from a user's request to the runs that answer it."""

import logging
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Any

import polars as pl

from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC, Estimator, Settings
from models.execution.errors import InputError
from warehouse.config import Config, check_spec_name
from warehouse.runs.cluster import open_workers
from warehouse.runs.inputs import AsOf
from warehouse.runs.plugin_tables import declare_tables
from warehouse.runs.running import Runner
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


def estimate(
    access: Access,
    name: str,
    spec: str | None,
    changes: Mapping[str, Any] | None,
    save_as: str | None,
    as_of: int | str | date | None,
    force: bool,
    cluster: str | None,
    cores: int | None,
) -> pl.DataFrame:
    """Run `spec`, or all listed specifications, with the `changes` to their settings. Return a row for each run."""
    config = access.config()
    with access.store() as store, open_workers(cluster, cores) as workers:
        estimator = declare_tables(store, name)
        plan = _plan(estimator, config, spec, changes, save_as)
        overridden = [name for name, settings in plan.items() if _overrides(config, estimator, name, settings)]
        past = None if as_of is None else _resolve_as_of(store, as_of)
        runs = Runner(store, config, workers=workers, as_of=past).estimate(estimator, plan, force)
    if past:
        log.info(f"As of load {past.load_id}. Current results are as they were; find these in the history views.")
    elif overridden:
        log.warning(
            f"The current results of {', '.join(overridden)} now use settings that frictions.toml lacks. "
            "Use --save-as with a new name to keep a variation beside them."
        )
    return runs


def _overrides(config: Config, estimator: Estimator, spec: str, settings: Settings) -> bool:
    """Whether these settings differ from those that a specification of this name has otherwise."""
    if spec not in config.known(estimator):
        return False
    try:
        return settings != config.settings(estimator, spec)
    except InputError:  # A plugin may have a setting that only --set supplies.
        return True


def _plan(
    estimator: Estimator, config: Config, spec: str | None, changes: Mapping[str, Any] | None, save_as: str | None
) -> dict[str, Settings]:
    """The settings to run, by the name of the specification under which each run is stored."""
    if estimator in STEPS:
        raise InputError(
            f"{estimator.name} derives measures. Run `frictions derive`; its settings are under [measures]."
        )
    if estimator.unavailable:
        raise InputError(f"{estimator.name} cannot be run: {estimator.unavailable.rstrip('.')}.")
    if save_as:
        return {check_spec_name(save_as): config.settings(estimator, spec or DEFAULT_SPEC, changes)}
    specs = [spec] if spec else (config.listed(estimator) or list(estimator.specifications))
    return {name: config.settings(estimator, name, changes) for name in specs}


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
