"""Time calls and commands, and print a figure beside its target."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

T = TypeVar("T")
FRICTIONS = str(Path(sys.executable).with_name("frictions"))


class Usage(NamedTuple):
    seconds: float
    gigabytes: float


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median time of a call, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2], result


def command(*arguments: object, env: Mapping[str, str] | None = None, refusal: str | None = None) -> Usage:
    """The wall time of a command, and the peak of the resident memory of all its processes, sampled.

    With `refusal`, the command must refuse its input, in a message that has those words.
    """
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(list(map(str, arguments)), stdout=subprocess.DEVNULL, stderr=errors, env=env)
        children: list[psutil.Process] = []
        for sample in count():
            if process.poll() is not None:
                break
            with suppress(psutil.Error):
                if sample % 10 == 0:  # at every sample, this search would take 5% of a core from the command
                    children = process.children()
                peak = max(peak, sum(member.memory_info().rss for member in (process, *children)))
            time.sleep(0.05)
        errors.seek(0)
        message = errors.read()
        if process.returncode != (2 if refusal else 0) or (refusal or "") not in " ".join(message.split()):
            raise RuntimeError(f"Exit code {process.returncode}. {message}")
    return Usage(time.perf_counter() - start, peak / 1e9)


def report(label: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    target = ""
    if at_least is not None:
        target = f"target at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"target at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"  {label:<66} {value:>10.4g}  {target}".rstrip(), flush=True)
