"""Fetch a series from FRED, by its keyed API or its graph address, as the file that the kind fred reads."""

import csv
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from urllib.parse import parse_qs, urlsplit

import httpx
from pydantic import BaseModel, ValidationError

from etl.remote.download import Server, download
from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError

PAGE = 100_000  # the most observations in one answer
INTERVAL = 0.5  # seconds between requests, for 120 a minute


def download_series(
    url: str, target: Path, source: Source, validators: Mapping[str, str], secrets: Secrets
) -> dict[str, str] | None:
    """As `download`. Both routes give the same series, so a warehouse can change from one to the other."""
    if not source.api_key:
        return download(url, target, source, validators, secrets, _Graph())
    series = parse_qs(urlsplit(url).query)["series_id"][0].upper()
    if not (observations := _all_pages(url, target, source, secrets)):
        raise FrictionsError(f"FRED has no observations of {series}. Take it out of series if it was withdrawn.")
    # realtime_start and realtime_end are the day of the request. Without them an unchanged series gives the same file.
    with target.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("observation_date", series), *((row.date, row.value) for row in observations)])
    return {}


class _Observation(BaseModel):
    date: str
    value: str  # "." if it is missing


class _Page(BaseModel):
    count: int | None = None  # of the whole series
    observations: list[_Observation]


def _all_pages(url: str, target: Path, source: Source, secrets: Secrets) -> list[_Observation]:
    """A series with a page left out would retire the stored rows of that page, so it comes whole or not at all."""
    observations: list[_Observation] = []
    counts, started = set(), monotonic()
    while True:
        download(f"{url}&limit={PAGE}&offset={len(observations)}", target, source, {}, secrets, _API, started)
        try:
            page = _Page.model_validate_json(target.read_bytes())
        except ValidationError:
            raise FrictionsError(
                f"{url} did not answer with FRED's observations. Check any mirror or proxy. The next refresh tries "
                "again."
            ) from None
        observations += page.observations
        counts.add(page.count)
        is_last = len(page.observations) < PAGE if page.count is None else len(observations) >= page.count
        repeats = len({row.date for row in observations}) < len(observations)
        if repeats or len(counts) > 1 or not (is_last or page.observations):
            raise FrictionsError(
                f"The pages of {url} do not add up to one series, which may have changed between them. The next "
                "refresh tries again."
            )
        if is_last:
            return observations


class _Graph(Server):
    advice = (
        " FRED's graph address may ignore programs that it does not know. To use its API instead, add "
        'api_key = "${FRED_API_KEY}" to the source.'
    )


class _Api(Server):
    throttled_wait = 60.0  # it counts requests by the minute

    def __init__(self) -> None:
        self._next = 0.0

    def wait_turn(self) -> None:
        if (wait := self._next - monotonic()) > 0:
            sleep(wait)
        self._next = monotonic() + INTERVAL

    def refusal(self, response: httpx.Response) -> str:
        with suppress(ValueError, LookupError, TypeError):
            message = " ".join(str(json.loads(next(response.iter_bytes(65_536), b""))["error_message"]).split())
            return f'FRED says: "{message}" Check the name of the series, and the key.'
        return super().refusal(response)


_API = _Api()  # one for all sources, which share the limit
