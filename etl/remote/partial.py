"""What has arrived of a large download, kept so that the next attempt can go on from there."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import httpx


class Partial:
    """A file with the bytes so far, and beside it the ETag or date of the version that they belong to."""

    def __init__(self, folder: Path, url: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / _name_for(url)
        self._mark = self.path.with_suffix(".version")

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    @property
    def _version(self) -> str:
        with suppress(OSError, ValueError):
            return self._mark.read_text(encoding="ascii")
        return ""

    def request(self) -> dict[str, str]:
        """The headers that ask for the rest, or for the whole file if that has changed."""
        if not self.size or not self._version:
            return {}
        return {"Range": f"bytes={self.size}-", "If-Range": self._version, "Accept-Encoding": "identity"}

    def is_continued_by(self, response: httpx.Response) -> bool:
        found = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", response.headers.get("content-range", ""))
        is_rest = found is not None and int(found[1]) == self.size and int(found[2]) + 1 == int(found[3])
        return is_rest and _version_of(response) == self._version

    def begin(self, response: httpx.Response) -> None:
        self.discard()
        if (version := _version_of(response)).isascii():
            self._mark.write_text(version, encoding="ascii")

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._mark.unlink(missing_ok=True)


def discard_others(folder: Path, urls: Iterable[str]) -> None:
    """Remove what has arrived from any address but these."""
    wanted = set(map(_name_for, urls))
    for path in list(folder.iterdir()):
        if re.fullmatch(r"[0-9a-f]{16}(\.version)?", path.name) and path.stem not in wanted:
            with suppress(OSError):
                path.unlink()


def _name_for(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:16]


def _version_of(response: httpx.Response) -> str:
    """The answer's strong ETag, or else its date. Empty if it is compressed, since its bytes are not the file's."""
    if response.headers.get("content-encoding", "identity") != "identity":
        return ""
    tag = response.headers.get("etag", "")
    return str(tag if tag and not tag.startswith("W/") else response.headers.get("last-modified", ""))
