"""The members of a zip archive. Its directory is read once, and each member is then opened without it.

This module imports only the standard library, so that the processes which read the SEC's bulk files start quickly.
"""

import bz2
import io
import struct
import zipfile
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

MAX_DIRECTORY_BYTES = 256 << 20  # That lists about 3 million members. The SEC's submissions.zip has 900,000.
# The records that end an archive take 98 bytes, and a comment of up to 64 KiB may follow them.
_END_BYTES = 98 + (1 << 16)
_LZMA_STEP = 4096


class UnreadableArchive(Exception):
    """An archive that is not damaged, but that cannot be read here. The text gives the cause and the remedy."""


@dataclass(frozen=True)
class Directory:
    """What an archive says of its members."""

    is_workbook: bool
    data: Mapping[str, zipfile.ZipInfo]  # the members that may hold data, by name
    unpacked_bytes: int  # of all members


def directory_of(path: Path) -> Directory:
    """The archive's directory. The last one is remembered until its file changes, since each member needs it."""
    return _directory(path.absolute(), version_of(path))


def version_of(path: Path) -> Hashable:
    """What changes when the file does. Its end is part of that, since two writes may have the same times."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, _end_of(path)


@lru_cache(1)
def _directory(path: Path, _version: Hashable) -> Directory:
    def is_data(name: PurePosixPath) -> bool:
        return name.parts[:1] != ("__MACOSX",) and not name.name.lower().startswith((".", "readme", "license"))

    members = list_members(path)
    return Directory(
        is_workbook=any(member.filename in ("[Content_Types].xml", "mimetype") for member in members),
        data={member.filename: member for member in members if is_data(PurePosixPath(member.filename))},
        unpacked_bytes=sum(member.file_size for member in members),
    )


def list_members(path: Path) -> list[zipfile.ZipInfo]:
    """Every file in the archive, read afresh."""
    if _directory_bytes(_end_of(path)) > MAX_DIRECTORY_BYTES:
        raise UnreadableArchive(
            f"the archive's list of files is longer than the limit of {MAX_DIRECTORY_BYTES >> 20} MiB. Split it into "
            "several archives."
        )
    with zipfile.ZipFile(path) as archive:
        return [member for member in archive.infolist() if not member.filename.endswith("/")]


def _end_of(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, io.SEEK_END) - _END_BYTES, 0))
        return file.read()


def _directory_bytes(end: bytes) -> int:
    """The size of the directory, from the archive's last record or from the one that Zip64 puts before it."""
    record = end.rfind(b"PK\x05\x06")
    if record < 0:
        return 0
    if record >= 76 and end[record - 76 :].startswith(b"PK\x06\x06"):
        return int.from_bytes(end[record - 36 : record - 28], "little")
    return int.from_bytes(end[record + 12 : record + 16], "little")


def open_member(file: IO[bytes], member: zipfile.ZipInfo) -> IO[bytes]:
    """The unpacked bytes of a member of the open archive `file`. A read unpacks little more than it asks for."""
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    if member.flag_bits & 1 or member.compress_type not in methods:
        raise UnreadableArchive("the archive has a password or an unusual compression. Unpack it first.")
    file.seek(max(member.header_offset, 0))
    header = file.read(30)
    if len(header) < 30 or not header.startswith(b"PK\x03\x04"):
        raise zipfile.BadZipFile(f"{member.filename} has no header")
    file.seek(sum(struct.unpack("<2H", header[26:])), io.SEEK_CUR)  # The member's name and extra fields come next.
    stream: Any
    if member.compress_type == zipfile.ZIP_BZIP2:
        # zipfile unpacks at once all that it reads, and a kilobyte of bzip2 can hold a gigabyte.
        packed = zipfile.ZipInfo(member.filename)
        packed.file_size = packed.compress_size = member.compress_size
        stream = bz2.BZ2File(zipfile.ZipExtFile(file, "r", packed))
    elif member.compress_type == zipfile.ZIP_LZMA:
        stream = _InSmallSteps(file, "r", member)
    else:
        stream = zipfile.ZipExtFile(file, "r", member)
    opened: IO[bytes] = stream
    return opened


class _InSmallSteps(zipfile.ZipExtFile):
    """zipfile unpacks at once all that it reads of LZMA, which packs up to 7,000 times. So this reads little."""

    def read(self, n: int | None = -1) -> bytes:
        data, size = bytearray(), float("inf") if n is None or n < 0 else n
        while len(data) < size and (step := super().read(int(min(size - len(data), _LZMA_STEP)))):
            data += step
        return bytes(data)
