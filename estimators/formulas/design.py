"""From a formula's terms to named columns of numbers, on the rows that have every value."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import polars as pl

from estimators.econometrics.linear import Columns
from estimators.formulas.parsing import Node, Term, term_text
from estimators.formulas.variables import Variables
from models.execution.errors import InputError
from models.numerics.arrays import Array, Integers

MOST_COLUMNS = 300
SINGLETONS = "rows that are alone in a group of an effect"
_CODES = ("sic", "naics")


def complete_rows(variables: Variables, needed: Iterable[Node]) -> tuple[Integers, dict[str, int]]:
    """The positions of the sample's rows that have all these values, and the others counted by the first they lack."""
    kept, dropped = variables.in_sample.to_numpy().copy(), {}
    for node in needed:
        lacking = kept & variables.of(node).is_null().to_numpy()
        if count := int(lacking.sum()):
            dropped[f"rows without a value of {node}"] = count
            kept &= ~lacking
    return np.flatnonzero(kept), dropped


def without_singletons(variables: Variables, effects: Sequence[Term], rows: Integers) -> Integers:
    """Drop the rows that are alone in a group, until none is. They fit exactly, and would only add clusters."""
    codes, kept = [variables.codes(effect, rows) for effect in effects], np.ones(len(rows), bool)
    while codes:
        alone = kept & np.any([np.bincount(group, kept)[group] == 1 for group in codes], axis=0)
        if not alone.any():
            break
        kept &= ~alone
    return rows[kept]


def columns_of(variables: Variables, terms: Sequence[Term], rows: Integers, present: Iterable[Term]) -> Columns:
    """A column for each term, or for each class of a term with labels.

    `present` has all terms that the model holds, with () for its constant. A class's first value is left out if the
    term without that class is among them, since the others are then measured against it.
    """
    held, columns = {frozenset(term) for term in present}, []
    names: list[str] = []
    for term in terms:
        choices = []
        for factor in term:
            choices.append(_choices(variables, factor, rows, drop_first=frozenset(term) - {factor} in held))
        if len(names) + np.prod([len(choice) for choice in choices], dtype=float) > MOST_COLUMNS:
            raise InputError(
                f"With {term_text(term)} there would be more than {MOST_COLUMNS} regressors. Absorb classes "
                "through the setting effects."
            )
        for parts in product(*choices):
            names.append(":".join(name for name, _ in parts))
            columns.append(np.prod([values for _, values in parts], axis=0, dtype=np.float64))
    return Columns(names, np.column_stack(columns) if columns else np.empty((len(rows), 0)))


def _choices(variables: Variables, factor: Node, rows: Integers, drop_first: bool) -> list[tuple[str, Array]]:
    values = variables.of(factor).gather(rows)
    core = _unshifted(factor)
    is_class = values.dtype == pl.String or values.dtype.is_temporal() or (core.kind, core.value) == ("function", "C")
    if not is_class:
        if core.kind == "name" and core.value.lower() in _CODES:
            raise InputError(
                f"{core} is a code, so a slope on it means nothing. Write C({core}) for a term for each of its values, "
                "or name it in the setting effects."
            )
        return [(str(factor), values.cast(pl.Float64).to_numpy())]
    classes = values.unique().sort()
    if len(classes) > MOST_COLUMNS:
        raise InputError(f"{factor} has {len(classes):,} classes. Absorb them through the setting effects.")
    labels = classes.cast(pl.String)
    if classes.dtype.is_float():
        labels = labels.str.strip_suffix(".0")
    # A single class keeps its column, so that the result names it as absorbed.
    first = 1 if drop_first and len(classes) > 1 else 0
    return [(f"{factor}[{labels[i]}]", (values == classes[i]).to_numpy()) for i in range(first, len(classes))]


def _unshifted(node: Node) -> Node:
    """The lag of a class is a class too."""
    while node.kind == "function" and node.value in ("lag", "lead"):
        node = node.arguments[0]
    return node
