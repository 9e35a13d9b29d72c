"""The JSON documents in a file: one, or each member of a bulk zip."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    from etl.delivery import FileReading

T = TypeVar("T")
MAX_DOCUMENT_BYTES = 100_000_000  # ten times the largest filer's
BATCH = 40
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


class Fault(NamedTuple):
    reason: str


def read_documents(
    path: Path, reading: FileReading, task: Callable[[bytes], T], is_wanted: Callable[[str], object], *, spread: bool
) -> Iterator[list[tuple[int, T]]]:
    """`task` of each document, with its number, in batches. With `spread`, other processes do most of the work."""
    from etl.files.packing import open_content

    reading.place = "document"
    if not zipfile.is_zipfile(path) or reading.options.member:
        with open_content(path, reading) as content:
            data = content.read(MAX_DOCUMENT_BYTES + 1)
        _check_size("it", len(data), reading)
        if isinstance(found := _attempt(task, data), Fault):
            raise reading.refusal(f"it {found.reason}")
        reading.rows += 1
        yield [(1, found)]
        return
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if is_wanted(member.filename)]
            for member in members:
                _check_size(member.filename, member.file_size, reading)
            if not members:
                raise reading.refusal("the archive holds no JSON file of a filer. Check that it is the right one.")
            size = BATCH if spread else 100 * BATCH
            batches = [[member.filename for member in members[i : i + size]] for i in range(0, len(members), size)]
            done = _on_all_cores(path, batches, task) if spread and len(batches) > 2 else None
            for names, results in zip(batches, done or (_each(archive, batch, task) for batch in batches), strict=True):
                yield _without_faults(names, results, reading)
                reading.on_progress(min(reading.rows / len(members), 0.99))
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise reading.refusal("it is a truncated or damaged zip file. Download it again.") from None
    except (RuntimeError, NotImplementedError) as error:
        if not isinstance(error, NotImplementedError) and "password" not in str(error):
            raise
        raise reading.refusal("the archive has a password or an unusual compression. Unpack it first.") from None


def parsed(data: bytes) -> dict[str, Any]:
    if not isinstance(document := json.loads(data, parse_constant=lambda _: None), dict):
        raise TypeError("not an object")
    return document


def _check_size(name: str, size: int, reading: FileReading) -> None:
    if size > MAX_DOCUMENT_BYTES:
        raise reading.refusal(
            f"{name} unpacks to more than {MAX_DOCUMENT_BYTES // 10**6} MB, which no filer's file does. Download it "
            "again from the SEC."
        )


def _on_all_cores(path: Path, batches: Sequence[list[str]], task: Callable[[bytes], T]) -> Iterator[list[T | Fault]]:
    import warnings

    from joblib import Parallel, delayed

    pool = Parallel(-1, return_as="generator", batch_size=1, idle_worker_timeout=10)
    results = pool(delayed(_from_archive)(path.resolve(), names, task) for names in batches)
    try:
        for batch in results:  # noqa: UP028
            yield batch
    finally:
        with warnings.catch_warnings(action="ignore"):  # that a refusal cancelled the remaining work
            results.close()


def _from_archive(path: Path, names: list[str], task: Callable[[bytes], T]) -> list[T | Fault]:
    with zipfile.ZipFile(path) as archive:
        return _each(archive, names, task)


def _each(archive: zipfile.ZipFile, names: list[str], task: Callable[[bytes], T]) -> list[T | Fault]:
    def content(name: str) -> bytes:
        with archive.open(name) as member:
            return member.read(MAX_DOCUMENT_BYTES)  # without a bound, a false size would not limit the unpacking

    return [_attempt(task, content(name)) for name in names]


def _attempt(task: Callable[[bytes], T], data: bytes) -> T | Fault:
    try:
        return task(data)
    except _MALFORMED as error:
        if data.lstrip()[:1] == b"<":
            return Fault("is HTML or XML, perhaps the SEC's refusal of a request. Download it again.")
        if isinstance(error, json.JSONDecodeError | UnicodeError):
            return Fault("is not JSON, or is cut off. Download it again.")
        return Fault(f"is not in the layout of this kind ({type(error).__name__}: {error}). Check the kind.")


def _without_faults(names: list[str], results: list[T | Fault], reading: FileReading) -> list[tuple[int, T]]:
    import polars as pl

    numbered = list(enumerate(results, reading.rows + 1))
    reading.rows += len(results)
    faults = [
        (number, None, None, f"{name} {result.reason}", None)
        for name, (number, result) in zip(names, numbered, strict=True)
        if isinstance(result, Fault)
    ]
    schema = {"line": pl.Int64, **dict.fromkeys(("column_name", "value", "reason", "cells"), pl.String)}
    reading.reject(pl.DataFrame(faults, schema, orient="row"))
    return [(number, result) for number, result in numbered if not isinstance(result, Fault)]
