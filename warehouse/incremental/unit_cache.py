"""Finished units of work, kept in the warehouse's cache so that a rerun or a resumed run skips them."""

import hashlib
import io
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from models.execution.work import Outputs, digest

UNUSED_DAYS = 90
_CHECKSUM_BYTES = 32
# Faults of the moment, after which the file is still worth keeping.
_PASSING = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_IOERR)


class UnitMemory:
    """`salt` names the code that did the work. The cache only saves time, so its faults are never errors."""

    def __init__(self, folder: Path, salt: str, recalls: bool = True) -> None:
        self.path, self.salt, self.recalls = folder / "cache" / "units.sqlite", digest(salt)[:16], recalls

    def recall(self, keys: Sequence[str]) -> dict[str, Outputs]:
        found = {}
        with self._database() as database:
            for key in keys if database and self.recalls else ():
                assert database
                query = "UPDATE units SET used = ? WHERE key = ? RETURNING arrays"
                for (data,) in database.execute(query, (time.time(), self.salt + key)).fetchall():
                    if (arrays := _unpack(self.salt + key, data)) is not None:
                        found[key] = arrays
        return found

    def remember(self, outputs: Mapping[str, Outputs]) -> None:
        rows = [(self.salt + key, time.time(), _pack(self.salt + key, arrays)) for key, arrays in outputs.items()]
        with self._database() as database:
            if database:
                database.executemany("REPLACE INTO units VALUES (?, ?, ?)", rows)

    def forget_unused(self) -> None:
        with self._database() as database:
            if database:
                database.execute("DELETE FROM units WHERE used < ?", (time.time() - UNUSED_DAYS * 86400,))

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection | None]:
        opened = False
        try:
            self.path.parent.mkdir(exist_ok=True)
            with closing(sqlite3.connect(self.path)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS units (key TEXT PRIMARY KEY, used REAL, arrays BLOB)")
                opened = True
                yield database
        except (sqlite3.Error, OSError, ValueError, MemoryError) as error:
            if not isinstance(error, OSError) and getattr(error, "sqlite_errorcode", 0) & 0xFF not in _PASSING:
                with suppress(OSError):
                    self.path.unlink()
            if not opened:
                yield None


def _pack(key: str, arrays: Outputs) -> bytes:
    buffer = io.BytesIO()
    for array in (np.array(list(arrays)), *arrays.values()):
        np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue() + _checksum(key, buffer.getvalue())


def _unpack(key: str, data: object) -> Outputs | None:
    """None for a damaged entry, whose unit is then done again."""
    if not isinstance(data, bytes) or data[-_CHECKSUM_BYTES:] != _checksum(key, data[:-_CHECKSUM_BYTES]):
        return None
    buffer = io.BytesIO(data)
    return {str(name): np.load(buffer, allow_pickle=False) for name in np.load(buffer, allow_pickle=False)}


def _checksum(key: str, data: bytes) -> bytes:
    """It covers the key too, since a damaged index can lead to another unit's sound entry."""
    return hashlib.sha256(key.encode() + data).digest()
