"""The frictions.toml under which a bundle's runs are up to date. It is made from the runs, and not copied."""

import json
from collections.abc import Sequence
from typing import Any

import tomlkit

from models.declarations import DEFAULT_SPEC
from warehouse import catalog
from warehouse.bundles.manifest import Configuration, Run
from warehouse.config import Config
from warehouse.runs.listing import has_null, table_values
from warehouse.storage.fingerprints import settings_json
from warehouse.storage.run_records import settings_of


def configuration_of(config: Config, runs: Sequence[Run]) -> Configuration:
    variants = {run.settings.get("measures") for run in runs if isinstance(run.settings.get("measures"), str)}
    measures = {key: value for key, value in config.measures.items() if key not in config.variants or key in variants}
    queries: dict[str, dict[str, Any]] = {}
    specifications: dict[str, dict[str, dict[str, Any]]] = {}
    for run in (run for run in runs if run.is_current):
        estimator = catalog.find_estimator(run.estimator)
        if run.kind == "query":
            if run.spec == DEFAULT_SPEC or run.estimator not in queries:
                entry = config.queries.get(run.estimator)
                labels = {
                    key: entry[key] for key in ("title", "description") if isinstance(entry, dict) and key in entry
                }
                queries[run.estimator] = labels | {key: value for key, value in run.settings.items() if value}
            continue
        settings = settings_of(estimator, {"run_id": run.run_id, "settings": json.dumps(run.settings)})
        if run.kind != "step":
            if estimator.unavailable:
                values = {key: value for key, value in run.settings.items() if value is not None}
            else:
                values = table_values(estimator, run.spec, settings, {})
            if not has_null(values):  # TOML cannot say that, and so `reproduce` saves the specification instead.
                specifications.setdefault(run.estimator, {})[run.spec] = values
        elif run.spec == DEFAULT_SPEC:  # [measures] may have changed since the run.
            today = json.loads(settings_json(config.settings(estimator, DEFAULT_SPEC)))
            for key, value in json.loads(settings_json(settings)).items():
                if value != today[key]:
                    measures[key] = _without_nulls("none" if value is None else value)
    return Configuration(measures=measures, queries=queries, specifications=specifications)


def toml_text(configuration: Configuration) -> str:
    heading = "# The settings of a bundle's runs. What is not written here has its default.\n"
    return heading + tomlkit.dumps(configuration.model_dump(mode="json", exclude_defaults=True))


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value
