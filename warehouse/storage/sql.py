"""Quoting for the statements that take no parameters, and the settings of every connection."""

import os
from collections.abc import Iterable

# Extensions would be downloaded and run without the user's asking.
CONNECTION_SETTINGS: dict[str, str | bool | int | float | list[str]] = {"autoinstall_known_extensions": False}
# Beyond this DuckDB works on disk, so the memory of a load or a query does not grow with its size.
MEMORY_LIMIT = os.environ.get("FRICTIONS_MEMORY_LIMIT", "1500MB")
# DuckDB 1.0's, for every file that we write. Older clients then open the results, and a store moves between versions.
STORAGE_VERSION = "v1.0.0"
STORED_TYPES = {
    "text": "VARCHAR",
    "real": "DOUBLE",
    "integer": "BIGINT",
    "date": "DATE",
    "boolean": "BOOLEAN",
    "timestamp": "TIMESTAMP",
}


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def identifiers(names: Iterable[str], table: str = "") -> str:
    return ", ".join(f"{table}.{identifier(name)}" if table else identifier(name) for name in names)


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"
