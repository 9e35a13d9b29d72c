"""Parse JSON and TOML within limits. Either can take a hundred times its size in memory, and TOML far more."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

MAX_JSON_BYTES = 100_000_000
MAX_JSON_VALUES = 5_000_000  # The largest filer's facts have about 600,000.
MAX_TOML_BYTES = 1 << 20
MAX_DEPTH = 20  # The deepest setting is five levels down.

_TOML_STRINGS_AND_COMMENTS = r"""(?sx)
    "{3} (?: \\. | [^\\"] | "(?!"") )*+ "{0,5}
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: \\. | [^\\"\n] )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+"""


class BeyondLimit(ValueError):
    """A document is too large or too deep. The text names the limit, and reads on from the document's name."""


def read_json(path: Path) -> Any:
    """The value in a JSON file. Any fault of its content is a ValueError."""
    return within_depth(parse_json(read_bounded(path, MAX_JSON_BYTES)))


def read_bounded(path: Path, limit: int) -> bytes:
    """The file's bytes. No more than the limit are read, even if the file has no end."""
    data = bytearray()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            data += block
            if len(data) > limit:
                raise BeyondLimit(f"is larger than the limit of {limit:,} bytes")
    return bytes(data)


def parse_json(data: bytes, parse_constant: Callable[[str], Any] | None = None) -> Any:
    """Values are counted before any is built, by the comma or bracket that comes before each."""
    if len(data) > MAX_JSON_VALUES and sum(map(data.count, (b",", b"[", b"{"))) > MAX_JSON_VALUES:
        raise BeyondLimit(f"has more than the limit of {MAX_JSON_VALUES:,} values")
    try:
        return json.loads(data, parse_constant=parse_constant)
    except RecursionError:
        raise _too_deep() from None


def parse_toml(text: str) -> dict[str, Any]:
    """Dotted keys are measured first, since the parser's memory grows with the square of a key's parts."""
    import tomllib

    if len(text) > MAX_TOML_BYTES:
        raise BeyondLimit(f"is larger than the limit of {MAX_TOML_BYTES:,} bytes")
    if re.search(rf"(?:\.[\w \t-]++){{{MAX_DEPTH}}}", re.sub(_TOML_STRINGS_AND_COMMENTS, "text", text)):
        raise _too_deep()
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise _too_deep() from None
    within_depth(document)
    return document


def within_depth(document: Any) -> Any:
    """The document, if its tables and lists nest no deeper than the limit. Later code may then recurse into it."""
    level = [document]
    for _ in range(MAX_DEPTH):
        groups = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise _too_deep()
    return document


def _too_deep() -> BeyondLimit:
    return BeyondLimit(f"is nested deeper than the limit of {MAX_DEPTH} levels")
