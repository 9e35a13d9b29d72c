"""Change tables of frictions.toml, and leave every other line as the user wrote it.

tomlkit writes the values. It counts the comments after a table as part of that table, and would delete them with it or
put new keys beneath them. So the text is edited here statement by statement, and each edit is checked by reading it.
"""

import copy
import json
import shutil
import tomllib
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from models.execution.errors import InputError
from models.execution.parsing import parse_toml
from warehouse.config import read_document
from warehouse.storage.folder import sync

Keys = tuple[str, ...]
_BYTE_ORDER_MARK = "\ufeff"


class Statement(NamedTuple):
    """A heading or an assignment with the keys that lead to it, or a comment or empty line, which has none."""

    text: str
    keys: Keys = ()
    is_heading: bool = False

    def is_within(self, keys: Keys) -> bool:
        return self.keys[: len(keys)] == keys


class ConfigText:
    """The file's text, which changes in memory until it is saved."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._document = read_document(path) if path.exists() else {}
        text = path.read_bytes().decode(errors="replace") if path.exists() else ""
        self._start = _BYTE_ORDER_MARK if text.startswith(_BYTE_ORDER_MARK) else ""
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._text = self._as_read = text.removeprefix(_BYTE_ORDER_MARK)

    def table(self, keys: Keys) -> dict[str, Any] | None:
        """The table that these keys lead to, if the file has it."""
        return _table_in(self._document, keys)

    def write(self, keys: Keys, values: Mapping[str, Any]) -> None:
        """Make a table hold just these values. A new one goes after the last table that has the same parent."""
        if self.table(keys) == values:
            return
        statements = self._statements()
        if not any(statement.is_heading and statement.keys == keys for statement in statements):
            statements = [statement for statement in statements if not statement.is_within(keys)]
            place = _end_of(statements, keys[:-1])
            heading = Statement(_heading(keys) + self._newline, keys, is_heading=True)
            statements[place:place] = [Statement(self._newline), heading] if statements else [heading]
        statements, lacking = _updated(statements, keys, self.table(keys) or {}, values)
        start = next(place for place, found in enumerate(statements) if found.is_heading and found.keys == keys)
        place = _end_of_section(statements, start)
        statements[place:place] = [Statement(_assignment(key, values[key]) + self._newline) for key in lacking]
        self._accept(statements, keys, values)

    def remove(self, keys: Keys) -> str:
        """Remove a table, and return its lines for `restore`. Comments that have lines of their own stay."""
        if (values := self.table(keys)) is None:
            return ""
        statements = self._statements()
        kept: list[Statement] = []
        for statement, following in pairwise([*statements, Statement("")]):
            is_spacing = not statement.text.strip() and following.is_heading and following.is_within(keys)
            if not is_spacing and not statement.is_within(keys):
                kept.append(statement)
        self._accept(kept, keys, None)
        removed = [statement for statement in statements if statement.is_within(keys)]
        if removed[0].is_heading:
            return "".join(statement.text for statement in removed)
        lines = [_heading(keys), *(_assignment(key, value) for key, value in values.items())]
        return "".join(line + self._newline for line in lines)

    def restore(self, keys: Keys, lines: str) -> bool:
        """Put a table back from what `remove` returned, unless the file has it again. Return whether that was done."""
        if self.table(keys) is not None or (values := _table_in(parse_toml(lines), keys)) is None:
            return False
        statements = self._statements()
        place = _end_of(statements, keys[:-1])
        restored = [statement for statement in _statements_of(lines) if statement.is_within(keys)]
        statements[place:place] = [Statement(self._newline), *restored]
        self._accept(statements, keys, values)
        return True

    def save(self) -> None:
        """Write the file whole or not at all. It keeps its permissions, since it may hold secrets."""
        if self._text == self._as_read:
            return
        draft = self._path.with_suffix(".next")
        try:
            draft.touch()
            if self._path.exists():
                shutil.copymode(self._path, draft)
            draft.write_bytes((self._start + self._text).encode())
            sync(draft)
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)

    def _statements(self) -> list[Statement]:
        ending = self._newline if self._text and not self._text.endswith("\n") else ""
        return list(_statements_of(self._text + ending))

    def _accept(self, statements: list[Statement], keys: Keys, values: Mapping[str, Any] | None) -> None:
        """Take the new text only if it says what the old one did, with these values for the table or without it."""
        text, expected = "".join(statement.text for statement in statements), copy.deepcopy(self._document)
        parent = expected
        for key in keys[:-1]:
            parent = parent.setdefault(key, {})
        if values is None:
            del parent[keys[-1]]
        else:
            parent[keys[-1]] = dict(values)
        found = _parsed(text)
        if (
            found is None
            or _parsed(self._text) is None
            or _without_empty(found, keys[:-1]) != _without_empty(expected, keys[:-1])
        ):
            raise InputError(
                f"{self._path.name} has a layout in which [{'.'.join(keys)}] cannot be changed safely, so the file is "
                "as it was. Make it TOML in UTF-8 with a heading for each table, or change that table by hand."
            )
        self._text, self._document = text, found


def _statements_of(text: str) -> Iterator[Statement]:
    """A statement ends with the first line after which it can be read alone."""
    table: Keys = ()
    pending = ""
    for line in text.split("\n")[:-1]:
        pending += line + "\n"
        if (document := _parsed(pending)) is None:
            continue
        keys: Keys = ()
        while isinstance(document, dict) and len(document) == 1:
            ((key, document),) = document.items()
            keys += (key,)
        if pending.lstrip().startswith("["):
            table = keys
            yield Statement(pending, table, is_heading=True)
        else:
            yield Statement(pending, table + keys if keys else ())
        pending = ""


def _updated(
    statements: list[Statement], keys: Keys, before: Mapping[str, Any], values: Mapping[str, Any]
) -> tuple[list[Statement], list[str]]:
    """The statements with a table's keys changed or removed, and the keys that it still lacks."""
    updated, written = [], set()
    for statement in statements:
        if not statement.is_within(keys) or statement.keys == keys:
            updated.append(statement)
            continue
        key = statement.keys[len(keys)]
        if key in values and values[key] == before[key]:
            updated.append(statement)
            written.add(key)
        elif key in values and not isinstance(before[key], dict) and not statement.is_heading:
            line = tomlkit.parse(statement.text)  # This keeps the comment at the end of the line.
            line[key] = _item(values[key])
            updated.append(statement._replace(text=line.as_string()))
            written.add(key)
    return updated, [key for key in values if key not in written]


