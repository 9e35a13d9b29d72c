"""Which runs and loads a bundle needs."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from etl.fields import Dataset
from etl.measures import DATA_AUDIT, STEPS
from models.execution.errors import InputError, unknown
from warehouse import catalog
from warehouse.bundles.manifest import Load, LoadOptions
from warehouse.bundles.privacy import Censor
from warehouse.catalog import UNLOAD
from warehouse.datasets import rules_of
from warehouse.datasets.rules import FollowUp
from warehouse.storage.database import Database
from warehouse.storage.run_records import find_run, reads_behind

Row = Mapping[str, Any]
State = tuple[str, int]  # a dataset, and the load after which a run read it


def chosen_runs(database: Database, targets: Sequence[int | str], specs: Sequence[str]) -> set[int]:
    """The runs with these numbers, and these estimators' current ones. Without any target, all current ones."""
    numbers = {int(target) for target in targets if str(target).isdecimal()}
    names = [catalog.find_estimator(str(target)).name for target in targets if not str(target).isdecimal()]
    for number in numbers:
        find_run(database, number, successful=True)
    if numbers and not names:
        if specs:
            raise InputError("--spec chooses among an estimator's runs, and a run's number needs none. Leave it out.")
        return numbers
    wanted = names or [estimator.name for estimator in catalog.stored_estimators() if estimator not in STEPS]
    current = database.rows("SELECT run_id, estimator, spec FROM runs WHERE is_current AND estimator IN ?", wanted)
    for spec in specs:
        if all(run["spec"] != spec for run in current):
            raise unknown("specification with a current run", spec, {run["spec"] for run in current})
    current = [run for run in current if not specs or run["spec"] in specs]
    for name in names:
        if all(run["estimator"] != name for run in current):
            among = f" of {' or '.join(specs)}" if specs else ""
            raise InputError(f"{name} has no current run{among}. `frictions history {name}` lists its runs.")
    if not current:
        raise InputError("Nothing has been estimated, so there is nothing to bundle. Run `frictions estimate` first.")
    return numbers | {run["run_id"] for run in current}


def runs_behind(database: Database, chosen: Iterable[int]) -> list[dict[str, Any]]:
    """These runs and all that they rest on, each after those that it read."""
    numbers = set(chosen)
    for run_id in list(numbers):
        numbers.update(row["source_run_id"] for row in database.rows(f"FROM {reads_behind(run_id)}"))
    # No series reads the panel's audit, but each is shown with the breaks that it found.
    states = {state for run_id in filter(None, numbers) for state in states_behind(database, run_id)}
    for audit in database.rows("SELECT run_id FROM runs WHERE is_current AND estimator = ?", DATA_AUDIT.name):
        read = {row["source_run_id"] for row in database.rows(f"FROM {reads_behind(audit['run_id'])}")}
        if read <= {*numbers, None} and states_behind(database, audit["run_id"]) <= states:
            numbers.add(audit["run_id"])
    return [find_run(database, run_id) for run_id in sorted(filter(None, numbers))]


def states_behind(database: Database, run_id: int) -> set[State]:
    read = database.rows(f"SELECT input, load_id FROM {reads_behind(run_id)} WHERE load_id IS NOT NULL")
    return {(row["input"], row["load_id"]) for row in read}


