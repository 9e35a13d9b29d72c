"""`estimate --grid`: a specification for each combination of some settings' values."""

import itertools
import json
import logging
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl

from models.declarations import Estimator, Settings
from models.declarations.grid_names import KEY, LONGEST_NAME, SEPARATOR, name_in_grid, value_text
from models.declarations.samples import choices_made
from models.execution.errors import FrictionsError, InputError
from reports.grids import Member
from warehouse.catalog import find_estimator
from warehouse.config import check_spec_name, parse_value
from warehouse.runs.explaining import stored_rows
from warehouse.runs.running import Runner
from warehouse.samples.conditions import Condition
from warehouse.storage.database import Database
from warehouse.storage.fingerprints import settings_json
from warehouse.storage.run_records import find_run

log = logging.getLogger("frictions")
MOST_COMBINATIONS = 36
_CLOSING = {"(": ")", "[": "]", "{": "}"}
# A text in double quotes, one in single quotes, or any other character.
_TOKENS = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


class GridRuns(NamedTuple):
    """What became of a grid."""

    estimator: Estimator  # as it is declared afterwards, since a query gets its table by running
    runs: pl.DataFrame  # a row for each specification that has a run, as `estimate` gives it
    members: list[Member]  # all specifications, with their results or their errors
    error: FrictionsError | None  # This names those that failed.


def run_grid(runner: Runner, estimator: Estimator, plan: Mapping[str, Settings], force: bool) -> GridRuns:
    """Check all specifications, and then run each. If none can be run, that is raised."""
    for spec, settings in plan.items():
        if condition := choices_made(settings).get("where"):
            Condition(condition)
        if reason := runner.planner.status_of(estimator, spec, settings).estimator.unavailable:
            raise InputError(f"{estimator.name} ({spec}) cannot be run: {reason}. Nothing was run.")
    runs, members, errors = [], [], {}
    for number, (spec, settings) in enumerate(plan.items(), 1):
        log.info(f"{estimator.name}, {number} of {len(plan)}: {spec}")
        try:
            runs.append(runner.estimate(estimator, {spec: settings}, force))
        except FrictionsError as error:
            errors[spec] = error
            members.append(Member(spec, json.loads(settings_json(settings)), error=str(error)))
        else:
            estimator = find_estimator(estimator.name) if estimator.is_query else estimator
            members.append(member_of(runner.store, estimator, find_run(runner.store, runs[-1]["run_id"].item())))
    if not errors:
        return GridRuns(estimator, pl.concat(runs), members, None)
    # An error that several share, such as that of a missing input, is said once.
    reasons = dict.fromkeys(
        str(error) if spec in str(error) or not runs else f"{spec}: {error}" for spec, error in errors.items()
    )
    kind = InputError if all(isinstance(error, InputError) for error in errors.values()) else FrictionsError
    failure = kind("\n".join([f"{len(errors)} of the grid's {len(plan)} specifications failed.", *reasons]))
    if not runs:
        raise failure
    return GridRuns(estimator, pl.concat(runs), members, failure)


def member_of(database: Database, estimator: Estimator, run: Mapping[str, Any], is_stale: bool = False) -> Member:
    rows = stored_rows(database, estimator.tables[0], run["run_id"])
    notes = (run["notes"] or "").splitlines()
    return Member(run["spec"], json.loads(run["settings"]), rows, notes, is_stale, run["simulated"])


def combinations(prefix: str, grid: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The varied values of each specification, by its name. `changes` are the settings that they all get."""
    if SEPARATOR in check_spec_name(prefix) or prefix.endswith("-"):
        raise InputError(
            f'"{prefix}" cannot name a grid, since "{SEPARATOR}" divides the names in one. Give another with --save-as.'
        )
    choices = {key: _choices(key, given) for key, given in grid.items()}
    for key in choices:
        if key in changes:
            raise InputError(f"{key} is both set and varied. Leave it out of --set or of --grid.")
    if (count := math.prod(map(len, choices.values()))) > MOST_COMBINATIONS:
        sizes = " × ".join(f"{len(values):,} of {key}" for key, values in choices.items())
        raise InputError(
            f"The grid has {count:,} combinations ({sizes}), and the most allowed is {MOST_COMBINATIONS}. "
            "Vary fewer values, or make several grids. Nothing was run."
        )
    varied = (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))
    named = {name_in_grid(prefix, values): values for values in varied}
    if len(longest := max(named, key=len)) > LONGEST_NAME:
        raise InputError(f"The name {longest} is longer than {LONGEST_NAME} characters. Vary fewer settings at once.")
    return named


def _choices(key: str, given: Any) -> list[Any]:
    """A setting's values, from a sequence or from the text of the command line."""
    if not re.fullmatch(KEY, key):
        raise InputError(f'--grid takes KEY=A,B, and "{key}" cannot be a key. `--settings` lists the keys.')
    if isinstance(given, str):
        values = [_value(text) for text in _split(given)]
    elif isinstance(given, list | tuple | range):
        values = list(given)
    elif hasattr(given, "tolist") and isinstance(given.tolist(), list):  # an array of NumPy's, or a series of pandas'
        values = given.tolist()
    else:
        raise InputError(f"The grid needs a list of values for {key}, and has {given!r}.")
    if not values:
        raise InputError(f"The grid has no value for {key}. Give some, as in --grid {key}=A,B.")
    seen = set()
    for value in values:
        if (name := name_in_grid("", {key: value})) in seen:
            raise InputError(f"The grid has {key} = {value_text(value)} twice. Keep one.")
        seen.add(name)
    return values


def _value(text: str) -> Any:
    """As a value of --set, except that a list stands in brackets. Its words need no quotes."""
    value = parse_value(text)
    if value == text and text.startswith("[") and text.endswith("]"):
        return [parse_value(item) for item in _split(text[1:-1])]
    return value


def _split(text: str) -> list[str]:
    parts = [part.strip() for part in _between_commas(text)] if text.strip() else []
    if "" in parts:
        raise InputError(f"The values {text} have an empty one. Remove a comma, or write none for no value.")
    return parts


def _between_commas(text: str) -> Iterator[str]:
    """A comma within quotes, parentheses, brackets or braces belongs to its value."""
    awaited: list[str] = []
    start = 0
    for match in _TOKENS.finditer(text):
        token = match[0]
        if token in _CLOSING:
            awaited.append(_CLOSING[token])
        elif awaited and token == awaited[-1]:
            awaited.pop()
        elif token in ("'", '"', *_CLOSING.values()):
            raise _unpaired(text, token)
        elif token == "," and not awaited:
            yield text[start : match.start()]
            start = match.end()
    if awaited:
        raise _unpaired(text, awaited[-1])
    yield text[start:]


def _unpaired(text: str, mark: str) -> InputError:
    return InputError(f"The values {text} have a {mark} too many or too few. Put such a value in double quotes.")
