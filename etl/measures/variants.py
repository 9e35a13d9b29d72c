"""A variant of the measures, and the names under which its steps' runs are stored.

A step's specification is named after the changes to [measures] that reach it, as in
distance_method=naive&edf_mapping=normal, and is benchmark if none does. So variants share each step on which they
agree, whatever they are called.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import parse_qsl, urlencode

from models.declarations import DEFAULT_SPEC


@dataclass(frozen=True)
class Variant:
    """The settings in which some measures differ from [measures], with their values as JSON has them."""

    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_spec(cls, spec: str) -> Self:
        """The variant that a step's specification is named after."""
        return cls({key: _value(text) for key, text in parse_qsl(spec)})

    def spec(self, keys: Collection[str]) -> str:
        """The specification of a step that depends on these settings."""
        reaching = [(key, _text(value)) for key, value in sorted(self.changes.items()) if key in keys]
        return urlencode(reaching, safe='[]{}",:') or DEFAULT_SPEC

    def differences(self, other: Self) -> list[str]:
        """The settings on which the two disagree."""
        shared = {key for key in self.changes if key in other.changes and self.changes[key] == other.changes[key]}
        return sorted({*self.changes, *other.changes} - shared)

    def __str__(self) -> str:
        return ", ".join(f"{key} = {_text(value)}" for key, value in sorted(self.changes.items()))


BASE = Variant()


def _text(value: object) -> str:
    """JSON, but without the quotes around a word that cannot be taken for anything else."""
    if isinstance(value, str) and value.replace("-", "_").isidentifier() and _value(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"))


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