def loads_behind(database: Database, states: set[State], included: Collection[str], censor: Censor) -> list[Load]:
    """The loads that lead to these states, in order. Those of the `included` datasets need not be made again."""
    loads = {row["load_id"]: row for row in database.rows("FROM stored.loads ORDER BY load_id")}
    files: dict[int, list[Row]] = {load_id: [] for load_id in loads}
    for file in database.rows("FROM stored.load_files WHERE sha256 IS NOT NULL ORDER BY rowid"):
        files[file["load_id"]].append(file)
    causes = {load_id: cause for load_id in loads if (cause := _cause(loads, files, load_id))}
    replayed = _needed(loads, causes, {state for state in states if state[0] not in included})
    cancelled = _cancelled([loads[load_id] for load_id in sorted(replayed)], causes, states)
    kept = database.rows("SELECT load_id, description FROM stored.kept_deliveries")
    windowed = {row["load_id"] for row in kept if json.loads(row["description"])["replacing"].get("within_dates")}

    described = []
    for load_id in sorted(replayed | _needed(loads, causes, states)):
        load, options = loads[load_id], json.loads(loads[load_id]["options"])
        record = {name: load[name] for name in ("load_id", "kind", "dataset", "simulated")}
        if load_id not in replayed:
            record["action"] = "included"
        elif load_id in cancelled:
            record["action"] = "cancelled"
        elif load_id in causes:
            record["action"] = "follows"
        else:
            record["action"] = "unload" if load["kind"] == UNLOAD else "load"
        if load["kind"] == UNLOAD:
            record["unloads"] = options["load"]
        elif load_id not in cancelled:
            censor.check_settings(options, f"Load {load_id}")
            record["options"] = LoadOptions(**options, within_dates=load_id in windowed)
            named = (censor.input_file(file["file"], file["sha256"]) for file in files[load_id])
            record["files"] = list(dict.fromkeys(named))
        described.append(Load(**record))
    return described


def dataset_named(name: str) -> Dataset:
    dataset = catalog.find_table(name)
    assert isinstance(dataset, Dataset)
    return dataset


def _follow_up(load: Row) -> FollowUp | None:
    return rules_of(dataset_named(load["dataset"])).follow_up


def _cause(loads: Mapping[int, Row], files: Mapping[int, list[Row]], load_id: int) -> int | None:
    """The load that made this one too: as its follow-up, or since its files also fill a second dataset."""
    load, before = loads[load_id], loads.get(load_id - 1)
    if (follow_up := _follow_up(load)) and load["kind"] == follow_up.kind.name:
        sources = [number for number, other in loads.items() if other["dataset"] == follow_up.source.name]
        return max(number for number in sources if number < load_id)
    if not before or before["kind"] != load["kind"] or before["dataset"] == load["dataset"]:
        return None
    shared = {file["sha256"] for file in files[load_id]} & {file["sha256"] for file in files[load_id - 1]}
    return load_id - 1 if shared else None


def _needed(loads: Mapping[int, Row], causes: Mapping[int, int], states: set[State]) -> set[int]:
    """Each dataset's loads up to its last state, and likewise for the dataset of any load that caused one of those."""
    needed, reached = set(), {load_id for _, load_id in states}
    datasets: set[str] = set()
    for load_id in sorted(loads, reverse=True):
        if load_id in reached:
            datasets.add(loads[load_id]["dataset"])
        if loads[load_id]["dataset"] in datasets:
            needed.add(load_id)
            if load_id in causes:
                reached.add(causes[load_id])
    return needed


def _cancelled(loads: Sequence[Row], causes: Mapping[int, int], states: set[State]) -> set[int]:
    """Each load that was taken back before anything built on it, with its unload. Its files are seldom kept."""
    targets = {load["load_id"]: json.loads(load["options"])["load"] for load in loads if load["kind"] == UNLOAD}
    entangled = {*causes, *causes.values(), *(load_id for _, load_id in states)}
    cancelled: set[int] = set()
    standing: dict[str, list[int]] = {}
    for load in loads:
        load_id, earlier = load["load_id"], standing.setdefault(load["dataset"], [])
        target = targets.get(load_id)
        is_last_word = sum(other in (target, load_id) for other in targets.values()) == 1
        is_plain = target not in entangled and target not in targets and not _follow_up(load)
        if earlier and earlier[-1] == target and is_last_word and is_plain:
            cancelled |= {earlier.pop(), load_id}
        else:
            earlier.append(load_id)
    return cancelled
