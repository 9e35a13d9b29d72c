"""Save a source's SQL query as a file for the one reader."""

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


def save_query(source: Source, target: Path, secrets: Secrets) -> None:
    """Rows stream to the file. The transaction is never committed, and PostgreSQL's is read-only."""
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
            target.open("w", encoding="utf-8", newline="") as file,
            _time_limit(connection, source.max_minutes) as is_late,
        ):
            if is_postgres:  # for a server that the request to cancel does not reach
                limit = f"SET statement_timeout = {min(round(60_000 * source.max_minutes) + 1000, 2**31 - 1)}"
                connection.exec_driver_sql(limit, execution_options={"stream_results": False})
            if url.drivername == NAME:
                limit_memory(_driver(connection))
            with connection.exec_driver_sql(str(source.query)) as result:
                writer = csv.writer(file)
                writer.writerow(result.keys())
                for rows in result.partitions(20_000):
                    writer.writerows(rows)
                    if is_late.is_set():
                        break
    except sa.exc.SQLAlchemyError as error:
        cause = " ".join(str(getattr(error, "orig", error)).split())
        raise FrictionsError(f"The query failed: {cause}. Check the query, the address and the credentials.") from None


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
