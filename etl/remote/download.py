"""Download a URL to a file, with timeouts, bounded retries, conditional requests and a size cap."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import monotonic, sleep, time

import httpx

from etl.remote.connection import open_client, refuse_bad_certificate
from etl.remote.partial import Partial
from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError, InputError
from models.execution.progress import report_progress

MAX_WAIT = 300  # seconds; a server that asks for more is left until the next refresh
FIRST_WAIT = 1.0
_PASSING = {408, 425, 429, 500, 502, 503, 504}
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class _PassingFault(Exception):
    def __init__(self, reason: str, wait: float | None = None) -> None:
        self.reason, self.wait = reason, wait


class Server:
    """How to treat a server when downloading. A publisher with rules of its own has a subclass."""

    advice = ""  # added to the message of a download that it refused or never answered
    throttled_wait: float | None = None  # seconds after a 429 without Retry-After

    def wait_turn(self) -> None:
        """Called before each attempt."""

    def inspect(self, response: httpx.Response) -> None:
        """Called with each answer, before its status is judged."""

    def refusal(self, response: httpx.Response) -> str:
        return "Check the address and any credentials."


def download(
    url: str,
    target: Path,
    source: Source,
    validators: Mapping[str, str],
    secrets: Secrets,
    server: Server | None = None,
    started: float | None = None,
    partial: Partial | None = None,
) -> dict[str, str] | None:
    """Returns the new validators, or None if the server says that the ones given still hold. `url` is a template.

    The pages of one download share `started`, the monotonic time from which max_minutes runs. With `partial`, a
    cut-off download goes on where it stopped.
    """
    server = server or Server()
    address = secrets.fill(url, in_url=True)
    if not address.lower().startswith(("http://", "https://")):
        raise InputError(f"{url} is not an http or https address. For a local file, use files.")
    headers = {name: secrets.fill(text) for name, text in source.headers.items()}
    conditions = {header: validators[name] for name, header in _VALIDATORS.items() if name in validators}
    deadline, attempt = (started or monotonic()) + 60 * source.max_minutes, 0
    with open_client(source.timeout) as client:
        while True:
            server.wait_turn()
            try:
                rest = partial.request() if partial else {}
                with _response(client, address, headers, rest or conditions) as response:
                    if response.status_code == 304 and conditions and not rest:
                        return None
                    # Some servers, such as the SEC's, ignore conditions. Returning closes the stream unread.
                    tag = response.headers.get("etag")
                    if response.status_code == 200 and tag and tag == validators.get("etag"):
                        if partial:
                            partial.discard()
                        return None
                    server.inspect(response)
                    if partial:
                        _go_on(response, partial, url, server)
                        _save(response, partial.path, url, source, deadline, partial.size)
                        partial.path.replace(target)
                        partial.discard()
                    else:
                        _check_status(response, url, server)
                        _save(response, target, url, source, deadline)
                    return {
                        name: secrets.redact(response.headers[name]) for name in _VALIDATORS if name in response.headers
                    }
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
                raise InputError(f"{url} or its headers are malformed. Correct them, or their variables.") from None
            except httpx.HTTPError as error:
                refuse_bad_certificate(url, error)
                fault = _PassingFault(f"{type(error).__name__}: {error}")
            except _PassingFault as error:
                fault = error
            attempt += 1
            wait = FIRST_WAIT * 2 ** (attempt - 1) if fault.wait is None else fault.wait
            if attempt > source.retries or wait > min(MAX_WAIT, deadline - monotonic()):
                asked = f", and asks to wait {fault.wait:.0f} seconds" if fault.wait else ""
                raise FrictionsError(
                    f"{url} failed on attempt {attempt} with {fault.reason}{asked}. The next refresh tries again."
                    + server.advice
                )
            sleep(wait)


@contextmanager
def _response(
    client: httpx.Client, address: str, headers: Mapping[str, str], conditions: Mapping[str, str]
) -> Iterator[httpx.Response]:
    """Follow redirects here, since httpx would send the user's own headers on to any host."""
    url = first = httpx.URL(address)
    for _ in range(10):
        same_origin = (url.scheme, url.host, url.port) == (first.scheme, first.host, first.port)
        with client.stream("GET", url, headers={**(headers if same_origin else {}), **conditions}) as response:
            if not response.has_redirect_location:
                yield response
                return
        url = url.join(response.headers["location"])
        if first.scheme == "https" and url.scheme != "https":
            raise FrictionsError("The server redirects from https to an address without encryption. Check the URL.")
    raise FrictionsError("The server redirects without end. Check the URL.")


def _check_status(response: httpx.Response, url: str, server: Server) -> None:
    status = f"HTTP {response.status_code}"
    if response.status_code in _PASSING:
        wait = retry_after(response)
        raise _PassingFault(status, server.throttled_wait if wait is None and response.status_code == 429 else wait)
    if response.status_code != 200:
        raise FrictionsError(f"{url} answered {status}. {server.refusal(response)}{server.advice}")


def _go_on(response: httpx.Response, partial: Partial, url: str, server: Server) -> None:
    """Keep what has arrived only if this is the rest of that very file."""
    if not partial.request() or response.status_code not in (206, 416):
        _check_status(response, url, server)
        partial.begin(response)
    elif response.status_code == 416 or not partial.is_continued_by(response):
        partial.discard()
        raise _PassingFault("a part of the file that does not fit the one before", 0)


def _save(response: httpx.Response, target: Path, url: str, source: Source, deadline: float, size: int = 0) -> None:
    """Write the answer's body to `target`, after the `size` bytes that it already has."""
    limit, length = source.max_megabytes * 1e6, response.headers.get("content-length", "")
    expected, start = int(length) + size if length.isdecimal() else 0, size
    with target.open("ab" if size else "wb") as file:
        for chunk in response.iter_bytes():
            size += len(chunk)
            if max(size, expected) > limit:
                raise FrictionsError(
                    f"{url} is larger than {source.max_megabytes:g} MB. Raise max_megabytes if that is right."
                )
            if monotonic() > deadline:
                raise FrictionsError(f"{url} took more than {source.max_minutes:g} minutes. Raise max_minutes.")
            file.write(chunk)
            if expected:
                report_progress(f"Downloading {url}", (start + response.num_bytes_downloaded) / expected)


def retry_after(response: httpx.Response) -> float | None:
    text = response.headers.get("retry-after", "")
    if text.strip().isdecimal():
        return float(text)
    with suppress(ValueError):
        return max(parsedate_to_datetime(text).timestamp() - time(), 0)
    return None
