"""`frictions forget`: take a specification out of the views and of frictions.toml. Its runs stay in the history."""

import logging
from contextlib import suppress
from typing import Any

import polars as pl

from etl.measures import STEPS
from models.declarations import Estimator
from models.declarations.grid_names import grid_of
from models.execution.errors import FrictionsError, InputError, suggestion, unknown
from reports.text import listed
from warehouse import catalog
from warehouse.catalog import FORGOTTEN, NO_RUN
from warehouse.config import Config
from warehouse.runs.config_text import ConfigText
from warehouse.runs.planning import Planner
from warehouse.runs.promoting import promote
from warehouse.runs.saved import completed, last_runs
from warehouse.storage.access import Access
from warehouse.storage.run_records import current_run
from warehouse.storage.store import Store
from warehouse.storage.vintages import source_name

log = logging.getLogger("frictions")
_SCHEMA: dict[str, Any] = {
    "estimator": pl.String,
    "spec": pl.String,
    "run_id": pl.Int64,
    "was_listed": pl.Boolean,
    "read_by": pl.List(pl.String),
}


def forget(access: Access, name: str, spec: str | None, grid: str | None) -> pl.DataFrame:
    """Forget one specification, or those of the grids with this prefix, and return a row for each."""
    with access.store() as store:
        estimator = catalog.find_estimator(name)
        if estimator in STEPS:
            raise InputError(f"{estimator.name} derives measures, which cannot be forgotten. `prune` drops old runs.")
        config = completed(access.config(), store)
        existing = list(dict.fromkeys([*config.listed(estimator), *last_runs(store, estimator.name)]))
        specs = _chosen(estimator, existing, spec, grid)
        rows = [_row(store, config, estimator, chosen) for chosen in specs]
        text = ConfigText(access.folder.config)
        removed = _unlist(text, estimator, specs, is_all=len(specs) == len(existing))
        with store.transaction():
            for row in rows:
                promote(store, row | {"run_id": NO_RUN}, FORGOTTEN, {}, unlisted=removed[row["spec"]] or None)
        # The file changes last, so that whatever goes wrong, the lines that it loses are in the store.
        try:
            text.save()
        except OSError as error:
            raise FrictionsError(
                f"The views no longer have {listed(specs)}, but frictions.toml could not be changed, so a refresh "
                f"would run that again. {error}. Allow writing to the file, and run this command again."
            ) from None
    for row in rows:
        _say(row)
    return pl.DataFrame(rows, _SCHEMA)


def _chosen(estimator: Estimator, existing: list[str], spec: str | None, prefix: str | None) -> list[str]:
    in_grids = {name: grid.prefix for name in existing if (grid := grid_of(name))}
    if spec is not None and prefix is not None:
        raise InputError("Give either --spec or --grid, and not both.")
    if prefix is not None:
        if prefix not in in_grids.values():
            raise unknown(f"grid of {estimator.name}", prefix, in_grids.values())
        return [name for name in in_grids if in_grids[name] == prefix]
    if spec is None:
        raise InputError(f"Say what to forget, with --spec NAME or --grid PREFIX. {suggestion('', existing)}")
    if spec in existing:
        return [spec]
    if spec in in_grids.values():
        raise InputError(f"{spec} is a grid of {estimator.name}. To forget all of it, write --grid {spec}.")
    raise InputError(f'{estimator.name} has no specification "{spec}" to forget. {suggestion(spec, existing)}')


def _unlist(text: ConfigText, estimator: Estimator, specs: list[str], is_all: bool) -> dict[str, str]:
    """Remove the specifications' tables, and return the lines that each had. A query goes with its last one."""
    parent = ("specifications", estimator.name)
    had_parent = text.table(parent) is not None
    removed = {spec: text.remove((*parent, spec)) for spec in specs}
    if is_all and (query := text.remove(("queries", estimator.name))):
        text.remove(parent)
        return {spec: lines + query for spec, lines in removed.items()}
    if estimator.is_plugin and had_parent and text.table(parent) is None:
        text.write(parent, {})  # Without any heading, a refresh would start to run the plugin's default specifications.
    return removed


def _row(store: Store, config: Config, estimator: Estimator, spec: str) -> dict[str, Any]:
    run = current_run(store, estimator.name, spec)
    return {
        "estimator": estimator.name,
        "spec": spec,
        "run_id": run and run["run_id"],
        "was_listed": spec in config.listed(estimator),
        "read_by": _readers(store, config, estimator, spec),
    }


def _readers(store: Store, config: Config, estimator: Estimator, spec: str) -> list[str]:
    """The specifications whose current run read this one, and the listed ones that would read it."""
    found = store.rows(
        """SELECT DISTINCT reader.estimator, reader.spec FROM runs reader JOIN run_inputs i USING (run_id)
        JOIN stored.runs source ON source.run_id = i.source_run_id
        WHERE reader.is_current AND source.estimator = ? AND source.spec = ?""",
        estimator.name,
        spec,
    )
    readers = {f"{row['estimator']} ({row['spec']})" for row in found}
    made = {source_name(table, spec) for table in estimator.tables}
    for other in catalog.estimators():
        for other_spec in config.listed(other):
            with suppress(InputError):  # A mistake in the file may be the very reason to forget something.
                spec_status = Planner(store, config).status_of(other, other_spec)
                if made & spec_status.reads and not spec_status.lacking():
                    readers.add(spec_status.title)
    return sorted(readers)


def _say(row: dict[str, Any]) -> None:
    sentences = [f"{row['estimator']} ({row['spec']}) is forgotten."]
    if row["was_listed"]:
        sentences.append("Refreshes no longer run it.")
    if row["run_id"]:
        sentences.append(f"`frictions rollback {row['run_id']}` brings it back, until its runs are pruned.")
    log.info(" ".join(sentences))
    if row["read_by"]:
        log.warning(
            f"It is read by {listed(row['read_by'])}. A result that read it stays, but is out of date, and its next "
            "run will lack this input. Change that specification's settings, or forget it too."
        )
