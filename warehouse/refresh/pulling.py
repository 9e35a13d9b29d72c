"""Bring one source's new data into the store.

The journal remembers three things of a source. Its marks show whether each file, address or query has changed: a size
and times, or a digest and the server's validators (its ETag and date). Its recipe is a digest of the settings that say
how it is read. Its anchor names the load that was the latest at the time, which a restored store may lack.
"""

import glob
import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from polars.exceptions import PolarsError

from etl.kinds import find_kind
from etl.remote.secrets import Secrets
from etl.sources import Source
from models.execution.errors import FrictionsError, InputError
from models.execution.work import digest
from warehouse.loading.paths import files_in
from warehouse.refresh.feeds import load_pulled
from warehouse.storage.database import Database
from warehouse.storage.folder import Folder, now
from warehouse.storage.store import Store

Marks = dict[str, dict[str, Any]]
_Round = tuple[Marks, list[dict[Path, str]]]  # the marks that hold once these deliveries are loaded
_MOST_AWAITED = 2  # quarters that have ended and may not be published yet
# A change to these settings loads nothing again. The last three choose addresses, and each address has its own mark.
_OUTSIDE_RECIPE = {
    *("max_age_days", "timeout", "max_minutes", "retries", "max_megabytes", "api_key", "contact"),
    *("ciks", "since", "until"),
}


def pull(
    store: Store, name: str, source: Source, entry: dict[str, Any], save: Callable[[], None] = lambda: None
) -> list[dict[str, Any]]:
    """Fetch and load what is new, and return the loads that changed something.

    `entry` is the source's entry in the journal. After each round of loads it is updated, and `save` is called.
    """
    secrets, before, loads = Secrets(), remembered_marks(store, source, entry), []
    try:
        with _scratch(store.folder) as scratch:
            for marks, deliveries in _rounds(store.folder, name, source, before, scratch, secrets):
                loads += load_pulled(store, source, deliveries, secrets)
                if loads or "changed_at" not in entry:
                    entry["changed_at"] = now().isoformat()
                entry |= {"marks": marks, "recipe": _recipe(source), "anchor": _anchor(store)}
                save()
    except (FrictionsError, OSError, ValueError, PolarsError) as error:  # the store's own errors end the refresh
        raise FrictionsError(secrets.redact(str(error))) from None
    return loads


def _rounds(
    folder: Folder, name: str, source: Source, before: Marks, scratch: Path, secrets: Secrets
) -> Iterator[_Round]:
    if source.files:
        marks = file_marks(folder, source)
        yield marks, [{Path(path): path for path in batch} for batch in due_files(source, marks, before)]
    elif source.preset == "sec-nport":
        yield from _new_quarters(source, before, scratch, secrets)
    else:
        marks, fetched = _fetch(name, source, before, scratch, secrets)
        yield marks, [fetched] if fetched else []


def _new_quarters(source: Source, before: Marks, scratch: Path, secrets: Secrets) -> Iterator[_Round]:
    """Yield a round for each quarter of N-PORT that is not loaded yet. A published quarter never changes.

    Each is stored before the next is fetched, so that a fault loses only one.
    """
    from etl.remote.sec import Unpublished, download_from_sec

    marks, target = dict(before), scratch / "quarter"
    for url in (url for url in source.urls if url not in before):
        with suppress(Unpublished):
            validators = download_from_sec(url, target, source, {}, secrets, scratch.with_name("sec"))
            marks = marks | {url: validators or {}}
            yield marks, [{target: url}]
    lacking = [url for url in source.urls if url not in marks]
    # The latest quarters may not be published yet. The addresses sort by quarter, so any other gap is an error.
    if lacking and (len(lacking) > _MOST_AWAITED or not marks or lacking[0] < max(marks)):
        raise FrictionsError(f"The SEC has no {lacking[0]}. Set since or until to leave that quarter out.")


def remembered_marks(database: Database, source: Source, entry: dict[str, Any]) -> Marks:
    """The marks of the last pull. They are void once the source's settings change, or an older store is restored."""
    if entry.get("recipe") != _recipe(source):
        return {}
    anchor = entry["anchor"]
    return dict(entry["marks"]) if anchor == _anchor(database, anchor[0] if anchor else None) else {}


