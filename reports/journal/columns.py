"""Divide a stored run into the columns of a table: one for each of its models, and for each of its segments."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from models.declarations import Estimator, Table
from models.declarations.coefficients import Coefficients, FittedModel, coefficients_among
from models.declarations.doubts import is_doubt
from models.execution.errors import InputError
from reports.restrictions import restriction_of

# What a segment has in common with the whole sample. Its fit is its own, and is not stored.
_SHARED_WITH_SEGMENTS = ("outcome", "shock", "units", "frequency", "method", "effects", "errors", "note")


@dataclass(frozen=True)
class StoredRun:
    """A run, with what a table must say of it."""

    estimator: Estimator
    spec: str
    run_id: int
    settings: Mapping[str, Any]
    read: Callable[[Table], pl.DataFrame]
    notes: Sequence[str] = ()
    simulated: bool = False
    outdated: str | None = None  # such as "is out of date: firm_quarters changed"
    title: str | None = None  # what heads its columns, if not the specification's name


class Estimate(NamedTuple):
    value: float | None
    std_error: float | None
    p_value: float | None
    status: str


@dataclass(frozen=True)
class ModelColumn:
    """One column of a table."""

    run: StoredRun
    estimates: Mapping[str, Estimate]  # by term, in the model's order
    facts: Mapping[str, Any]  # such as outcome, effects, errors, n_obs and r2
    model: str = ""
    segment: str | None = None
    tests: Sequence[Mapping[str, Any]] = ()
    doubts: Sequence[str] = ()

    @property
    def restriction(self) -> str | None:
        parts = [restriction_of(self.run.estimator, self.run.settings)]
        if self.segment is not None:
            parts.append(f"only where {self.run.settings['by']} is {self.segment}")
        return ", ".join(filter(None, parts)) or None


def coefficients_of(estimator: Estimator) -> Coefficients:
    if found := coefficients_among(estimator.tables):
        return found
    view = estimator.tables[0].name
    remedy = f"`frictions export {view} -o FILE.tex` writes its rows as they are."
    if estimator.is_plugin:
        remedy += " For `table`, give it the columns term, estimate and std_error."
    raise InputError(f"{estimator.name} has no coefficients to set side by side. {remedy}")


def columns_of(run: StoredRun, with_segments: bool = False) -> list[ModelColumn]:
    """The run's models in the order of their names, each followed by its segments if those are asked for."""
    declared = coefficients_of(run.estimator)
    rows, columns = run.read(declared.table), []
    if rows.is_empty():
        raise InputError(f"Run {run.run_id} ({run.spec}) has no rows in {declared.table.name}. Leave it out.")
    for key in rows.select(declared.models).unique(maintain_order=True).to_dicts() if declared.models else [{}]:
        own_rows, name = _of_model(rows, key), _model_name(key)
        facts = _facts(run, declared, key, own_rows)
        tests = _of_model(run.read(declared.tests), key).to_dicts() if declared.tests else []
        doubts = [note for note in run.notes if is_doubt(note)]
        columns.append(ModelColumn(run, _estimates(declared, own_rows), facts, name, tests=tests, doubts=doubts))
        if with_segments and run.settings.get("by"):
            columns += _segments(run, declared, key, facts)
    return columns


def _of_model(rows: pl.DataFrame, key: Mapping[str, Any]) -> pl.DataFrame:
    return rows.filter(True, *(pl.col(name) == pl.lit(value) for name, value in key.items() if name in rows.columns))


def _model_name(key: Mapping[str, Any]) -> str:
    """A number says little alone, so it is named, as in "horizon 4"."""
    return ", ".join(value if isinstance(value, str) else f"{name} {value}" for name, value in key.items())


def _facts(run: StoredRun, declared: Coefficients, key: Mapping[str, Any], rows: pl.DataFrame) -> dict[str, Any]:
    facts = {**key, **_facts_in(rows)}
    if declared.term not in (None, "term", "parameter"):
        facts.setdefault("outcome", next(iter(declared.estimates)))
    if declared.fits and (fit := _of_model(run.read(declared.fits), key)).height == 1:
        facts |= fit.row(0, named=True)
    if facts.get("first_period") and facts.get("last_period"):
        facts["sample"] = f"{facts['first_period']} to {facts['last_period']}"
    if describe := run.estimator.describe_model:
        facts |= describe(FittedModel(run.settings, facts, run.read))
    return facts


def _facts_in(rows: pl.DataFrame) -> dict[str, Any]:
    """What the coefficients' own rows say of their model. A number that differs among them becomes a range."""
    facts = {}
    for name, style in (("n_obs", ",.0f"), ("shock_size", ".3g")):
        if name in rows.columns and rows[name].dtype.is_numeric() and rows[name].count():
            values = rows[name].drop_nulls().unique().sort().to_list()
            facts[name] = values[0] if len(values) == 1 else f"{values[0]:{style}}–{values[-1]:{style}}"
    return facts


def natural_order(name: str) -> list[str | int]:
    """A key that sorts lag_2 before lag_10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", name))]


def _estimates(declared: Coefficients, rows: pl.DataFrame) -> dict[str, Estimate]:
    if order := [name for name in ("position", "row_number") if name in rows.columns]:
        rows = rows.sort(order, maintain_order=True)
    estimates = {}
    for row in rows.to_dicts():
        for name, error in declared.estimates.items():
            term = str(row[declared.term]) if declared.term else name
            if declared.term == "horizon":
                term = f"horizon {term}"
            if term in estimates:
                raise InputError(
                    f"{declared.table.name} has the term {term} twice in one model. Give it a key that tells the "
                    'models apart, such as key = ["model", "term"].'
                )
            # One p-value in a row cannot serve several estimates.
            p_value = row.get("p_value") if declared.term else None
            numbers = (row[name], row[error] if error else None, p_value)
            value, std_error, p_value = (_number(number) for number in numbers)
            estimates[term] = Estimate(value, std_error, p_value, row.get("status") or "ok")
    if order or not declared.term:
        return estimates
    return {term: estimates[term] for term in sorted(estimates, key=natural_order)}


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and not math.isnan(value) else None


def _segments(
    run: StoredRun, declared: Coefficients, key: Mapping[str, Any], whole: Mapping[str, Any]
) -> list[ModelColumn]:
    if not declared.segments:
        raise InputError(f"{run.estimator.name} stores no coefficients for its segments. Leave out --segments.")
    shared = {name: whole[name] for name in _SHARED_WITH_SEGMENTS if name in whole}
    if shared.get("errors") and run.settings.get("lags") is None:
        # By default the number of lags depends on the length of the sample, which a segment need not share.
        shared["errors"] = re.sub(r", with \d+ lags$", "", shared["errors"])
    columns = []
    for (segment,), rows in (
        _of_model(run.read(declared.segments), key)
        .sort("segment", maintain_order=True)
        .group_by("segment", maintain_order=True)
    ):
        start = f"In the segment {segment}. "
        doubts = [note.removeprefix(start) for note in run.notes if note.startswith(start)]
        facts = {**shared, **_facts_in(rows)}
        columns.append(ModelColumn(run, _estimates(declared, rows), facts, _model_name(key), segment, doubts=doubts))
    return columns