def _end_of(statements: list[Statement], parent: Keys) -> int:
    """The place for a new heading: after the last section that has any of the parent's keys, or else at the end."""
    within = [number for number, statement in enumerate(statements) if statement.is_within(parent)]
    return _end_of_section(statements, within[-1]) if within else len(statements)


def _end_of_section(statements: list[Statement], start: int) -> int:
    """The place after the last assignment between this statement and the next heading."""
    end = start + 1
    for number in range(start + 1, len(statements)):
        if statements[number].is_heading:
            break
        if statements[number].keys:
            end = number + 1
    return end


def _table_in(document: Any, keys: Keys) -> dict[str, Any] | None:
    for key in keys:
        if not isinstance(document := document.get(key), dict):
            return None
    return dict(document)


def _heading(keys: Keys) -> str:
    return f"[{tomlkit.key(keys).as_string()}]"


def _assignment(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {_item(value).as_string()}"


def _item(value: Any) -> Any:
    """A value that needs no heading, however it is nested."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _item(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    if isinstance(value, str):
        # tomlkit writes the escape character in a way that only TOML 1.1 has, and JSON's escapes suit every version.
        return tomlkit.value(json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f"))
    return tomlkit.item(value)


def _parsed(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None


def _without_empty(document: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
    """The document without the empty tables along these keys. A parent that has no heading goes with its last table."""
    if not keys or keys[0] not in document:
        return dict(document)
    others = {key: value for key, value in document.items() if key != keys[0]}
    inner = _without_empty(document[keys[0]], keys[1:])
    return others | {keys[0]: inner} if inner else others
