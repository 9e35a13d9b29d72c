"""SQL from settings, which may come from someone else. It runs on given frames, in a database that has nothing else.

That database cannot reach a file, the network, an extension or Python's variables, and its settings are locked. The
checks on the text only add clear messages, and keep out what would give another result each time.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import duckdb
import polars as pl

from models.execution.errors import InputError, with_our_advice
from warehouse.storage.database import Database, limit_memory
from warehouse.storage.sql import CONNECTION_SETTINGS

Node = dict[str, Any]  # a part of the tree that DuckDB's parser makes
MOST_CHARACTERS = 100_000
_CLOSED = {
    **CONNECTION_SETTINGS,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,  # Sums then round the same way each time.
}
_TABLE_FUNCTIONS = ("range", "generate_series", "unnest")
# These depend on the time, on chance or on the connection. SQL writes those of the second kind without brackets too.
_UNREPEATABLE = re.compile(
    r"random|setseed|(gen_random_)?uuid(v\d)?|now|today|ago|(get_|txid_)?current(_\w+)?|transaction_timestamp"
    r"|sleep_ms|write_log|nextval|currval|getenv|getvariable|pg_\w+"
)
_CLOCK = ("current_date", "current_time", "current_timestamp", "localtime", "localtimestamp")


@dataclass(frozen=True)
class Query:
    """One SELECT that has passed the checks, with its tree."""

    text: str
    tree: Node

    def nodes(self) -> Iterator[Node]:
        pending: list[object] = [self.tree]
        while pending:
            part = pending.pop()
            if isinstance(part, dict):
                yield part
                pending.extend(reversed(part.values()))
            elif isinstance(part, list):
                pending.extend(reversed(part))

    def run(self, frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
        """Its rows, where each frame is a view of that name."""
        with _closed_database() as database:
            for name, frame in frames.items():
                database.register(name, frame)
            return database.frame(self.text)


@lru_cache(256)
def checked_query(text: str) -> Query:
    """Parse a query, and refuse anything but one SELECT on views that gives the same rows each time."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"It has {len(text):,} characters, and the most allowed is {MOST_CHARACTERS:,}. Shorten it.")
    with _closed_database() as database:
        serialized = database.value("SELECT json_serialize_sql(?, skip_null := true, skip_empty := true)", text)
    try:
        parsed = json.loads(serialized)
    except RecursionError:
        raise InputError("Its parts are nested too deeply. Make it simpler.") from None
    if parsed["error"] and parsed["error_type"] == "parser":
        raise InputError(f"It is not valid SQL: {parsed['error_message']}.")
    if parsed["error"] or len(parsed["statements"]) != 1:
        raise InputError("It must be one SELECT, which only reads.")
    query = Query(text, parsed["statements"][0]["node"])
    for node in query.nodes():
        _check_node(node)
    return query


def column_name(node: Node) -> str | None:
    """The name in a node that refers to a column, without its table's."""
    return node["column_names"][-1] if node.get("class") == "COLUMN_REF" else None


def text_constant(node: Node) -> str | None:
    """The text of a node such as 'Oil'. DuckDB 1.5 and 2 write it in different ways."""
    if node.get("class") != "CONSTANT":
        return None
    if "literal" in node:
        return node["literal"].get("text", "") if node["literal"]["kind"] == "STRING" else None
    return node["value"].get("value", "") if node["value"]["type"]["id"] == "VARCHAR" else None


def _check_node(node: Node) -> None:
    if node.get("type") == "TABLE_FUNCTION":
        name = node["function"].get("function_name", "").lower()
        if name not in _TABLE_FUNCTIONS:
            raise InputError(f"It calls {name}, and can read only the warehouse's views. Load other data first.")
    function, word = node.get("function_name", "").lower(), (column_name(node) or "").lower()
    if _UNREPEATABLE.fullmatch(function) or word in _CLOCK:
        raise InputError(f"It uses {function or word}, and so could not be reproduced. Write a fixed value there.")
    if node.get("type") == "SHOW_REF" or node.get("class") == "PARAMETER" or "sample" in node:
        raise InputError("It cannot use DESCRIBE, SHOW, SUMMARIZE, SAMPLE or parameters. Write a plain SELECT.")


@contextmanager
def _closed_database() -> Iterator[Database]:
    with duckdb.connect(config=_CLOSED) as connection:
        limit_memory(connection)
        connection.execute(
            "SET enable_progress_bar = false; SET enable_external_access = false; SET lock_configuration = true"
        )
        try:
            yield Database(connection)
        except duckdb.Error as error:
            raise InputError(with_our_advice(error).split("\n\nLINE")[0].strip()) from None
