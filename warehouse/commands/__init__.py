"""The `frictions` command. Data go to standard output, and messages to standard error."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import NoReturn

from models.execution.errors import FrictionsError, InputError
from warehouse.commands.probes import without_probes_for_pandas
from warehouse.commands.streams import Messages, progress_bars, write


def main() -> None:
    # The libraries' own objects are no garbage, and searching them for it takes a tenth of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The matrices here are small. Threads for them spin between calls, on the cores that the work is spread over.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
    # polars returns freed memory to the system within a second, and then spends a tenth of a refresh getting it back.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:3000,muzzy_decay_ms:0")
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows would otherwise be in a code page that has no μ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    log, handler = logging.getLogger("frictions"), Messages()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with progress_bars(), without_probes_for_pandas():
            _run(sys.argv[1:])
    except FrictionsError as error:
        if os.environ.get("FRICTIONS_DEBUG"):
            raise
        log.error(error)
        sys.exit(error.exit_code)
    except MemoryError:
        log.error("The machine ran out of memory. Close other programs, or load a large delivery in parts.")
        sys.exit(FrictionsError.exit_code)
    except OSError as error:
        log.error(f"{error}. Check the path, its permissions and the free disk space.")
        mistaken = FileNotFoundError | PermissionError | IsADirectoryError | NotADirectoryError | FileExistsError
        sys.exit((InputError if isinstance(error, mistaken) else FrictionsError).exit_code)
    finally:
        log.removeHandler(handler)


def _run(arguments: list[str]) -> None:
    """A query without options skips Typer, which takes longer to import than DuckDB does to answer."""
    match arguments:
        case ["sql", query] if not query.startswith("-"):
            _print_query(None, query)
        case ["-w" | "--warehouse", folder, "sql", query] if folder and not query.startswith("-"):
            _print_query(folder, query)
        case _:
            from warehouse.commands.application import app

            app(prog_name="frictions")


def _print_query(folder: str | None, query: str) -> NoReturn:
    from warehouse.storage.access import Access
    from warehouse.storage.folder import Folder
    from warehouse.storage.queries import query_text

    # The exit codes are Typer's.
    try:
        write(query_text(Access(Folder(folder)), query, store=False).encode())
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # a reader such as `head` has seen enough, and the last flush must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    sys.exit(0)


def __getattr__(name: str) -> object:
    if name == "app":
        from warehouse.commands.application import app

        return app
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
