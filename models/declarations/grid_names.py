"""The names of a grid's specifications, such as matched--covariance-HC3--trim_spread-false.

The name alone says which grid a specification belongs to, so that survives a rollback and a copy of frictions.toml.
"""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple

SEPARATOR = "--"
LONGEST_NAME = 160  # A figure's file is named after its specification, and must stay within 255 bytes.
KEY = r"[A-Za-z_][A-Za-z0-9_]*(?:\.[A-Za-z0-9_]+)*"
_PLAIN = r"[A-Za-z0-9_.]+(?:-[A-Za-z0-9_.]+)*"
_LONGEST_VALUE = 28
_SIGNS = {">=": "ge", "<=": "le", "<>": "not", "!=": "not", ">": "gt", "<": "lt"}


class Grid(NamedTuple):
    """What the specifications of one grid share: the start of their names, and the settings that they vary."""

    prefix: str
    keys: tuple[str, ...]


def name_in_grid(prefix: str, values: Mapping[str, object]) -> str:
    """The name depends on these values alone, and not on their order or on the other combinations."""
    return SEPARATOR.join([prefix, *(f"{key}-{_name_of_value(values[key])}" for key in sorted(values))])


def grid_of(spec: str) -> Grid | None:
    """The grid that a specification belongs to, if its name is one that `name_in_grid` makes."""
    prefix, *parts = spec.split(SEPARATOR)
    if len(spec) > LONGEST_NAME or not parts or not re.fullmatch(r"\w[\w.-]*", prefix):
        return None
    if not all(re.fullmatch(f"{KEY}-{_PLAIN}", part) for part in parts):
        return None
    return Grid(prefix, tuple(part.partition("-")[0] for part in parts))


def value_text(value: object) -> str:
    """A setting's value as a user would write it."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {value_text(item)}" for key, item in value.items()) + "}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _name_of_value(value: object) -> str:
    """The value itself if it is plain, and otherwise its words with a digest, which keeps different values apart."""
    items = value if isinstance(value, list | tuple) else [value]
    text = "-".join(re.sub(r"^-(?=\d)", "minus", value_text(item)) for item in items) or "empty"
    if re.fullmatch(_PLAIN, text) and len(text) <= _LONGEST_VALUE:
        return text
    spelled = re.sub("|".join(_SIGNS), lambda sign: f" {_SIGNS[sign[0]]} ", text)
    words = "-".join(re.findall(r"[A-Za-z0-9_.]+", spelled))[:_LONGEST_VALUE].strip("-")
    digest = hashlib.sha256(value_text(value).encode(errors="replace")).hexdigest()[:6]
    return f"{words}-{digest}" if words else digest
