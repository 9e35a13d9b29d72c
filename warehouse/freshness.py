"""Which run is current, and whether it still matches its inputs and settings."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from estimators import ESTIMATORS
from etl.datasets import DATASETS
from models.declarations import Estimator, Settings
from models.errors import InputError
from warehouse.config import Config
from warehouse.fingerprints import settings_json
from warehouse.inputs import input_versions
from warehouse.storage.reader import Database


def find_run(database: Database, run_id: int, successful: bool = False) -> dict[str, Any]:
    found = database.rows("FROM runs WHERE run_id = ?", run_id)
    if not found:
        raise InputError(f"There is no run {run_id}. `frictions history` lists the runs.")
    if successful and found[0]["status"] != "ok":
        raise InputError(f"Run {run_id} failed and has no results. `frictions history` lists the others.")
    return found[0]


def current_run(database: Database, estimator: str, spec: str) -> dict[str, Any] | None:
    found = database.rows(
        "SELECT r.*, p.input_versions, p.reason, p.promoted_at FROM stored.promotions p JOIN stored.runs r "
        "USING (run_id) WHERE p.estimator = ? AND p.spec = ? ORDER BY promotion_id DESC LIMIT 1",
        estimator,
        spec,
    )
    return found[0] if found else None


def why_stale(database: Database, estimator: Estimator, settings: Settings, run: Mapping[str, Any]) -> list[str]:
    """What has changed since the current run was last confirmed. It reads no input data."""
    reasons = []
    if run["method_version"] != estimator.method_version:
        reasons.append("the method changed")
    if changed := changed_settings(run["settings"], settings_json(settings)):
        reasons.append(f"settings differ ({', '.join(changed)})")
    matched = json.loads(run["input_versions"])
    versions = input_versions(database, estimator, settings)
    return reasons + [f"{name} changed" for name, version in versions.items() if matched.get(name) != version]


def changed_settings(before: str, after: str) -> list[str]:
    old, new = json.loads(before), json.loads(after)
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]


def status(database: Database, config: Config) -> pl.DataFrame:
    """A row for each loaded dataset, and for each specification that is listed or has been run."""
    schema = {
        **dict.fromkeys(("name", "spec", "state"), pl.String),
        **dict.fromkeys(("load_id", "run_id", "n_rows"), pl.Int64),
        "updated_at": pl.Datetime,
        "simulated": pl.Boolean,
        "detail": pl.String,
    }
    return pl.DataFrame([*_datasets(database), *_specifications(database, config)], schema=schema)


def _datasets(database: Database) -> Iterator[dict[str, Any]]:
    for dataset in DATASETS:
        yield from database.rows(
            """SELECT dataset AS name, 'loaded' AS state, max(load_id) AS load_id,
                sum(added - retired) AS n_rows, max(loaded_at) AS updated_at,
                arg_max(simulated, load_id) AS simulated
            FROM loads WHERE dataset = ? GROUP BY dataset""",
            dataset.name,
        )


def _specifications(database: Database, config: Config) -> Iterator[dict[str, Any]]:
    for estimator in ESTIMATORS:
        query = "FROM stored.runs WHERE estimator = ? QUALIFY run_id = max(run_id) OVER (PARTITION BY spec)"
        latest = {run["spec"]: run for run in database.rows(f"{query} ORDER BY run_id", estimator.name)}
        for spec in dict.fromkeys([*config.listed(estimator), *latest]):
            row: dict[str, Any] = {"name": estimator.name, "spec": spec, "state": "not_run"}
            run, last = current_run(database, estimator.name, spec), latest.get(spec)
            if run:
                if spec in config.known(estimator):
                    settings = config.settings(estimator, spec)
                else:
                    settings = estimator.settings.parse(json.loads(run["settings"]), f"Run {run['run_id']}")
                reasons = why_stale(database, estimator, settings, run)
                size = "SELECT n_rows FROM run_outputs WHERE run_id = ? AND output = ?"
                row |= {
                    "state": "stale" if reasons else "fresh",
                    "run_id": run["run_id"],
                    "n_rows": database.value(size, run["run_id"], estimator.tables[0].name),
                    "updated_at": run["finished_at"],
                    "simulated": run["simulated"],
                    "detail": "; ".join(["rolled back"] * (run["reason"] == "rollback") + reasons) or None,
                }
            if last and last["status"] == "failed" and not (run and run["promoted_at"] > last["finished_at"]):
                row |= {"state": "failed", "detail": f"run {last['run_id']}: {last['error']}"}
            yield row
