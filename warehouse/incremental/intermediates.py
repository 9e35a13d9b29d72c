"""Keep a step's intermediates in cache/, so that its next run can start from them. Without them it starts afresh.

A dated frame is kept in two files, its older rows and the rest, so that most nights write only the second.
"""

import hashlib
import io
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from models.declarations import DEFAULT_SPEC
from models.execution.parsing import read_json
from models.execution.parts import Intermediates
from models.execution.work import digest
from warehouse.storage.run_records import are_alike
from warehouse.storage.store import Store

_RECENT = "-6mo"  # late and revised rows seldom reach further back
_MAX_SHARE_OF_RECENT = 0.25  # of a frame's rows; beyond it the frame is split anew


class Piece(NamedTuple):
    """Some of a frame's rows, and the file that holds them."""

    rows: pl.DataFrame
    file: str


# The files that are being read in the background, by step and then by file name.
_ahead: ContextVar[dict[str, dict[str, Future[Piece]]] | None] = ContextVar("ahead", default=None)


@dataclass(frozen=True)
class Basis:
    """The stored run that a patch starts from, with the intermediates that it left and the pieces of each."""

    run_id: int
    intermediates: Intermediates
    pieces: Mapping[str, list[Piece]]


def recall(store: Store, new_run: Mapping[str, Any]) -> Basis | None:
    """The intermediates that this step last left, if they are undamaged and the two runs differ only in their data.

    A frame's rows may come back in another order than they were kept in.
    """
    folder = _folder(store, new_run["estimator"], new_run["spec"])
    background_reads = (_ahead.get() or {}).pop(folder.name, {})

    def piece(file: str) -> Piece:
        # A background read that has not begun is cancelled, since reading the file here is quicker than waiting.
        if file not in background_reads or background_reads[file].cancel():
            return _read(folder / file)
        return background_reads[file].result()

    try:
        index = read_json(folder / "index.json")
        earlier = store.rows("FROM stored.runs WHERE run_id = ? AND status = 'ok'", int(index["run_id"]))
        if not earlier or not are_alike(earlier[0], new_run):
            return None
        if index["seal"] != _seal(earlier[0], index["files"]):
            return None
        with ThreadPoolExecutor() as pool:
            found = pool.map(lambda files: [piece(file) for file in files], index["files"].values())
            pieces = dict(zip(index["files"], found, strict=True))
        intermediates = {name: pl.concat(piece.rows for piece in of_frame) for name, of_frame in pieces.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return None
    return Basis(earlier[0]["run_id"], intermediates, pieces)


@contextmanager
def reading_ahead(store: Store, steps: Iterable[str]) -> Iterator[None]:
    """Read these steps' intermediates for `recall`, on the core that is idle while the refresh starts."""
    pool = ThreadPoolExecutor(1)
    files = {step: _folder(store, step).glob("*.parquet") for step in steps}
    token = _ahead.set(
        {step: {file.name: pool.submit(_read, file) for file in of_step} for step, of_step in files.items()}
    )
    try:
        yield
    finally:
        _ahead.reset(token)
        pool.shutdown(cancel_futures=True)


@contextmanager
def keeping(store: Store, run: Mapping[str, Any], intermediates: Intermediates, basis: Basis | None) -> Iterator[None]:
    """Write the intermediates while the body stores their run. If that run is never stored, `recall` ignores them."""
    with ThreadPoolExecutor(1) as pool:
        folder = _folder(store, run["estimator"], run["spec"])
        written = pool.submit(_keep, folder, run, intermediates, basis) if intermediates else None
        yield
    if written:
        written.result()


def discard(store: Store, step: str, spec: str) -> None:
    """Remove the intermediates of a step's specification that will not be run again."""
    shutil.rmtree(_folder(store, step, spec), ignore_errors=True)


def _keep(folder: Path, run: Mapping[str, Any], intermediates: Intermediates, basis: Basis | None) -> None:
    def files_of(name: str) -> list[str]:
        before = basis.pieces.get(name) if basis else None
        # A frame that the patch did not touch is still the same object, and keeps its files.
        if basis and before and basis.intermediates[name] is intermediates[name]:
            return [piece.file for piece in before]
        # The clone shares the data. It is needed since polars lets only one thread at a time write from a frame.
        return _write_pieces(folder, intermediates[name].clone(), before[0] if before else None)

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor() as pool:
            files = dict(zip(intermediates, pool.map(files_of, intermediates), strict=True))
        index = {"run_id": run["run_id"], "files": files, "seal": _seal(run, files)}
        (folder / "index.json").write_text(json.dumps(index), encoding="utf-8")
    except OSError:  # on a full disk the store needs the room more
        shutil.rmtree(folder, ignore_errors=True)
        return
    for old in folder.glob("*.parquet"):
        if not any(old.name in in_use for in_use in files.values()):
            with suppress(OSError):
                old.unlink()


def _write_pieces(folder: Path, frame: pl.DataFrame, older: Piece | None) -> list[str]:
    """Write the frame, and return its files. The file of older rows is kept if the frame still starts with them."""
    if older and older.rows.schema == frame.schema:
        size = older.rows.height
        if size >= (1 - _MAX_SHARE_OF_RECENT) * frame.height and older.rows.equals(frame[:size]):
            return [older.file, _write(folder, frame[size:])]
    if "date" not in frame.columns:
        return [_write(folder, frame)]
    is_old = (pl.col("date") < pl.col("date").max().dt.offset_by(_RECENT)).fill_null(False)
    return [_write(folder, frame.filter(is_in_file)) for is_in_file in (is_old, ~is_old)]


def _read(file: Path) -> Piece:
    if _name(content := file.read_bytes()) != file.name:
        raise ValueError(f"{file} is damaged")
    return Piece(pl.read_parquet(content), file.name)


def _write(folder: Path, frame: pl.DataFrame) -> str:
    content = io.BytesIO()
    frame.write_parquet(content, compression="lz4", statistics=False)
    file = folder / _name(content.getbuffer())
    file.write_bytes(content.getbuffer())
    return file.name


def _folder(store: Store, step: str, spec: str = DEFAULT_SPEC) -> Path:
    """Each variant of the measures has its own. A specification's name may be too long or unfit for a folder's."""
    return Path(store.folder.path / "cache" / (step if spec == DEFAULT_SPEC else f"{step}-{digest([spec])[:16]}"))


def _name(content: bytes | memoryview) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.parquet"


def _seal(run: Mapping[str, Any], files: Mapping[str, list[str]]) -> str:
    """A digest that ties these files to one run. Its number would not do, since a restored store may reuse that."""
    return digest([run["fingerprint"], str(run["started_at"]), files])
