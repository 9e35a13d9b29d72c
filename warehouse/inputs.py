"""Read what an estimator declares that it needs."""

from dataclasses import dataclass

import polars as pl

from models.declarations import Estimator, Input, Settings
from models.errors import InputError
from warehouse.catalog import find_dataset
from warehouse.storage.reader import Database
from warehouse.storage.sql import identifiers

# The latest load and the run behind an input. While these stand, its content cannot have changed.
Version = list[int | None]


class MissingInput(InputError):
    """An estimator cannot run until more is loaded."""


@dataclass(frozen=True)
class InputData:
    frame: pl.DataFrame
    version: Version
    simulated: bool


def input_versions(database: Database, estimator: Estimator, settings: Settings) -> dict[str, Version]:
    return {needed.name: _version(database, needed) for needed in estimator.inputs(settings)}


def read_inputs(database: Database, estimator: Estimator, settings: Settings) -> dict[str, InputData]:
    return {needed.name: _read(database, needed, estimator) for needed in estimator.inputs(settings)}


def _version(database: Database, needed: Input) -> Version:
    return [database.value("SELECT max(load_id) FROM loads WHERE dataset = ?", needed.name), None]


def _read(database: Database, needed: Input, estimator: Estimator) -> InputData:
    dataset = find_dataset(needed.name)
    assert dataset
    columns = identifiers([*dataset.key, *needed.required, *needed.optional])
    frame = database.frame(f"SELECT {columns}, simulated FROM {needed.name} ORDER BY {identifiers(dataset.key)}")
    if frame.is_empty():
        raise MissingInput(
            f"{estimator.name} needs {needed.name}, which is empty. Run `frictions load {needed.name} FILE`."
        )
    if lacking := [name for name in needed.required if not frame[name].count()]:
        raise MissingInput(
            f"{estimator.name} needs {' and '.join(lacking)} in {needed.name}, which has no such values. "
            f"Load them, with --map {lacking[0]}=COLUMN if the file uses another name."
        )
    return InputData(frame.drop("simulated"), _version(database, needed), frame["simulated"].any())
