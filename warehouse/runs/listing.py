"""`estimate --keep-fresh`: list specifications in frictions.toml, so that refreshes keep them up to date."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from models.declarations import Estimator, Settings
from models.execution.errors import InputError
from reports.text import listed
from warehouse.config import Config
from warehouse.runs.config_text import ConfigText
from warehouse.storage.fingerprints import settings_json

log = logging.getLogger("frictions")


def list_specifications(path: Path, config: Config, estimator: Estimator, plan: Mapping[str, Settings]) -> None:
    """Give each specification a table with the settings in which it differs from the defaults."""
    text = ConfigText(path)
    for spec in config.listed(estimator):
        # A plugin has its default specifications only while the file lists none, so they now need headings too.
        if text.table(("specifications", estimator.name, spec)) is None:
            text.write(("specifications", estimator.name, spec), {})
    for spec, settings in plan.items():
        keys = ("specifications", estimator.name, spec)
        values = table_values(estimator, spec, settings, text.table(keys) or {})
        if not _gives(estimator, spec, values, settings):
            raise InputError(
                f"The settings of {spec} cannot be written in TOML, which lacks empty values within a list or a table. "
                f"The run is stored, and {path.name} is as it was."
            )
        text.write(keys, values)
    text.save()
    log.info(f"{path.name} lists {listed(list(plan))}, which each refresh now keeps up to date.")


def table_values(estimator: Estimator, spec: str, settings: Settings, written: Mapping[str, Any]) -> dict[str, Any]:
    """What its table must say. A key that the user has written stays, in their own words if those still hold."""
    built_in, recorded = estimator.built_in.get(spec, {}), json.loads(settings_json(settings))
    values = {}
    for key in dict.fromkeys([*written, *built_in, *recorded]):
        values[key] = "none" if recorded.get(key) is None else recorded[key]
    for key in list(values):
        if key in written:
            shorter = values | {key: written[key]}
        else:
            shorter = {name: value for name, value in values.items() if name != key}
        if _gives(estimator, spec, shorter, settings):
            values = shorter
    return values


def _gives(estimator: Estimator, spec: str, values: Mapping[str, Any], settings: Settings) -> bool:
    """Whether a table with these values means these settings."""
    if any(map(has_null, values.values())):
        return False
    try:
        found = estimator.settings.parse({**estimator.built_in.get(spec, {}), **values}, spec)
    except InputError:
        return False
    return bool(json.loads(settings_json(found)) == json.loads(settings_json(settings)))


def has_null(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_null, value.values() if isinstance(value, dict) else value))
    return value is None
