"""Read a file's bytes, unpacking them if it is a gzip, bzip2, xz or zip file."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from etl.delivery import FileReading
from etl.files.table import check_unpacked
from models.execution.errors import suggestion

_STREAMS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", lambda file: gzip.GzipFile(fileobj=file)),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.BZ2File) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.LZMAFile),
}
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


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
    packing = None
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            stream: IO[bytes] = file
            start = file.peek(8)
            for magic, (name, opener) in _STREAMS.items():
                if start.startswith(magic):
                    packing, stream = name, stack.enter_context(opener(file))
            if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                packing = "zip"
                archive = stack.enter_context(zipfile.ZipFile(file))
                if _is_workbook(archive):
                    packing = None
                    file.seek(0)
                else:
                    stream = stack.enter_context(_member(archive, reading))
            yield Content(stream, file, path.stat().st_size, packing, reading)
    except _DAMAGE:
        raise reading.refusal(f"it is a truncated or damaged {packing or 'zip'} file. Download it again.") from None


def members(path: Path) -> list[str]:
    """The files of data in a zip archive. Any other file has none; if it is damaged, reading it will say so."""
    with suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        return [] if _is_workbook(archive) else _data_names(archive)
    return []


def member_sizes(path: Path) -> dict[str, int]:
    """As `members`, with the size to which each says that it unpacks."""
    if not (names := members(path)):
        return {}
    with zipfile.ZipFile(path) as archive:
        return {name: archive.getinfo(name).file_size for name in names}


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _data_names(archive: zipfile.ZipFile) -> list[str]:
    def is_data(path: PurePosixPath) -> bool:
        return path.parts[0] != "__MACOSX" and not path.name.lower().startswith((".", "readme", "license"))

    return [m.filename for m in archive.infolist() if not m.is_dir() and is_data(PurePosixPath(m.filename))]


def _member(archive: zipfile.ZipFile, reading: FileReading) -> IO[bytes]:
    names, wanted = _data_names(archive), reading.member or reading.options.member
    if wanted is not None and wanted not in names:
        raise reading.refusal(f'it holds no file "{wanted}". {suggestion(wanted, names)}')
    if not names:
        raise reading.refusal("the archive is empty. Download it again.")
    if wanted is None and len(names) > 1:
        raise reading.refusal(f"it holds {len(names)} files: {', '.join(names[:10])}. Name one with --member.")
    try:
        return archive.open(wanted or names[0])
    except (RuntimeError, NotImplementedError):
        raise reading.refusal("the archive has a password or an unusual compression. Unpack it first.") from None
