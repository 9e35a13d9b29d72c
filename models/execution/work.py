"""Spread independent units of work, such as firms, over workers, and remember the ones that are done.

An estimator calls `map_units`. Whoever runs it may supply other workers and a memory with `working`. Workers get
arrays and frozen settings, never the database.
"""

import hashlib
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from itertools import islice
from pathlib import PurePath
from types import FunctionType
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from models.execution.progress import report_progress

Outputs = dict[str, NDArray[Any]]
Shared = TypeVar("Shared")
Unit = TypeVar("Unit")
Done = TypeVar("Done")
# Takes what all units share and a batch of units. A unit's outputs must not depend on its batch.
Task = Callable[[Shared, Sequence[Unit]], list[Outputs]]
_WAVE = 16  # batches of a stream that go to a cluster at once, and so are in memory together

log = logging.getLogger("frictions")


class Workers(Protocol):
    """Runs batches of units, on this machine's cores or on a cluster."""

    def run(self, task: Task[Any, Any], shared: Any, batches: Sequence[Any]) -> Iterator[tuple[int, list[Outputs]]]:
        """Yield each batch's position and outputs as it finishes, in any order."""


class Memory(Protocol):
    """Keeps the outputs of finished units between runs, by a digest of all that they were computed from."""

    def recall(self, keys: Sequence[str]) -> dict[str, Outputs]: ...

    def remember(self, outputs: Mapping[str, Outputs]) -> None: ...


@dataclass(frozen=True)
class LocalCores:
    """Workers on this machine: `count` processes. By default there is one for each core, from four batches on."""

    count: int | None = None

    def run(self, task: Task[Any, Any], shared: Any, batches: Sequence[Any]) -> Iterator[tuple[int, list[Outputs]]]:
        from joblib import Parallel, delayed

        jobs = self.count or (-1 if len(batches) > 3 else 1)
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None, idle_worker_timeout=10)
        yield from pool(delayed(numbered_task)(task, shared, *pair) for pair in enumerate(batches))


def _identity(value: object) -> object:
    """All that tells a task or its data from another, for `digest`: also its class, and the order of a dictionary."""
    if isinstance(value, FunctionType) and "<" not in value.__qualname__ and not value.__closure__:
        return value.__module__, value.__qualname__  # Any other function is digested by its code.
    kind = f"{type(value).__module__}.{type(value).__qualname__}"
    if isinstance(value, BaseModel):
        return kind, _identity(dict(value))
    if is_dataclass(value):
        return kind, [_identity(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, Mapping):
        return kind, [(key, _identity(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return kind, [_identity(item) for item in value]
    return value


def numbered_task(task: Task[Any, Any], shared: Any, position: int, batch: Any) -> tuple[int, list[Outputs]]:
    """Run a batch, and return its position too, since batches finish in any order."""
    return position, task(shared, batch)


_context: ContextVar[tuple[Workers | None, Memory | None]] = ContextVar("work", default=(None, None))


@contextmanager
def working(workers: Workers | None = None, memory: Memory | None = None) -> Iterator[None]:
    """Within this block, `map_units` and `map_stream` use these workers, and `map_units` uses this memory."""
    token = _context.set((workers, memory))
    try:
        yield
    finally:
        _context.reset(token)


def map_units(title: str, task: Task[Shared, Unit], shared: Shared, units: Sequence[Unit], batch: int) -> list[Outputs]:
    """Do a task for independent units, such as firms, on all cores or a cluster.

    In a warehouse, a unit is not done again while its task, its data and the shared data are as before.

    Args:
        title: What the progress bar says.
        task: A function of the shared data and a batch of units. It gives a dictionary of NumPy arrays for each.
        shared: What all units need: arrays, frames, settings or plain values.
        units: Each unit's data, of the same kinds.
        batch: How many units go to a worker at once. A unit's outputs must not depend on its batch.

    Returns:
        Each unit's outputs, in the order of the units.

    Example:
        >>> def scale(factor, units):
        ...     return [{"value": factor * numpy.array(unit)} for unit in units]
        >>> [outputs["value"].item() for outputs in frictions.map_units("Scaling", scale, 10, [1, 2], batch=2)]
        [10, 20]
    """
    workers, memory = _context.get()
    common = digest(_identity((task, shared)))
    keys = [digest((common, _identity(unit))) for unit in units]
    done = memory.recall(keys) if memory else {}
    due = list({key: unit for key, unit in zip(keys, units, strict=True) if key not in done}.items())
    if due and done:
        log.info(f"  {title}: {len(due):,} to do, and {len(done):,} as before.")
    batches = [due[start : start + batch] for start in range(0, len(due), batch)]
    if batches:
        report_progress(title, 0)
        results = (workers or LocalCores()).run(task, shared, [[unit for _, unit in keyed] for keyed in batches])
        for finished, (position, outputs) in enumerate(results, 1):
            fresh = {key: found for (key, _), found in zip(batches[position], outputs, strict=True)}
            if memory:
                memory.remember(fresh)
            done |= fresh
            report_progress(title, finished / len(batches))
    return [done[key] for key in keys]


def map_stream(task: Callable[..., Done], batches: Iterable[tuple[Any, ...]]) -> list[Done]:
    """`task(*batch)` for each batch, in order, with only a few of them in memory at a time.

    On this machine threads do the work, so it suits tasks that spend their time in polars, NumPy or compiled code.
    """
    workers, batches = _context.get()[0] or LocalCores(), iter(batches)
    done: list[Done] = []
    if not isinstance(workers, LocalCores):
        while wave := list(islice(batches, _WAVE)):
            # The task travels as what the batches share, and each batch's result comes back in a list of one.
            found: dict[int, Any] = dict(workers.run(_applied, task, wave))
            done += [found[position][0] for position in range(len(wave))]
        return done
    from joblib import cpu_count

    threads = workers.count or cpu_count()
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Done]] = deque()
        for batch in batches:
            running.append(pool.submit(task, *batch))
            if len(running) > threads:
                done.append(running.popleft().result())
        return done + [future.result() for future in running]


def _applied(task: Callable[..., Any], batch: Sequence[Any]) -> list[Any]:
    """Give a task of `map_stream` the form that `Workers.run` expects."""
    return [task(*batch)]


def unit_generator(seed: int, name: str) -> np.random.Generator:
    """Make random draws for one unit, which neither the order of the units nor the number of workers changes.

    Args:
        seed: The run's seed.
        name: The unit's name.

    Returns:
        A NumPy generator.

    Example:
        >>> frictions.unit_generator(0, "XYZ").random() == frictions.unit_generator(0, "XYZ").random()
        True
    """
    return np.random.default_rng([seed, int(digest(name)[:16], 16)])


def digest(value: object) -> str:
    """SHA-256 of nested arrays, settings, dataclasses, containers and plain values. Anything else is pickled."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        data = f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, BaseModel):
        data = value.model_dump_json().encode()
    elif is_dataclass(value):
        return digest([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, Mapping):
        return digest(sorted(value.items()))
    elif isinstance(value, list | tuple):
        data = ",".join(map(digest, value)).encode()
    elif value is None or isinstance(value, str | bytes | int | float | date | PurePath | np.generic):
        data = repr(value).encode()
    else:  # Its repr would not do: that of a frame leaves most rows out.
        import cloudpickle

        data = cloudpickle.dumps(value)
    return hashlib.sha256(data).hexdigest()
