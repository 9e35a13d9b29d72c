"""Bring one source's new data into the store.

The journal remembers three things of a source. Its marks show whether each file, address or query has changed: a digest
of the content, and whatever spares reading it, such as a server's validators (its ETag and date). Its recipe is a
digest of the settings that say how it is read. Its anchor names the load that was the latest at the time, which a
restored store may lack.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from polars.exceptions import PolarsError

from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError
from models.execution.work import digest
from reports.text import counted
from warehouse.refresh.feeds import load_pulled
from warehouse.refresh.journal import Marks
from warehouse.refresh.kept import Download, Downloads
from warehouse.refresh.loaded_files import LoadedFiles
from warehouse.refresh.query_pulls import QueryMark, pull_query, query_labels, query_outlook
from warehouse.refresh.source_files import due_files
from warehouse.storage.database import Database
from warehouse.storage.folder import Folder, now
from warehouse.storage.store import Store

_MOST_AWAITED = 2  # quarters that have ended and may not be published yet
# A change to these settings loads nothing again. Those of the last line choose files and addresses, which have marks.
_OUTSIDE_RECIPE = {
    *("max_age_days", "timeout", "max_minutes", "retries", "max_megabytes", "api_key", "contact"),
    *("probe", "date_column", "recent_days", "whole_every_days"),
    *("files", "ciks", "since", "until"),
}
# The first release's recipe. A later setting counts only if it is set, so that an upgrade loads nothing again.
_FIRST_RECIPE = {
    *("url", "preset", "database", "query", "kind", "series", "mirror", "headers", "map", "unit", "constant"),
    *("replace", "skip_bad", "simulated", "date_format", "decimal", "encoding", "sheet", "member"),
}


@dataclass(frozen=True)
class _Round:
    marks: Marks  # which hold once the deliveries are loaded
    deliveries: list[dict[Path, str]]  # each with the name to record for each of its files
    is_whole: bool = True  # A part of a source never replaces, since that would retire the rest.


def pull(
    store: Store, name: str, source: Source, entry: dict[str, Any], save: Callable[[], None] = lambda: None
) -> list[dict[str, Any]]:
    """Fetch and load what is new, and return the loads that changed something.

    `entry` is the source's entry in the journal. After each round of loads it is updated, and `save` is called.
    """
    secrets, downloads, loads = Secrets(), Downloads(store.folder, name, source), []
    try:
        for fetched in _rounds(store, name, source, _remembered_marks(store, source, entry), downloads, secrets):
            settings = source if fetched.is_whole else source.model_copy(update={"replace": False})
            loads += load_pulled(store, settings, fetched.deliveries, secrets)
            if loads or "changed_at" not in entry:
                entry["changed_at"] = now().isoformat()
            entry |= {"marks": fetched.marks, "recipe": _recipe(source), "anchor": _anchor(store)}
            save()
        downloads.clear()
    except (FrictionsError, OSError, ValueError, PolarsError) as error:  # the store's own errors end the refresh
        raise FrictionsError(secrets.redact(str(error))) from None
    finally:
        downloads.clear_useless(query_labels(name) if source.query else source.urls, secrets)
    return loads


def outlook(
    database: Database, folder: Folder, name: str, source: Source, entry: dict[str, Any]
) -> tuple[str, str | None]:
    """What a refresh would do with a source, and why. This makes no connection."""
    if not source.files:
        notes = pull_notes(database, folder, name, source, entry)
        return "would_check", "; ".join(notes) or "only its server can tell whether it changed"
    try:
        before = _remembered_marks(database, source, entry)
        n_due = sum(map(len, due_files(folder, source, before, LoadedFiles(database, source))[1]))
    except (FrictionsError, OSError) as error:
        return "failed", str(error)
    return ("would_load", f"{counted(n_due, 'file')} to load") if n_due else ("unchanged", None)


def pull_notes(database: Database, folder: Folder, name: str, source: Source, entry: dict[str, Any]) -> list[str]:
    """How much of a query the next refresh will pull, and what is kept from a failed load."""
    notes = []
    if source.query:
        mark = (_remembered_marks(database, source, entry) or {}).get(query_labels(name)[0], {})
        if note := query_outlook(source, QueryMark.read(mark)):
            notes.append(note)
    if size := Downloads(folder, name, source).n_bytes():
        notes.append(f"a download of {max(size / 1e6, 0.1):,.1f} MB is kept in cache/downloads for the next try")
    return notes


def _rounds(
    store: Store, name: str, source: Source, before: Marks | None, downloads: Downloads, secrets: Secrets
) -> Iterator[_Round]:
    history = LoadedFiles(store, source)
    if source.files:
        marks, due = due_files(store.folder, source, before, history)
        yield _Round(marks, [{store.folder.path / file: file for file in delivery} for delivery in due])
        return
    labels = [query_labels(name)[0]] if source.query else source.urls
    if before is None:
        before = {label: {"sha256": sha256} for label in labels if (sha256 := history.last_digest(label))}
    if source.query:
        pulled = pull_query(name, source, QueryMark.read(before.get(labels[0], {})), downloads, history, secrets)
        yield _Round({labels[0]: pulled.mark.as_text()}, [pulled.delivery] if pulled.delivery else [], pulled.is_whole)
    elif source.preset == "sec-nport":
        yield from _new_quarters(source, before, downloads, secrets)
    else:
        yield _changed_addresses(source, before, downloads, secrets)


def _new_quarters(source: Source, before: Marks, downloads: Downloads, secrets: Secrets) -> Iterator[_Round]:
    """Yield a round for each quarter of N-PORT that is not loaded yet. A published quarter never changes.

    Each is stored before the next is fetched, so that a fault loses only one.
    """
    from etl.remote.sec import Unpublished

    marks = dict(before)
    if marks:  # They may have come from the store, and the journal should have them even if no quarter is new.
        yield _Round(marks, [])
    for url in (url for url in source.urls if url not in before):
        download = downloads.of(url)
        try:
            marks = marks | {url: _fetch(download, source, {}, secrets, downloads.sec_cache)}
        except Unpublished:
            continue
        yield _Round(marks, [{download.path: url}])
        download.discard()
    lacking = [url for url in source.urls if url not in marks]
    # The latest quarters may not be published yet. The addresses sort by quarter, so any other gap is an error.
    if lacking and (len(lacking) > _MOST_AWAITED or not marks or lacking[0] < max(marks)):
        raise FrictionsError(f"The SEC has no {lacking[0]}. Set since or until to leave that quarter out.")


def _changed_addresses(source: Source, before: Marks, downloads: Downloads, secrets: Secrets) -> _Round:
    """One delivery of the files whose content has changed."""
    places = {url: downloads.of(url) for url in source.urls}
    marks = {url: _fetch(places[url], source, before.get(url, {}), secrets, downloads.sec_cache) for url in places}
    due = [url for url in places if marks[url].get("sha256") != before.get(url, {}).get("sha256")]
    # Replacing needs every file of a dataset, except in macro, where each series is replaced on its own.
    if source.replace and source.preset != "fred" and (due or marks.keys() != before.keys()):
        for url in (url for url in places if url not in due and not places[url].kept()):
            marks[url] = _fetch(places[url], source, {}, secrets, downloads.sec_cache)
        due = list(places)
    for url in places.keys() - due:
        places[url].discard()
    return _Round(marks, [{places[url].path: url for url in due}] if due else [])


def _fetch(
    download: Download, source: Source, old: Mapping[str, str], secrets: Secrets, sec_cache: Path
) -> dict[str, str]:
    """Return the address's new mark. Unless that has the digest of the `old` one, the file is at `download.path`."""
    kept = download.kept()
    if kept and download.is_worth_retrying(kept):
        validators = None
    else:
        validators = _request(download, source, kept.validators if kept else old, secrets, sec_cache)
    if validators is not None:
        receipt = download.keep(validators)
    elif kept:
        receipt = download.reuse(kept)
    else:
        return dict(old)
    return receipt.validators | {"sha256": receipt.sha256}


