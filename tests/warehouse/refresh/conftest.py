import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.warehouse.refresh.servers import SECRET, serving


@pytest.fixture
def server(empty, configure, monkeypatch):
    with serving() as server:
        server.waits = []
        monkeypatch.setattr("etl.remote.download.sleep", server.waits.append)

        def pull(*replies, extra="", source=None):
            source = source or f'kind = "fred"\nurl = "{server.url}/rates.csv"'
            configure(f"[sources.rates]\n{source}\n{extra}")
            server.replies += replies
            return empty.refresh().steps.select("outcome", "reason").row(0)

        server.pull = pull
        yield server


@pytest.fixture(scope="module")
def postgres():
    """A function that runs SQL on a new PostgreSQL server. A COPY takes its text too. Its `port` is the server's."""
    found = shutil.which("initdb") or max(map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)
    if not found:
        assert not os.environ.get("FRICTIONS_REQUIRE_TOOLS"), "PostgreSQL is required, and not installed"
        pytest.skip("PostgreSQL is not installed, so SQL sources were not tested against it")
    import psycopg

    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(SECRET)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            path = Path(found).resolve().with_name(program)
            subprocess.run(
                [path, "-D", "data", *arguments], cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL
            )

        def execute(statement, copied=None):
            with psycopg.connect(
                host="127.0.0.1", port=port, user="reader", password=SECRET, dbname="postgres"
            ) as connection:
                if copied is None:
                    connection.execute(statement)
                else:
                    with connection.cursor().copy(statement) as copy:
                        copy.write(copied)

        run("initdb", "-U", "reader", "--pwfile=password", "-A", "scram-sha-256", "--no-sync")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start")
        execute.port = port
        try:
            yield execute
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")
