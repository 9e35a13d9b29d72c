"""Long computations report their progress here, and whoever started them may watch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report_progress(task: str, fraction: float) -> None:
    """Tell the watcher, if there is one, that this fraction of the task is done, from 0 to 1."""
    if watcher := _watcher.get():
        watcher(task, fraction)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Within this block, call `watcher(task, fraction)` at each report of progress."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
