"""A database that reaches nothing outside itself, and a program that answers one query in it.

DuckDB's own limits do not cover a single costly value, such as a huge list. A process can be limited and stopped
whatever it does. This file is run as that process, so it imports nothing of Frictions.
"""

import os
import pickle
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

import duckdb

if TYPE_CHECKING:
    import pyarrow as pa

OUT_OF_MEMORY = "out of memory"  # The program gives this in place of an error's text.
_CLOSED: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,  # Sums then round the same way each time.
}
_UNITS = {"bytes": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40, "PiB": 2**50}
_OVERHEAD = 2**30  # bytes for Python, the libraries and their threads


def connect_closed(memory_limit: str) -> duckdb.DuckDBPyConnection:
    """It cannot reach a file, the network, an extension or Python's variables, and its settings are locked."""
    connection = duckdb.connect(config={**_CLOSED, "memory_limit": memory_limit})
    connection.execute(
        "SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET enable_progress_bar = false;"
        "SET enable_external_access = false; SET lock_configuration = true"
    )
    return connection


def _answer(text: str, tables: dict[str, "pa.Table"], memory_limit: str, seconds: float) -> "pa.Table":
    import pyarrow as pa

    connection = connect_closed(memory_limit)
    number, unit = connection.sql("SELECT current_setting('memory_limit')").fetchall()[0][0].split()
    most_bytes = int(float(number) * _UNITS[unit])
    _limit_process(2 * most_bytes + sum(table.nbytes for table in tables.values()) + _OVERHEAD, seconds)
    while tables:
        # On a frame, DuckDB would leave conditions to Arrow, whose rules are not quite its own.
        name, table = tables.popitem()
        connection.from_arrow(table.__arrow_c_stream__()).create(name)
    reader = pa.RecordBatchReader.from_stream(connection.sql(text))
    batches = []
    for batch in reader:
        batches.append(batch)
        most_bytes -= batch.nbytes
        if most_bytes < 0:
            raise MemoryError
    return pa.Table.from_batches(batches, reader.schema)


def _limit_process(most_bytes: int, seconds: float) -> None:
    """The limit on time only matters if the command that waits for the answer is killed. Windows has neither."""
    if sys.platform == "win32":
        return
    import resource

    for kind, most in (
        (resource.RLIMIT_DATA, most_bytes),
        (resource.RLIMIT_CPU, 2 * int(seconds) + 5),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError, OSError):  # A lower limit is in force already, or the system has none of this kind.
            resource.setrlimit(kind, (most, most))


def main() -> None:
    """Take the arguments of `_answer` from the input, and write a table, or else the text of an error."""
    import pyarrow as pa

    try:
        table = _answer(*pickle.load(sys.stdin.buffer))
        with pa.ipc.new_stream(sys.stdout.buffer, table.schema) as writer:
            writer.write_table(table)
    except (duckdb.Error, pa.ArrowException, OSError, MemoryError) as error:
        is_memory = isinstance(error, MemoryError) or any(sign in str(error) for sign in ("of Memory", "bad_alloc"))
        sys.stderr.buffer.write((OUT_OF_MEMORY if is_memory else str(error)).encode(errors="replace"))
        sys.stderr.flush()
        os._exit(2)  # A query that was left in the middle need not be wound up.


if __name__ == "__main__":
    main()
