"""Where an estimator's coefficients are, for `table`. This follows from its declared tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from models.declarations.tables import Table

if TYPE_CHECKING:
    import polars as pl

_TERMS = ("term", "parameter")
_OBSERVATIONS = {"period", "date", "firm_id", "bond_id"}  # A table with such a key has data, and not coefficients.


class FittedModel(NamedTuple):
    """What an estimator's `describe_model` is given."""

    settings: Mapping[str, Any]  # as the run records them
    facts: Mapping[str, Any]  # the model's part of the key, and its row of the table of fits
    read: Callable[[Table], pl.DataFrame]  # gives the run's rows of any of the estimator's tables


class Coefficients(NamedTuple):
    """An estimator's table of coefficients, and the tables that go with it."""

    table: Table
    estimates: Mapping[str, str | None]  # each column of estimates, with that of its standard error
    term: str | None  # the column that names the rows; None if each of several estimates is a row
    models: tuple[str, ...]  # the columns whose values divide a run into models
    fits: Table | None
    tests: Table | None
    segments: Table | None


def coefficients_among(tables: Sequence[Table]) -> Coefficients | None:
    """The first table with terms and estimates; or else the first of all, if it has parameters with standard errors."""
    current = [table for table in tables if not table.segments_of]
    with_terms = [table for table in current if "estimate" in table.estimates and set(_TERMS) & set(table.names)]
    table = (with_terms or current)[0]
    term: str | None
    if with_terms:
        # A query declares no standard errors, so the column's name must serve.
        estimates = {
            "estimate": table.estimates["estimate"] or ("std_error" if "std_error" in table.estimates else None)
        }
        term = next(name for name in _TERMS if name in table.names)
    else:
        estimates = {name: error for name, error in table.estimates.items() if error}
        if not estimates or _OBSERVATIONS & set(table.key):
            return None
        if "horizon" in table.key:
            term, estimates = "horizon", dict([next(iter(estimates.items()))])
        else:
            term = table.key[-1] if len(estimates) == 1 else None
    return Coefficients(
        table,
        estimates,
        term,
        models=tuple(name for name in table.key if name not in (term, "row_number")),
        fits=next((other for other in current if other.name.endswith(("_fit", "_fits")) and other is not table), None),
        tests=next((other for other in current if {"test", "term", "statistic"} <= set(other.names)), None),
        segments=next((other for other in tables if other.segments_of == table.name), None),
    )
