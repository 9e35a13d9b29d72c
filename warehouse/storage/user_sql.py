"""SQL from settings, which may come from someone else. It runs on given frames, in a database that has nothing else.

That database cannot reach a file, the network, an extension or Python's variables, and its settings are locked. The
checks on the text keep out DuckDB's own catalog and settings, which tell of the machine, and what would give another
result each time.
"""

from __future__ import annotations

import json
import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import duckdb

from models.execution.errors import FrictionsError, InputError, unknown, with_our_advice
from warehouse.storage import closed_database
from warehouse.storage.database import Database
from warehouse.storage.sql import MEMORY_LIMIT

if TYPE_CHECKING:
    import polars as pl

Node = dict[str, Any]  # a part of the tree that DuckDB's parser makes
MOST_CHARACTERS = 100_000
SECONDS_VARIABLE, DEFAULT_SECONDS = "FRICTIONS_QUERY_SECONDS", 60
_QUERY_NODES = ("SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE")
_TABLE_FUNCTIONS = ("range", "generate_series", "unnest")
# These depend on the time, on chance or on the connection. SQL writes those of the second kind without brackets too.
_UNREPEATABLE = re.compile(
    r"random|setseed|(gen_random_)?uuid(v\d)?|now|today|ago|(get_|txid_)?current(_\w+)?|transaction_timestamp"
    r"|sleep_ms|write_log|nextval|currval|setval|getenv|getvariable|pg_\w+|version|stats|vector_type|in_search_path"
    r"|format_type|get_block_size"
)
_CLOCK = ("current_date", "current_time", "current_timestamp", "localtime", "localtimestamp")
# These take SQL as a text, which the checks cannot look into.
_TAKING_SQL = re.compile(r"json_\w+_(sql|plan)")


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

    @cached_property
    def views(self) -> list[str]:
        """The views that it names, in small letters. A name that WITH defines is none, where that definition holds."""
        found: set[str] = set()
        pending: list[tuple[object, frozenset[str]]] = [(self.tree, frozenset())]
        while pending:
            part, defined = pending.pop()
            if isinstance(part, list):
                pending += [(item, defined) for item in part]
            if not isinstance(part, dict):
                continue
            for definition in part.get("cte_map", {}).get("map", ()):
                pending.append((definition["value"], defined))
                defined |= {_folded(definition["key"])}
            if part.get("type") == "BASE_TABLE":
                path = [_folded(part[key]) for key in ("catalog_name", "schema_name", "table_name") if part.get(key)]
                if len(path) > 1 or not defined.intersection(path):
                    found.add(".".join(path).removeprefix("main."))
            for key, child in part.items():
                if key == "right" and part.get("type") == "RECURSIVE_CTE_NODE":
                    pending.append((child, defined | {_folded(part["cte_name"])}))
                elif key != "cte_map":
                    pending.append((child, defined))
        return sorted(found)

    @cached_property
    def columns_named(self) -> set[str] | None:
        """Every name, in small letters, that may be a column's. None if it may use columns without naming them."""
        names: set[str] = set()
        tables: set[str] = set()
        whole: set[str] = set()  # One of these that is also a table's name stands for that table's whole row.
        for node in self.nodes():
            is_table = node.get("type") == "BASE_TABLE"
            if (
                node.get("class") in ("STAR", "POSITIONAL_REFERENCE")
                or node.get("type") == "PIVOT"
                or node.get("ref_type") == "NATURAL"
                or (is_table and node.get("column_name_alias"))
            ):
                return None
            if is_table:
                tables.update(_folded(node.get(key, "")) for key in ("table_name", "alias"))
            if name := column_name(node):
                whole.add(_folded(name))
            names.update(map(_folded, [*node.get("column_names", ()), *node.get("using_columns", ())]))
            if node.get("class") == "FUNCTION":  # spread.abs() is a call on the column spread.
                names.add(_folded(node.get("schema", "")))
                names.update(map(_folded, node.get("qualified_name", {}).get("path", ())))
        return None if whole & tables else names

    def run(self, frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
        """Its rows, where each frame is a view of that name."""
        self._check_views(frames)
        with _closed_database() as database:
            for name, frame in frames.items():
                database.register(name, frame)
            timer = threading.Timer(_most_seconds(), database.duckdb.interrupt)
            timer.start()
            try:
                return database.frame(self.text)
            except duckdb.InterruptException:
                raise _too_slow() from None
            finally:
                timer.cancel()

    def run_apart(self, frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
        """As `run`, but in a process of its own, which is sure to be stopped at the limits on time and memory."""
        import polars as pl
        import pyarrow as pa

        self._check_views(frames)
        seconds = _most_seconds()
        request = (self.text, {name: frame.to_arrow() for name, frame in frames.items()}, MEMORY_LIMIT, seconds)
        # With -P nothing is imported from the current folder, which may be someone else's warehouse.
        command = [sys.executable, "-P", closed_database.__file__]
        try:
            done = subprocess.run(command, input=pickle.dumps(request), capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise _too_slow() from None
        problem = done.stderr.decode(errors="replace")
        if done.returncode < 0 or problem.endswith(closed_database.OUT_OF_MEMORY):
            raise InputError(
                f"It was stopped, {'most likely ' if done.returncode < 0 else ''}since it needs more than "
                f"{MEMORY_LIMIT} of memory. Narrow it, or raise FRICTIONS_MEMORY_LIMIT."
            )
        if done.returncode:
            raise (InputError if done.returncode == 2 else FrictionsError)(_without_excerpt(problem))
        table = pa.ipc.open_stream(done.stdout).read_all()
        for field in table.schema:
            if table.column_names.count(field.name) > 1:
                raise InputError(f'It has the column "{field.name}" twice. Give one of them another name with AS.')
            if pa.types.is_nested(field.type) or pa.types.is_interval(field.type):
                raise InputError(
                    f'Its column "{field.name}" has the type {field.type}. Cast it to a number, a date or a text.'
                )
        return pl.DataFrame(table)

    def _check_views(self, frames: Mapping[str, pl.DataFrame]) -> None:
        for name in self.views:
            if name not in frames:
                raise unknown("view", name, frames)


@lru_cache(256)
def checked_query(text: str) -> Query:
    """Parse a query, and refuse anything but one SELECT on views that gives the same rows each time."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"It has {len(text):,} characters, and the most allowed is {MOST_CHARACTERS:,}. Shorten it.")
    if "\0" in text:  # The parser would take it for the end.
        raise InputError("It has a null character. Remove that.")
    with _closed_database() as database:
        serialized = database.value("SELECT json_serialize_sql(?, skip_null := true, skip_empty := true)", text)
    try:
        parsed = json.loads(serialized)
    except RecursionError:
        raise InputError("Its parts are nested too deeply. Make it simpler.") from None
    if parsed["error"] and parsed["error_type"] == "parser":
        raise InputError(f"It is not valid SQL: {parsed['error_message']}.")
    if parsed["error"] or len(parsed.get("statements", ())) != 1:
        raise InputError("It must be one SELECT, which only reads. A PIVOT must list its values with IN.")
    query = Query(text, parsed["statements"][0]["node"])
    for node in query.nodes():
        _check_node(node)
    return query


@cache
def reserved_words() -> frozenset[str]:
    """The words of SQL that cannot name a view without quotes."""
    with _closed_database() as database:
        words = "SELECT list(keyword_name) FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'"
        return frozenset(database.value(words))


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


def integer_constant(node: Node) -> int | None:
    """The number of a node such as 52."""
    if node.get("class") != "CONSTANT" or text_constant(node) is not None:
        return None
    if "literal" in node:
        text = str(node["literal"].get("text", ""))
        return int(text) if text.isdecimal() else None
    return node["value"].get("value") if node["value"]["type"]["id"] in ("INTEGER", "BIGINT") else None


def _check_node(node: Node) -> None:
    kind = node.get("type")
    if isinstance(kind, str) and kind.endswith("_NODE") and kind not in _QUERY_NODES:  # DuckDB 2 allows these in WITH.
        raise InputError("It must be one SELECT, which only reads.")
    if node.get("type") == "TABLE_FUNCTION":
        name = node["function"].get("function_name", "").lower()
        if name not in _TABLE_FUNCTIONS:
            raise InputError(f"It calls {name}, and can read only the warehouse's views. Load other data first.")
    function, word = node.get("function_name", "").lower(), (column_name(node) or "").lower()
    if _TAKING_SQL.fullmatch(function):
        raise InputError(f"It calls {function}, and can read only the warehouse's views. Leave that out.")
    is_age_today = function == "age" and len(node.get("children") or node.get("arguments", ())) == 1
    if _UNREPEATABLE.fullmatch(function) or word in _CLOCK or is_age_today:
        raise InputError(f"It uses {function or word}, and so could not be reproduced. Write a fixed value there.")
    if node.get("type") == "SHOW_REF" or node.get("class") == "PARAMETER" or node.get("sample"):
        raise InputError("It cannot use DESCRIBE, SHOW, SUMMARIZE, SAMPLE or parameters. Write a plain SELECT.")


def _folded(name: str) -> str:
    """The name in small letters. Like DuckDB, this takes only A to Z for capitals."""
    return name.encode().lower().decode()


def _most_seconds() -> float:
    """The limit comes from the user's environment, since the SQL's own file may be someone else's."""
    text = os.environ.get(SECONDS_VARIABLE, str(DEFAULT_SECONDS))
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", text) or not float(text):
        raise InputError(f'{SECONDS_VARIABLE} is "{text}". Set it to a number of seconds, such as 600.')
    return float(text)


def _too_slow() -> InputError:
    return InputError(f"It was stopped after {_most_seconds():g} seconds. Narrow it, or raise {SECONDS_VARIABLE}.")


def _without_excerpt(message: str) -> str:
    return message.split("\n\nLINE")[0].strip()


@contextmanager
def _closed_database() -> Iterator[Database]:
    try:
        with closed_database.connect_closed(MEMORY_LIMIT) as connection:
            yield Database(connection)
    except duckdb.Error as error:
        raise InputError(_without_excerpt(with_our_advice(error))) from None
