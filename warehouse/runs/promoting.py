"""Make a run current: a new one, or by a rollback an earlier one."""

import json
import logging
from collections.abc import Iterable, Mapping
from itertools import groupby, takewhile
from operator import itemgetter
from typing import Any

import polars as pl

from models.execution.errors import InputError
from warehouse.catalog import FORGOTTEN, NO_RUN, PROMOTIONS, RETIRED, SAVED, find_estimator
from warehouse.incremental.stored_inputs import Versions
from warehouse.runs.config_text import ConfigText
from warehouse.runs.inputs import versions_read
from warehouse.runs.planning import recorded_state
from warehouse.storage.folder import now
from warehouse.storage.run_records import current_run, find_run
from warehouse.storage.store import Store

log = logging.getLogger("frictions")
_LAST_HOLD = "SELECT held_in FROM promotions WHERE estimator = ? AND spec = ? ORDER BY promotion_id DESC LIMIT 1"


def promote(
    store: Store,
    run: Mapping[str, Any],
    reason: str,
    versions: Versions,
    held_in: str | None = None,
    unlisted: str | None = None,
) -> None:
    """Record that a run is current, and matches these `versions` of its inputs."""
    promotion = {
        "promotion_id": store.next_id(PROMOTIONS),
        **{name: run[name] for name in ("estimator", "spec", "run_id")},
        "reason": reason,
        "input_versions": json.dumps(versions),
        "held_in": held_in,
        "promoted_at": now(),
        "unlisted": unlisted,
    }
    store.record(PROMOTIONS, [promotion])


def mark_saved(store: Store, estimator: str, spec: str) -> None:
    """Record that the current run has the settings which its name stands for, whatever frictions.toml lacks."""
    run = current_run(store, estimator, spec)
    if run and not store.rows("FROM promotions WHERE run_id = ? AND reason = ?", run["run_id"], SAVED):
        with store.transaction():
            promote(store, run, SAVED, json.loads(run["input_versions"]), run["held_in"])


def roll_back(store: Store, target: int | str | None, spec: str | None) -> pl.DataFrame:
    """Make a given run current, or step an estimator's specifications back to the run that was current before."""
    if isinstance(target, int):
        chosen = [find_run(store, target, successful=True)]
        if spec not in (None, chosen[0]["spec"]):
            raise InputError(f"Run {target} belongs to {chosen[0]['spec']}, not {spec}. Leave out --spec.")
    else:
        chosen = _earlier_runs(store, target, spec)
    moves = []
    with store.transaction():
        for run in chosen:
            versions = _bring_back(store, run) or versions_read(store, run["run_id"])
            former = current_run(store, run["estimator"], run["spec"])
            if not former or former["run_id"] != run["run_id"]:
                # A refresh leaves the rollback alone while all is as it was for the run that it replaces. If that run
                # came from a rollback itself, or was withdrawn, the earlier hold carries on.
                held_in = store.value(_LAST_HOLD, run["estimator"], run["spec"])
                if former and not held_in:
                    held_in = recorded_state(former)
                promote(store, run, "rollback", versions, held_in)
            names = {"estimator": run["estimator"], "spec": run["spec"]}
            moves.append({**names, "former_run_id": former and former["run_id"], "run_id": run["run_id"]})
    return pl.DataFrame(moves)


def _bring_back(store: Store, run: Mapping[str, Any]) -> Versions | None:
    """If its specification was forgotten, list that again as it was, and return the versions that the run matched."""
    promotions = store.rows(
        "FROM promotions WHERE estimator = ? AND spec = ? ORDER BY promotion_id DESC", run["estimator"], run["spec"]
    )
    if not (forgotten := list(takewhile(lambda promotion: promotion["reason"] == FORGOTTEN, promotions))):
        return None
    if lines := next(filter(None, (promotion["unlisted"] for promotion in forgotten)), None):
        text = ConfigText(store.folder.config)
        for keys in [("queries", run["estimator"]), ("specifications", run["estimator"], run["spec"])]:
            if text.restore(keys, lines):
                log.info(f"[{'.'.join(keys)}] is back in frictions.toml.")
        text.save()
    confirmed = (promotion["input_versions"] for promotion in promotions if promotion["run_id"] == run["run_id"])
    return dict(json.loads(next(confirmed, "{}")))


def _earlier_runs(store: Store, estimator: str | None, spec: str | None) -> list[dict[str, Any]]:
    """The run before the current one of each specification. The default estimator is that of the latest promotion."""
    latest = store.rows("FROM promotions WHERE reason <> ? ORDER BY promotion_id DESC LIMIT 1", RETIRED)
    if not latest:
        raise InputError("Nothing has been estimated, so there is nothing to roll back.")
    name = find_estimator(estimator).name if estimator else latest[0]["estimator"]
    if not estimator and not spec and latest[0]["reason"] == FORGOTTEN:
        raise InputError(
            f"The last change was to forget {name} ({latest[0]['spec']}). To undo that, run `frictions rollback {name} "
            f"--spec {latest[0]['spec']}`. To move something else back, name its run or its estimator."
        )
    promotions = store.rows(
        "FROM promotions WHERE estimator = ? AND spec = coalesce(?, spec) ORDER BY spec, promotion_id", name, spec
    )
    by_spec = [list(of_spec) for _, of_spec in groupby(promotions, itemgetter("spec"))]
    # A forgotten specification comes back only if it is named.
    successions = (_succession(of_spec) for of_spec in by_spec if spec or of_spec[-1]["reason"] != FORGOTTEN)
    found = [runs[-2] for runs in successions if len(runs) > 1]
    if not found:
        raise InputError(
            f"{name}{f' ({spec})' if spec else ''} has no successful run before its current one. "
            "`frictions history` lists the runs, and `frictions rollback RUN` makes any of them current."
        )
    return [find_run(store, run_id) for run_id in sorted(found)]


def _succession(promotions: Iterable[Mapping[str, Any]]) -> list[int]:
    """Replay the promotions as a stack of runs, with the current one last.

    A rollback to the run just beneath takes the top one off, so that a second rollback goes further back.
    """
    runs: list[int] = []
    for promotion in promotions:
        if promotion["reason"] == RETIRED:  # Nothing uses these runs, so there is none to go back to.
            runs.clear()
            continue
        if runs and runs[-1] == NO_RUN:  # The next promotion takes the place of a withdrawal.
            runs.pop()
        if promotion["reason"] == "rollback" and len(runs) > 1 and runs[-2] == promotion["run_id"]:
            runs.pop()
        elif not runs or runs[-1] != promotion["run_id"]:
            runs.append(promotion["run_id"])
    return runs
