"""A run's record: find it, and read the settings that it had."""

import json
from collections.abc import Mapping
from typing import Any

from models.declarations import Estimator, Settings
from models.declarations.settings import UncheckedSettings
from models.execution.errors import InputError
from warehouse.catalog import FORGOTTEN
from warehouse.storage.database import Database

PLUGIN_CODE = "plugin"  # Among a run's package versions, this key has the digest of its plugin's code.


def find_run(database: Database, run_id: int, successful: bool = False) -> dict[str, Any]:
    found = database.rows("FROM runs WHERE run_id = ?", run_id)
    if not found:
        raise InputError(f"There is no run {run_id}. `frictions history` lists the runs.")
    if successful and found[0]["status"] != "ok":
        raise InputError(f"Run {run_id} failed and has no results. `frictions history` lists the others.")
    return found[0]


def current_run(database: Database, estimator: str, spec: str, *, or_withdrawn: bool = False) -> dict[str, Any] | None:
    """The current run with its promotion. With `or_withdrawn`, a run that was withdrawn since counts too."""
    counts = f"(r.run_id IS NOT NULL OR p.reason = '{FORGOTTEN}')" if or_withdrawn else "true"
    found = database.rows(
        "SELECT r.*, p.input_versions, p.reason, p.held_in, p.promoted_at FROM stored.promotions p "
        "LEFT JOIN stored.runs r ON r.run_id = p.run_id "
        f"WHERE p.estimator = ? AND p.spec = ? AND {counts} ORDER BY promotion_id DESC LIMIT 1",
        estimator,
        spec,
    )
    return found[0] if found and found[0]["run_id"] else None


def settings_of(estimator: Estimator, run: Mapping[str, Any]) -> Settings:
    """The settings that a run had. Those that its plugin no longer takes are given as they were recorded."""
    values = json.loads(run["settings"])
    try:
        return estimator.settings.recorded(values, f"Run {run['run_id']}")
    except Exception:
        if not estimator.is_plugin:
            raise
        return UncheckedSettings(**values)


def method_of(run: Mapping[str, Any]) -> int | str:
    """As `Estimator.method`, for the estimator that made this run."""
    code = json.loads(run["package_versions"] or "{}").get(PLUGIN_CODE)
    return f"{run['method_version']} {code}" if code else int(run["method_version"])


def are_alike(run: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two runs differ in nothing but their data, so that one can start from the other."""
    return all(run[name] == other[name] for name in ("estimator", "settings", "method_version", "package_versions"))


def changed_settings(before: str, after: str) -> list[str]:
    """The keys whose values differ between two records of settings. The order within a dictionary counts."""
    old, new = (dict(json.loads(text, object_pairs_hook=list)) for text in (before, after))
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]


def reads_behind(run_id: int) -> str:
    """A query for the rows of run_inputs of this run, of the runs that it read, and of theirs in turn."""
    return f"""(WITH RECURSIVE readers(run_id) AS (
        SELECT {int(run_id)}::BIGINT UNION
        SELECT source_run_id FROM run_inputs JOIN readers USING (run_id) WHERE source_run_id IS NOT NULL
    ) FROM run_inputs SEMI JOIN readers USING (run_id))"""
