"""Specifications that the store knows and frictions.toml does not describe: those that were saved, or forgotten."""

import json
import logging
from typing import Any

from models.declarations import Estimator
from warehouse import catalog
from warehouse.catalog import FORGOTTEN, SAVED
from warehouse.config import Config
from warehouse.storage.database import Database
from warehouse.storage.fingerprints import settings_json
from warehouse.storage.run_records import changed_settings, current_run, settings_of

log = logging.getLogger("frictions")

# For each specification, the last of its saved runs to be current. Forgetting it leaves none.
SAVED_RUNS = f"""
    SELECT estimator, spec, arg_max(run_id, promotion_id) AS run_id FROM stored.promotions
    WHERE reason = '{FORGOTTEN}' OR run_id IN (SELECT run_id FROM stored.promotions WHERE reason = '{SAVED}')
    GROUP BY estimator, spec"""
FORGOTTEN_SPECS = f"""
    SELECT estimator, spec, max(promoted_at) AS forgotten_at FROM stored.promotions GROUP BY estimator, spec
    HAVING arg_max(reason, promotion_id) = '{FORGOTTEN}'"""


def last_runs(database: Database, estimator: str) -> dict[str, dict[str, Any]]:
    """The run that best says what each name stands for, leaving out those from before it was forgotten.

    That is the last one to be current, or else the last one as of the past, or else the last that failed.
    """
    runs = database.rows(
        f"""SELECT r.* FROM stored.runs r
        LEFT JOIN ({FORGOTTEN_SPECS}) f USING (estimator, spec)
        LEFT JOIN (SELECT run_id, max(promotion_id) AS promoted FROM stored.promotions GROUP BY run_id) USING (run_id)
        WHERE estimator = ? AND coalesce(r.finished_at > forgotten_at, true)
        QUALIFY row_number() OVER (
            PARTITION BY spec ORDER BY promoted DESC NULLS LAST, status = 'ok' DESC, run_id DESC
        ) = 1
        ORDER BY run_id""",
        estimator,
    )
    return {run["spec"]: run for run in runs}


def recorded_values(estimator: Estimator, run: dict[str, Any]) -> dict[str, Any]:
    """All of a run's settings, with those that a later release added as that run had them."""
    return dict(json.loads(settings_json(settings_of(estimator, run))))


def completed(config: Config, database: Database) -> Config:
    """frictions.toml with what the store adds to it.

    A heading without keys has the settings that were saved under its name, if any were. A plugin that the file omits
    has its default specifications apart from the forgotten ones.
    """
    if not database.value(f"SELECT count(*) FROM stored.promotions WHERE reason IN ('{SAVED}', '{FORGOTTEN}')"):
        return config
    specifications = dict(config.specifications)
    for run in database.rows(f"SELECT r.* FROM ({SAVED_RUNS}) JOIN stored.runs r USING (run_id)"):
        name, spec = run["estimator"], run["spec"]
        if specifications.get(name, {}).get(spec) == {}:
            specifications[name] = specifications[name] | {spec: recorded_values(catalog.find_estimator(name), run)}
    forgotten = frozenset((row["estimator"], row["spec"]) for row in database.rows(FORGOTTEN_SPECS))
    return config.with_stored(specifications, forgotten)


def warn_if_defaults_replace(database: Database, config: Config, estimator: Estimator, spec: str) -> None:
    """Warn before the defaults replace what an earlier release may have saved. `config` is `completed`.

    Such a release did not mark saved runs, and a heading without keys meant the defaults there, so it still does. If
    the name has never run with those, the user may have added the heading to keep its settings.
    """
    name = estimator.name
    if config.specifications.get(name, {}).get(spec) != {} or spec in estimator.built_in:
        return
    if not (run := current_run(database, name, spec)):
        return
    earlier = database.rows(
        "SELECT settings, max(run_id) AS run_id FROM stored.runs "
        "WHERE estimator = ? AND spec = ? AND status = 'ok' GROUP BY settings",
        name,
        spec,
    )
    defaults = json.dumps(estimator.settings.model_construct().model_dump(mode="json"))
    keys = [changed_settings(defaults, json.dumps(recorded_values(estimator, other))) for other in [run, *earlier]]
    if all(keys):
        log.warning(
            f"[specifications.{name}.{spec}] in frictions.toml has no keys, and so means the defaults, which replace "
            f"the settings of run {run['run_id']} ({', '.join(keys[0])}). To keep those instead, remove the heading, "
            f"and run `frictions rollback {run['run_id']}` and `frictions estimate {name} --spec {spec} --keep-fresh`."
        )