def file_marks(folder: Folder, source: Source) -> Marks:
    found = {}
    for pattern in source.files:
        matches = glob.glob(str(Path(pattern).expanduser()), root_dir=folder.path, recursive=True)  # noqa: PTH207
        # Office programs leave lock files such as ~$panel.xlsx beside an open workbook.
        paths = [
            path for match in matches if (path := folder.path / match).is_file() and not path.name.startswith("~$")
        ]
        if endings := find_kind(source.kind_name).endings:
            paths += [
                file for match in matches if (path := folder.path / match).is_dir() for file in files_in(path, endings)
            ]
            if matches and not paths:
                raise InputError(f"The folder {folder.path / matches[0]} has no files to load. Save them there.")
        if not paths:
            raise InputError(f"No file matches {pattern}, which is relative to {folder.path}. Correct the pattern.")
        for path in paths:
            state = path.stat()
            found[str(path)] = {"size": state.st_size, "times": [state.st_mtime_ns, state.st_ctime_ns]}
    return dict(sorted(found.items()))


def due_files(source: Source, marks: Marks, before: Marks) -> list[list[str]]:
    """Deliveries of files. Those after a changed one load again too, so that later names still win."""
    if source.replace:
        return [list(marks)] if marks != before else []
    # A kind that lists the endings of its files reads whole folders, such as one file for each ticker. Those files
    # do not overlap, so only the changed ones are loaded.
    if find_kind(source.kind_name).endings:
        changed = [path for path in marks if marks[path] != before.get(path)]
        return [changed] if changed else []
    first = next((i for i, path in enumerate(marks) if marks[path] != before.get(path)), len(marks))
    return [[path] for path in list(marks)[first:]]


def _fetch(name: str, source: Source, before: Marks, scratch: Path, secrets: Secrets) -> tuple[Marks, dict[Path, str]]:
    """The new marks, and the files whose content changed, each with the name to record for it."""
    marks, changed = {}, {}
    # Replacing needs every file of a dataset, except in macro, where each series is replaced on its own.
    whole = source.replace and len(source.urls) > 1 and source.preset != "fred"
    for number, label in enumerate(source.urls or [f"query of source {name}"]):
        target, old = scratch / str(number), {} if whole else before.get(label, {})
        if source.query:
            from warehouse.refresh.query import save_query

            save_query(source, target, secrets)
            validators: dict[str, str] | None = {}
        elif source.preset == "fred":
            from etl.remote.fred import download_series

            validators = download_series(label, target, source, old, secrets)
        elif source.is_sec:
            from etl.remote.sec import download_from_sec

            validators = download_from_sec(label, target, source, old, secrets, scratch.with_name("sec"))
        else:
            from etl.remote.download import download

            validators = download(label, target, source, old, secrets)
        if validators is None:  # The server says that nothing has changed.
            marks[label] = old
            continue
        with target.open("rb") as file:
            marks[label] = {**validators, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
        if marks[label]["sha256"] != old.get("sha256"):
            changed[target] = label
    return marks, changed


def _recipe(source: Source) -> str:
    """A digest of the settings that say how the source is read.

    A setting that a release added counts only if it is set, so that an upgrade loads nothing again.
    """
    unset = {name for name in ("where", "keep", "wide", "vintage") if not getattr(source, name)}
    return digest(source.model_dump(exclude=_OUTSIDE_RECIPE | unset))


def _anchor(database: Database, load_id: int | None = None) -> list[Any]:
    """The number and time of this load, or by default of the latest. It is empty if there is no such load."""
    which = "> 0" if load_id is None else f"= {int(load_id)}"
    rows = database.rows(
        f"SELECT load_id, loaded_at::VARCHAR FROM stored.loads WHERE load_id {which} ORDER BY 1 DESC LIMIT 1"
    )
    return list(rows[0].values()) if rows else []


@contextmanager
def _scratch(folder: Folder) -> Iterator[Path]:
    """An empty folder for downloads. Its name is fixed, so that the next refresh clears what a killed one left."""
    path = folder.path / "cache" / "downloads"
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True, exist_ok=True)
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)
