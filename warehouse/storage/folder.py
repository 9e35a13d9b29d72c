"""A warehouse's folder, and the lock that lets one process write to it at a time."""

import json
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from models.execution.errors import BusyError, FrictionsError, InputError
from models.execution.parsing import read_json

# The Alembic revision that this release reads and writes.
FORMAT = "0014"
PathLike = str | os.PathLike[str]
Stamp = list[int]  # a file's size, and the times at which it was last written and changed


class Folder:
    """The paths of a warehouse's files. By default the folder is FRICTIONS_WAREHOUSE, or else frictions-db."""

    def __init__(self, path: PathLike | None = None) -> None:
        self.path = Path(path or os.environ.get("FRICTIONS_WAREHOUSE") or "frictions-db").expanduser().absolute()
        # Windows' prefix for long paths has a question mark, which does no harm.
        if "?" in str(self.path).removeprefix("\\\\?"):
            raise InputError(f"DuckDB cannot write under {self.path}, which has a question mark. Name another folder.")
        self.config = self.path / "frictions.toml"
        self.store = self.path / "store.duckdb"
        self.results = self.path / "results.duckdb"
        self.journal = self.path / "refresh.json"
        self.backups = self.path / "backups"
        # Exists from just before a commit until that commit is published.
        self.unpublished = self.path / "unpublished"
        # Names the newest results file where Windows would not let it replace results.duckdb.
        self.pointer = self.path / "results.current"
        # How both files looked when they last agreed.
        self.publication = self.path / "cache" / "publication.json"

    def last_publication(self) -> dict[str, object]:
        try:
            return dict(read_json(self.publication))
        except (OSError, ValueError, TypeError):
            return {}

    def note_publication(self, **facts: object) -> None:
        """Record the stamp of `store` or `results`, or the digest `layout`, in publication.json.

        A results file without a layout is not patched. An error in writing is ignored, since the note only saves time.
        """
        with suppress(OSError):
            known = self.last_publication()
            if known != known | facts:
                self.publication.parent.mkdir(exist_ok=True)
                self.publication.write_text(json.dumps(known | facts), encoding="utf-8")

    def files_are_as_noted(self) -> bool:
        """False if anything has written to either file since they last agreed, or has put another in its place."""
        noted = self.last_publication()
        return noted.get("store") == stamp(self.store) and noted.get("results") == stamp(self.newest_results())

    def results_were_replaced(self) -> bool:
        """Whether the results file is known to be another than the one that last agreed with the store."""
        return self.last_publication().get("results") not in (None, stamp(self.newest_results()))

    def store_draft(self) -> Path:
        """Where the store is written anew. If the store is a link to another disk, that is beside its target."""
        return self.store.resolve().with_suffix(".draft")

    def checked_output(self, output: Path) -> Path:
        """Return the path of a file that the user wants written, unless it is one of the warehouse's own."""
        target, folder = output.resolve(), self.path.resolve()
        is_in_folder = target.parent == folder and (
            target.suffix.lower() in (".duckdb", ".wal", ".undo", ".toml", ".lock")
            or target.name in (self.journal.name, self.pointer.name, self.unpublished.name)
        )
        is_store = target in (self.store.resolve(), log_of(self.store))  # The store may be a link to another disk.
        is_kept = any(target.is_relative_to(kept.resolve()) for kept in (self.backups, self.publication.parent))
        if is_in_folder or is_store or is_kept:
            raise InputError(f"{output} would overwrite a file of the warehouse. Name another.")
        return output

    def require(self) -> None:
        """Raise an error unless the folder has a store."""
        if not self.store.exists():
            raise InputError(
                f"There is no warehouse in {self.path}. Create one with `frictions init`, or name another "
                "folder with -w."
            )

    def format_error(self, found: str | None) -> InputError:
        if found is None:
            return InputError(f"{self.store} is not a Frictions store. Name another folder with -w.")
        remedy = "Upgrade Frictions." if found > FORMAT else "Run `frictions migrate`."
        return InputError(f"{self.path} has format {found}, and this release works with {FORMAT}. {remedy}")

    def newest_results(self) -> Path:
        try:
            return self.path / self.pointer.read_text(encoding="utf-8")
        except FileNotFoundError:
            return self.results

    @contextmanager
    def lock(self, wait: float) -> Iterator[None]:
        """Be the only writer. Every write to the folder is made within this, so a full disk is explained here."""
        try:
            with self._locked(wait):
                yield
        except OSError as error:
            if not is_disk_fault(error):
                raise
            raise FrictionsError(
                f"{self.path} could not be written: {error}\nWhat was stored before is intact. Check the free disk "
                "space, and run the command again."
            ) from error

    @contextmanager
    def _locked(self, wait: float) -> Iterator[None]:
        from filelock import FileLock, Timeout

        lock, holder = FileLock(self.path / "store.lock"), self.path / "store.holder"
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            who = "another process"
            with suppress(OSError):
                who = holder.read_text(encoding="utf-8") or who
            raise BusyError(
                f"The warehouse is held by {who}, and stayed so for {wait:g} seconds. Try again, or wait "
                "longer with --wait."
            ) from None
        try:
            with suppress(OSError):  # a full disk must not stop reading or pruning
                # Arguments stay out: they can hold what a user would not share.
                program = Path(sys.argv[0]).name if sys.argv else "python"
                who = f"{program}, process {os.getpid()} on {socket.gethostname()}"
                holder.write_text(f"{who} since {now():%Y-%m-%d %H:%M:%S} UTC", encoding="utf-8")
            yield
        finally:
            with suppress(OSError):
                holder.unlink()
            lock.release()


def is_disk_fault(error: BaseException) -> bool:
    """Whether a disk is full, over its quota or failing. A wrong path or permission raises a subclass of OSError."""
    return type(error) is OSError


def now() -> datetime:
    """The time in UTC without a zone, as the store keeps it."""
    return datetime.now(UTC).replace(tzinfo=None)


def stamp(path: Path) -> Stamp | None:
    """What shows whether a file has been changed or replaced. It is None if the file is missing."""
    with suppress(FileNotFoundError):
        state = path.stat()
        return [state.st_size, state.st_mtime_ns, state.st_ctime_ns]
    return None


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_whole(path: Path, text: str) -> None:
    """Write a text file so that it appears whole or not at all."""
    draft = path.with_suffix(".next")
    try:
        draft.write_text(text, encoding="utf-8")
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_database(path: Path) -> None:
    """Remove a DuckDB file with its log, which would otherwise be replayed into the next file of that name."""
    for file in (log_of(path), undo_of(path), path):
        file.unlink(missing_ok=True)


def log_of(database: Path) -> Path:
    """The path of DuckDB's write-ahead log. If the database is a link, the log is beside its target."""
    return Path(f"{database.resolve()}.wal")


def has_log(database: Path) -> bool:
    """Whether the file itself lacks some of what was committed."""
    return bool((state := stamp(log_of(database))) and state[0])


def undo_of(database: Path) -> Path:
    return Path(f"{database.resolve()}.undo")