def _request(
    download: Download, source: Source, validators: Mapping[str, str], secrets: Secrets, sec_cache: Path
) -> dict[str, str] | None:
    """Download to the draft, and return the new validators. None means that the given ones still hold."""
    # These modules import httpx, which a refresh of files does not need.
    from etl.remote.download import download as download_url
    from etl.remote.fred import download_series
    from etl.remote.sec import download_from_sec

    if source.preset == "fred":
        return download_series(download.label, download.draft, source, validators, secrets)
    if source.is_sec:
        return download_from_sec(download.label, download.draft, source, validators, secrets, sec_cache)
    return download_url(download.label, download.draft, source, validators, secrets)


def _remembered_marks(database: Database, source: Source, entry: dict[str, Any]) -> Marks | None:
    """The marks of the last pull. There are none once the source's settings change.

    None means that only the store can tell what is loaded: the journal has no pull, or an older store was restored.
    """
    if "recipe" not in entry:
        return None
    # Earlier releases counted the patterns of files as part of the recipe.
    if entry["recipe"] not in (_recipe(source), _recipe(source, source.files)):
        return {}
    anchor = entry["anchor"]
    return dict(entry["marks"]) if not anchor or anchor == _anchor(database, anchor[0]) else None


def _recipe(source: Source, files: tuple[str, ...] = ()) -> str:
    """A digest of the settings that say how the source is read."""
    later = source.model_dump(exclude=_OUTSIDE_RECIPE | _FIRST_RECIPE, exclude_defaults=True)
    settings = source.model_dump(include=_FIRST_RECIPE) | {name: value for name, value in later.items() if value != ""}
    return digest(settings | {"files": files})


def _anchor(database: Database, load_id: int | None = None) -> list[Any]:
    """The number and time of this load, or by default of the latest. It is empty if there is no such load."""
    which = "> 0" if load_id is None else f"= {int(load_id)}"
    rows = database.rows(
        f"SELECT load_id, loaded_at::VARCHAR FROM stored.loads WHERE load_id {which} ORDER BY 1 DESC LIMIT 1"
    )
    return list(rows[0].values()) if rows else []
