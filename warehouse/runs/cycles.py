"""Refuse a query that rests on its own results. Each of its runs would make it stale again."""

from collections.abc import Iterator
from contextlib import suppress

from etl.fields import Dataset
from etl.measures import STEPS
from models.declarations import Estimator, Input, Settings
from models.execution.errors import InputError
from warehouse import catalog
from warehouse.config import Config
from warehouse.storage.database import Database
from warehouse.storage.run_records import current_run, settings_of


def check_not_circular(database: Database, config: Config, estimator: Estimator, settings: Settings) -> None:
    """The circle may pass through other estimators, as when a query reads the forecasts that use it."""
    if not estimator.is_query:
        return
    seen: set[tuple[str, str]] = set()

    def follow(reader: Estimator, its_settings: Settings, path: list[str]) -> None:
        for maker, spec in _results_read(database, config, reader, its_settings):
            if maker.name == estimator.name:
                circle = ", which reads ".join([*path, maker.name])
                raise InputError(f"It rests on its own results: {estimator.name} reads {circle}. Break that circle.")
            if (maker.name, spec) not in seen:
                seen.add((maker.name, spec))
                if made_with := _settings(database, config, maker, spec):
                    follow(maker, made_with, [*path, maker.name])

    follow(estimator, settings, [])


def specs_read(database: Database, config: Config, declared: Input) -> list[str]:
    """The specifications of a result that an input reads, or will once they have run."""
    if not declared.as_view:
        return [declared.spec]
    maker = catalog.maker_of(catalog.find_table(declared.name))
    promoted = "SELECT list(DISTINCT spec ORDER BY spec) FROM stored.promotions WHERE estimator = ?"
    current = [spec for spec in database.value(promoted, maker.name) or () if current_run(database, maker.name, spec)]
    return list(dict.fromkeys([*current, *config.listed(maker)]))


def _results_read(
    database: Database, config: Config, estimator: Estimator, settings: Settings
) -> Iterator[tuple[Estimator, str]]:
    try:
        inputs = [(declared, catalog.find_table(declared.name)) for declared in estimator.inputs(settings)]
    except (Exception, SystemExit):  # That is reported when this estimator's turn comes.
        return
    for declared, table in inputs:
        if not isinstance(table, Dataset) and (maker := catalog.maker_of(table)) not in STEPS:
            yield from ((maker, spec) for spec in specs_read(database, config, declared))


def _settings(database: Database, config: Config, estimator: Estimator, spec: str) -> Settings | None:
    with suppress(Exception, SystemExit):
        if spec in config.known(estimator):
            return config.settings(estimator, spec)
        if run := current_run(database, estimator.name, spec):
            return settings_of(estimator, run)
    return None
