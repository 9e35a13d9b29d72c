"""Connect to a source's database, ask it short questions, and save a query as a file for the one reader."""

import csv
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError, InputError
from warehouse.storage.database import limit_memory
from warehouse.storage.dialect import NAME


class Session:
    """One connection, so that a pull logs in once however many queries it runs."""

    def __init__(self, connection: sa.Connection, is_late: threading.Event) -> None:
        self._connection, self._is_late = connection, is_late

    def first_rows(self, query: str, count: int, title: str) -> list[tuple[Any, ...]]:
        """Up to `count` rows. `title` names the query in an error."""
        try:
            with self._connection.exec_driver_sql(query) as result:
                return [tuple(row) for row in result.fetchmany(count)]
        except sa.exc.SQLAlchemyError as error:
            raise FrictionsError(f"{title} failed: {_cause(error)}. Correct it in frictions.toml.") from None

    def save(self, query: str, target: Path) -> None:
        """Stream the rows to a CSV file."""
        with self._connection.exec_driver_sql(query) as result, target.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(result.keys())
            for rows in result.partitions(20_000):
                writer.writerows(rows)
                if self._is_late.is_set():
                    raise TimeoutError  # `_time_limit` words the message.


@contextmanager
def open_session(source: Source, secrets: Secrets) -> Iterator[Session]:
    """Its queries share max_minutes. The transaction is never committed, and PostgreSQL's is read-only."""
    try:
        url = sa.make_url(secrets.fill(str(source.database), in_url=True))
        arguments: dict[str, Any] = {}
        options: dict[str, Any] = {"stream_results": True, "no_parameters": True}
        if is_postgres := url.get_backend_name() == "postgresql":
            arguments["connect_timeout"], options["postgresql_readonly"] = max(round(source.timeout), 2), True
        if url.drivername == "duckdb":
            url = url.set(drivername=NAME)
        engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"The driver {error.name} is not installed. For PostgreSQL, install the extra `postgres`."
        ) from None
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            "database is not a SQLAlchemy URL. Write it as postgresql://${USER}:${PASSWORD}@host/name."
        ) from None
    try:
        with (
            engine.connect().execution_options(**options) as connection,
            _time_limit(connection, source.max_minutes) as is_late,
        ):
            if is_postgres:  # for a server that the request to cancel does not reach
                limit = f"SET statement_timeout = {min(round(60_000 * source.max_minutes) + 1000, 2**31 - 1)}"
                connection.exec_driver_sql(limit, execution_options={"stream_results": False})
            if url.drivername == NAME:
                limit_memory(_driver(connection))
            yield Session(connection, is_late)
    except sa.exc.SQLAlchemyError as error:
        raise FrictionsError(
            f"The query failed: {_cause(error)}. Check the query, the address and the credentials."
        ) from None


def _cause(error: Exception) -> str:
    return " ".join(str(getattr(error, "orig", error)).split())


@contextmanager
def _time_limit(connection: sa.Connection, minutes: float) -> Iterator[threading.Event]:
    """Cancel the query when its time is up, and then fail. PostgreSQL's own timeout starts again at each fetch."""
    driver, is_late, has_ended = _driver(connection), threading.Event(), threading.Event()
    # By psycopg's name for it, psycopg2's, or DuckDB's and SQLite's. Other drivers stop after their next rows.
    ways = [getattr(driver, name) for name in ("cancel_safe", "cancel", "interrupt") if hasattr(driver, name)]

    def watch() -> None:
        wait = min(60 * minutes, threading.TIMEOUT_MAX)
        while not has_ended.wait(wait):
            is_late.set()
            with suppress(Exception):
                ways[0]()
            wait = 1  # a request that arrives between two fetches cancels nothing

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield is_late
    except Exception:
        if not is_late.is_set():
            raise
    finally:
        has_ended.set()
        watcher.join()
    if is_late.is_set():
        raise FrictionsError(f"The query took more than {minutes:g} minutes. Narrow it, or raise max_minutes.")


def _driver(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection
