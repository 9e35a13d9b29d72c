"""Read a file's bytes, unpacking them if it is a gzip, bzip2, xz or zip file."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from etl.archives import Directory, UnreadableArchive, directory_of, open_member
from etl.delivery import FileReading
from etl.files.table import check_unpacked
from models.execution.errors import suggestion

_STREAMS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", lambda file: gzip.GzipFile(fileobj=file)),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.BZ2File) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.LZMAFile),
}
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
NESTED = "it holds an archive within an archive, and the limit is one layer. Unpack the outer one first."


class Content:
    """A file's unpacked bytes. `start` holds the first of them, and `read` gives all of them from the beginning."""

    def __init__(
        self, stream: IO[bytes], file: IO[bytes], size: int, packing: str | None, reading: FileReading
    ) -> None:
        self.stream, self.file, self.size, self.packing, self.reading = stream, file, size, packing, reading
        self.start = self._unread = stream.read(512)

    def read(self, size: int) -> bytes:
        chunk, self._unread = self._unread[:size], self._unread[size:]
        chunk += self.stream.read(size - len(chunk))
        check_unpacked(self.stream.tell(), self.size, self.reading)
        self.reading.on_progress(min(self.file.tell() / max(self.size, 1), 0.99))
        return chunk


@contextmanager
def open_content(path: Path, reading: FileReading) -> Iterator[Content]:
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        stream: IO[bytes] = file
        start, size = file.peek(8), path.stat().st_size
        packing, opener = next((found for magic, found in _STREAMS.items() if start.startswith(magic)), (None, None))
        stack.enter_context(refusing_damage(reading, packing or "zip"))
        if opener:
            stream = stack.enter_context(opener(file))
        elif start.startswith(_ZIP_STARTS) and not (directory := directory_of(path)).is_workbook:
            if reading.member:  # The members are read one by one, and the limits hold for their sum.
                check_unpacked(directory.unpacked_bytes, size, reading)
            packing, stream = "zip", stack.enter_context(open_member(file, _chosen_member(directory, reading)))
        content = Content(stream, file, size, packing, reading)
        if packing and content.start.startswith(tuple(_STREAMS)):
            raise reading.refusal(NESTED)
        yield content


@contextmanager
def refusing_damage(reading: FileReading, packing: str = "zip") -> Iterator[None]:
    """Turn the errors of unpacking into a refusal of the file."""
    damaged = f"it is a truncated or damaged {packing} file. Download it again."
    try:
        yield
    except _DAMAGE:
        raise reading.refusal(damaged) from None
    except UnreadableArchive as error:
        raise reading.refusal(str(error)) from None
    except OSError as error:
        if error.args != ("Invalid data stream",):  # bzip2 has no error of its own.
            raise
        raise reading.refusal(damaged) from None


def members(path: Path) -> list[str]:
    """The files of data in a zip archive. Any other file has none; if it is damaged, reading it will say so."""
    return list(member_sizes(path))


def member_sizes(path: Path) -> dict[str, int]:
    """As `members`, with the size to which each says that it unpacks."""
    with suppress(UnreadableArchive, *_DAMAGE):
        if not (directory := directory_of(path)).is_workbook:
            return {name: member.file_size for name, member in directory.data.items()}
    return {}


def _chosen_member(directory: Directory, reading: FileReading) -> zipfile.ZipInfo:
    names, wanted = directory.data, reading.member or reading.options.member
    if wanted is not None and wanted not in names:
        raise reading.refusal(f'it holds no file "{wanted}". {suggestion(wanted, names)}')
    if not names:
        raise reading.refusal("the archive is empty. Download it again.")
    if wanted is None and len(names) > 1:
        raise reading.refusal(f"it holds {len(names)} files: {', '.join(list(names)[:10])}. Name one with --member.")
    return names[wanted or next(iter(names))]
