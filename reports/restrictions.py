"""Say that a run is of part of the sample, or of a variant of the measures, so that it cannot pass for the whole."""

from collections.abc import Mapping
from typing import Any

from models.declarations import Estimator, FirmSample
from models.declarations.grid_names import grid_of, value_text
from models.declarations.samples import choices_made
from reports.text import printable


def restriction_of(estimator: Estimator, recorded: Mapping[str, Any]) -> str | None:
    """Such as "only where leverage > 1, from 2008", from a run's settings. None for a run of the whole sample."""
    choices = _choices(estimator, recorded)
    parts = []
    if where := choices.get("where"):
        parts.append(f"only where {' '.join(str(where).split())}")
    first, last = choices.get("first_period"), choices.get("last_period")
    if first and last:
        parts.append(f"only {first} to {last}")
    elif first or last:
        parts.append(f"only from {first}" if first else f"only until {last}")
    measures = choices.get("measures")
    if isinstance(measures, Mapping):
        changes = ", ".join(f"{key} = {value_text(value)}" for key, value in measures.items())
        parts.append(f"with measures under {changes}")
    elif measures:
        parts.append(f"with the variant {measures} of the measures")
    return printable(", ".join(parts)) or None


def showing_order(estimator: Estimator, spec: str, recorded: Mapping[str, Any], is_stale: bool) -> tuple[Any, ...]:
    """A key that sorts an estimator's runs. One of a grid, or a restricted one, leads only if there is no other."""
    return bool(grid_of(spec)), bool(restriction_of(estimator, recorded)), *estimator.rank(spec, is_stale)


def _choices(estimator: Estimator, recorded: Mapping[str, Any]) -> Mapping[str, Any]:
    """The choices of sample. An estimator's own setting of the same name is part of its method, and does not count."""
    if estimator.unavailable:  # Nothing is known of its settings, so the names must serve.
        return recorded
    if not issubclass(estimator.settings, FirmSample):
        return {}
    given = {name: recorded.get(name) for name in FirmSample.model_fields}
    return choices_made(estimator.settings.model_construct(**given))
