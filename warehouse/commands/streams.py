"""Data to standard output, and messages and progress bars to standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from models.execution.progress import watching
from reports.text import printable


def write(data: bytes, output: Path | None = None) -> None:
    if output:
        output.write_bytes(data)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Error: " if record.levelno >= logging.ERROR else ""
        print(prefix + "\n".join(map(printable, record.getMessage().split("\n"))), file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[None]:
    """On a terminal, show a bar for the running task once it has taken half a second."""
    with ExitStack() as shown:
        current, since, update = "", 0.0, None

        def watch(task: str, fraction: float) -> None:
            nonlocal current, since, update
            if task != current or fraction >= 1:
                shown.close()
                current, since, update = task, time.monotonic(), None
            elif update:
                update(fraction)
            elif time.monotonic() - since > 0.5 and sys.stderr.isatty():
                from rich.console import Console
                from rich.markup import escape
                from rich.progress import Progress

                bar = shown.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
                number = bar.add_task(escape(printable(task)), total=1, completed=fraction)  # type: ignore[arg-type]
                update = lambda done: bar.update(number, completed=done)  # noqa: E731

        with watching(watch):
            yield
