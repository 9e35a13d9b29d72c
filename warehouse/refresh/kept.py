"""Downloads and queries' results, from when they arrive until they are loaded. One whose load fails stays for a retry.

Each has a folder of its own under cache/downloads, named by digests. Beside the file is a receipt with its SHA-256, so
a file that a kill cut short, or that was damaged since, is never used.
"""

import logging
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from pydantic import BaseModel, NaiveDatetime

from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.work import digest
from warehouse.loading.paths import file_digest
from warehouse.storage.folder import Folder, now

log = logging.getLogger("frictions")
KEPT_FOR = timedelta(days=7)
_UNCHECKED_FOR = timedelta(days=1)
_WEB_PAGE = re.compile(rb"\s*<(!doctype html|html)", re.IGNORECASE)


class Receipt(BaseModel):
    request: str  # a digest of what was asked for
    settings: str  # a digest of the source's settings at the last try
    validators: dict[str, str]  # what shows whether the publisher's version is still this one
    sha256: str
    fetched_at: NaiveDatetime


class Download:
    """The place for one file of a source. Fetch into `draft`, call `keep`, and load `path`."""

    def __init__(self, folder: Path, label: str, source: Source, query: str | None = None) -> None:
        self.folder, self.label = folder, label
        # Some readers take a ticker from a file's name, and cannot mistake this one for that.
        self.path, self.draft, self._receipt = folder / "0", folder / "draft", folder / "receipt.json"
        self._request = digest([label, source.headers, source.database, query])
        self._settings = digest(source.model_dump(exclude_unset=True))
        folder.mkdir(parents=True, exist_ok=True)

    def kept(self) -> Receipt | None:
        """The receipt of the file that an earlier try left, if that is whole and answers the same request."""
        receipt = _read_receipt(self._receipt)
        with suppress(OSError):
            if receipt and receipt.request == self._request and receipt.sha256 == file_digest(self.path):
                return receipt
        return None

    def is_worth_retrying(self, receipt: Receipt) -> bool:
        """Whether to load a kept file although nothing shows that the publisher's version is still the same.

        That is so just after the user has changed a setting. With the same settings it would only fail again.
        """
        is_fresh = now() - receipt.fetched_at < _UNCHECKED_FOR
        return not receipt.validators and receipt.settings != self._settings and is_fresh

    def reuse(self, receipt: Receipt) -> Receipt:
        log.info(
            f"{self.label}: reading the copy that was kept at {receipt.fetched_at:%Y-%m-%d %H:%M} UTC. If the data "
            "have been corrected since, delete cache/downloads to fetch them anew."
        )
        return self._write(receipt.model_copy(update={"settings": self._settings}))

    def keep(self, validators: dict[str, str]) -> Receipt:
        self.draft.replace(self.path)
        sha256 = file_digest(self.path)
        return self._write(
            Receipt(
                request=self._request, settings=self._settings, validators=validators, sha256=sha256, fetched_at=now()
            )
        )

    def discard(self) -> None:
        _remove(self.folder)

    def _write(self, receipt: Receipt) -> Receipt:
        self._receipt.write_text(receipt.model_dump_json(), encoding="utf-8")
        return receipt


class Downloads:
    """All the downloads of one source."""

    def __init__(self, folder: Folder, name: str, source: Source) -> None:
        self.path, self.source = _root(folder) / _short(name), source
        self.sec_cache = _sec_cache(folder)

    def of(self, label: str, query: str | None = None) -> Download:
        return Download(self.path / _short(label), label, self.source, query)

    def n_bytes(self) -> int:
        """The size of the files that are kept."""
        size = 0
        for receipt in self.path.glob("*/receipt.json"):
            with suppress(OSError):  # A refresh may be removing it just now.
                size += receipt.with_name("0").stat().st_size if _read_receipt(receipt) else 0
        return size

    def clear(self) -> None:
        _remove(self.path)

    def clear_useless(self, labels: Iterable[str], secrets: Secrets) -> None:
        """After a failure, keep only whole files of these labels. An error page goes, as does a file with a secret."""
        wanted = set(map(_short, labels))
        for folder in list(self.path.glob("*")):
            _remove(folder / "draft")
            is_useful = False
            with suppress(OSError), (folder / "0").open("rb") as file:
                is_useful = folder.name in wanted and _read_receipt(folder / "receipt.json") is not None
                is_useful = is_useful and not _WEB_PAGE.match(file.read(1000)) and not secrets.occur_in(folder / "0")
            if not is_useful:
                _remove(folder)


def clear_other_downloads(folder: Folder, sources: Mapping[str, Source]) -> None:
    """Remove what was kept for any source but these, and what had arrived from any address but theirs."""
    if _sec_cache(folder).is_dir() and not _sec_cache(folder).is_symlink():
        from etl.remote.partial import discard_others

        discard_others(_sec_cache(folder), [url for source in sources.values() for url in source.urls])
    wanted = set(map(_short, sources))
    if _root(folder).is_symlink():  # What a link leads to is not ours to clear.
        _root(folder).unlink()
    for path in list(_root(folder).glob("*")):
        if path.name not in wanted or any(link.is_symlink() for link in (path, *path.rglob("*"))):
            _remove(path)


def _read_receipt(path: Path) -> Receipt | None:
    """None if it is missing, malformed or too old."""
    with suppress(OSError, ValueError):
        receipt = Receipt.model_validate_json(path.read_bytes())
        if timedelta(0) <= now() - receipt.fetched_at < KEPT_FOR:
            return receipt
    return None


def _root(folder: Folder) -> Path:
    return folder.path / "cache" / "downloads"


def _sec_cache(folder: Folder) -> Path:
    return folder.path / "cache" / "sec"


def _short(text: str) -> str:
    return digest(text)[:16]


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
