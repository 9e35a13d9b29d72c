"""Download from the SEC by its rules: a contact in the user agent, few requests a second, and none during a block."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep, time

import httpx

from etl.remote.download import MAX_WAIT, Server, download, retry_after
from etl.remote.partial import Partial
from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError, InputError

INTERVAL = 0.125  # seconds between requests; the SEC allows ten a second
BLOCK = 600  # seconds, which any request during a block would start anew


class Unpublished(FrictionsError):
    """The SEC has no such file."""


def download_from_sec(
    url: str, target: Path, source: Source, validators: Mapping[str, str], secrets: Secrets, cache: Path
) -> dict[str, str] | None:
    """As `download`. What must outlast a refresh, a cut-off file or a block, is kept in `cache`."""
    contact = secrets.fill(source.contact or "")
    if "@" not in contact or not contact.isascii():
        raise InputError(
            "The SEC asks who is downloading. At the top of frictions.toml, write your organisation and e-mail address "
            'without accents, as in contact = "Example University name@example.edu".'
        )
    named = source.model_copy(update={"headers": {"User-Agent": f"{source.contact} frictions", **source.headers}})
    return download(url, target, named, validators, secrets, _Sec(url, cache), partial=Partial(cache, url))


class _Sec(Server):
    _last_request = 0.0

    def __init__(self, url: str, cache: Path) -> None:
        self.url, self.block = url, cache / "blocked-until"

    def wait_turn(self) -> None:
        left = 0.0
        with suppress(OSError, ValueError):
            left = float(self.block.read_text()) - time()
        if left > 0:
            raise FrictionsError(f"The SEC has blocked this address. Refresh again in {left // 60 + 1:.0f} minutes.")
        sleep(max(_Sec._last_request + INTERVAL - monotonic(), 0))
        _Sec._last_request = monotonic()

    def inspect(self, response: httpx.Response) -> None:
        if response.status_code == 404:
            raise Unpublished(f"The SEC has no {self.url}. If that names a filer, take its number out of ciks.")
        wait = retry_after(response)
        if response.status_code == 403 or (response.status_code == 429 and (wait is None or wait > MAX_WAIT)):
            seconds = min(max(wait or 0, BLOCK), 86_400)
            self.block.write_text(str(time() + seconds))
            raise FrictionsError(
                f"{self.url} answered HTTP {response.status_code}, which is the SEC's block. Check contact in "
                f"frictions.toml, and that nothing else here downloads from it. Refresh again in {seconds / 60:.0f} "
                "minutes."
            )
