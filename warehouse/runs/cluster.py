"""Run units of work on a Dask cluster."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from models.execution.errors import FrictionsError, InputError
from models.execution.work import LocalCores, Outputs, Task, Workers, numbered_task

PATIENCE = 120  # seconds without any worker


@contextmanager
def open_workers(cluster: str | None, cores: int | None) -> Iterator[Workers]:
    if not cluster:
        yield LocalCores(cores)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask. Install Frictions with the extra `cluster`.") from None
    try:
        client = Client(cluster, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {cluster}. Check the address, such as tcp://host:8786. {error}"
        ) from None
    with client:
        _check_installed(client, cluster)
        yield Cluster(client)


def _check_installed(client: Any, cluster: str) -> None:
    """The scheduler unpickles tasks as the workers do, so it too imports Frictions."""
    ours = _version()
    remedy = f"Install Frictions {ours} on the scheduler and on each worker."
    for who, versions in (
        (f"The Dask scheduler at {cluster}", lambda: [client.run_on_scheduler(_version)]),
        (f"A worker of {cluster}", lambda: client.run(_version).values()),
    ):
        try:
            others = set(versions()) - {ours}
        except OSError:  # one was lost just now, which a run copes with or reports
            continue
        except Exception as error:  # Dask passes on a worker's ImportError as a bare Exception
            raise InputError(f"{who} cannot import this version of Frictions: {error}. {remedy}") from None
        if others:
            raise InputError(f"{who} has Frictions {min(others)}. {remedy}")


def _version() -> str:
    """To unpickle this function is to import its module."""
    return metadata.version("frictions")


class Cluster:
    """Dask runs a lost worker's batches again on the others."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def run(self, task: Task[Any, Any], shared: Any, batches: Sequence[Any]) -> Iterator[tuple[int, list[Outputs]]]:
        # As a task's result, and not scattered data, this is sent once and survives the loss of any worker.
        common = self.client.submit(_paired, _Sealed(shared), metadata.version("frictions"), pure=False)
        pending = {
            self.client.submit(_run, task, common, i, _Sealed(batch), pure=False) for i, batch in enumerate(batches)
        }
        staffed = time.monotonic()
        try:
            while pending:
                done = {future for future in pending if future.status not in ("pending", "lost")}
                pending -= done
                for future in done:
                    if future.status == "cancelled":
                        raise FrictionsError("The Dask scheduler was lost. Run again: finished work is kept.")
                    yield future.result()
                if done or self.client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > PATIENCE:
                    raise FrictionsError(
                        f"The cluster had no worker for {PATIENCE} seconds. Start some, and run again."
                    )
                time.sleep(0 if done else 0.1)
        finally:
            if self.client.status == "running":
                self.client.cancel([*pending, common])


class _Sealed:
    """Dask looks inside tuples, lists and dataclasses for tasks, and would rebuild them."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _paired(shared: _Sealed, version: str) -> tuple[_Sealed, str]:
    return shared, version


def _run(task: Task[Any, Any], common: tuple[_Sealed, str], position: int, batch: _Sealed) -> tuple[int, list[Outputs]]:
    shared, version = common
    if (installed := metadata.version("frictions")) != version:
        raise FrictionsError(
            f"A worker has Frictions {installed}, and this machine has {version}. Install one version on all."
        )
    return numbered_task(task, shared.content, position, batch.content)
