"""What refreshes remember, in refresh.json.

It is kept outside the store so that a refresh with nothing to do writes and publishes nothing there. Without it,
or if it is malformed, every source is fetched again and compared with the digests that the store has of its loads.
"""

import json
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from etl.sources import Source
from models.execution.errors import FrictionsError
from models.execution.parsing import read_json
from warehouse.runs.planning import SpecStatus
from warehouse.storage.folder import Folder, now, write_whole

Marks = dict[str, dict[str, Any]]  # for each file, address or query of a source, what shows whether it has changed


class Journal:
    """The last refresh's outcome, and an entry for each source.

    An entry has `changed_at`, any `error`, the `marks` that show whether its files have changed, a digest of its
    settings (`recipe`), and the load that was the latest at the time (`anchor`).
    """

    def __init__(self, folder: Folder) -> None:
        self.folder, self.path = folder, folder.journal
        try:
            saved = read_json(self.path)
        except (OSError, ValueError):
            saved = {}
        if not _is_sound(saved):
            saved = {}
        self.last: dict[str, Any] = saved.get("last", {})
        self.sources: dict[str, dict[str, Any]] = saved.get("sources", {})
        # Specifications that lacked an input, each with its `SpecStatus.state` at the time and the reason.
        self.skipped: dict[str, list[str]] = saved.get("skipped", {})
        # The last summary's sentences on what drove each move, by run, so that an idle refresh need not find them anew.
        self.drivers: dict[str, list[str]] = saved.get("drivers", {})
        self.compacted_at: str | None = saved.get("compacted_at")

    def note_skipped(self, spec_status: SpecStatus, reason: str) -> None:
        self.skipped[f"{spec_status.estimator.name} {spec_status.spec}"] = [spec_status.state, reason]

    def reason_skipped(self, spec_status: SpecStatus) -> str | None:
        """Why a refresh found that it lacks an input, if nothing has changed since."""
        state, reason = self.skipped.get(f"{spec_status.estimator.name} {spec_status.spec}", ("", ""))
        return reason if state == spec_status.state else None

    def may_compact(self) -> bool:
        """The files are compacted at most once in 30 days, since later nights would use the free room anyway."""
        return not self.compacted_at or now() - datetime.fromisoformat(self.compacted_at) > timedelta(days=30)

    def save(self) -> None:
        names = ("last", "sources", "skipped", "drivers", "compacted_at")
        write_whole(self.path, json.dumps({name: getattr(self, name) for name in names}, indent=1))

    def source_state(self, name: str, source: Source) -> dict[str, Any]:
        """A row of `status`. A source's age runs from when it last brought something new."""
        entry = self.sources.get(name, {})
        changed = datetime.fromisoformat(entry["changed_at"]) if "changed_at" in entry else None
        state, detail = ("pulled", None) if changed else ("not_pulled", None)
        if source.max_age_days and (not changed or now() - changed > timedelta(source.max_age_days)):
            state, detail = (
                "overdue",
                f"nothing new for more than {source.max_age_days:g} days" if changed else "never pulled",
            )
        if entry.get("error"):
            state, detail = "failed", entry["error"]
        return {"name": f"source {name}", "state": state, "updated_at": changed, "detail": detail}

    def refresh_state(self) -> dict[str, Any]:
        state, detail = self.last["status"], self.last.get("detail")
        if state == "running" and not self._is_alive():
            state, detail = "failed", "it was interrupted"
        return {
            "name": "refresh",
            "state": state,
            "updated_at": datetime.fromisoformat(self.last["started_at"]),
            "detail": detail,
        }

    def _is_alive(self) -> bool:
        """Whether a refresh that is recorded as running still holds the lock, or has finished since this was read."""
        try:
            with self.folder.lock(0):
                return Journal(self.folder).last != self.last
        except (FrictionsError, OSError):
            return True


def _is_sound(saved: Any) -> bool:
    """Whether it has the shape that `Journal.save` writes."""
    return (
        isinstance(saved, dict)
        and (saved.get("last", {}) == {} or _is_refresh(saved["last"]))
        and _each(saved.get("sources", {}), _is_source)
        and _each(saved.get("skipped", {}), lambda entry: _has_types(entry, str, str))
        and _each(saved.get("drivers", {}), _are_texts)
        and (saved.get("compacted_at") is None or _is_time(saved["compacted_at"]))
    )


def _are_texts(texts: Any) -> bool:
    return isinstance(texts, list) and all(isinstance(text, str) for text in texts)


def _is_refresh(last: Any) -> bool:
    return (
        isinstance(last, dict)
        and _is_time(last.get("started_at"))
        and last.get("status") in ("running", "ok", "failed")
        and isinstance(last.get("detail"), str | None)
    )


def _is_source(entry: Any) -> bool:
    if not isinstance(entry, dict) or not isinstance(entry.get("error"), str | None):
        return False
    if not entry.keys() & {"changed_at", "recipe", "marks", "anchor"}:  # it has never been pulled
        return True
    return (
        _is_time(entry.get("changed_at"))
        and isinstance(entry.get("recipe"), str)
        and (entry.get("anchor") == [] or _has_types(entry.get("anchor"), int, str))
        and _each(entry.get("marks"), _is_mark)
    )


def _is_mark(mark: Any) -> bool:
    """A file's size and times are only compared. A server's ETag and date are sent back, and must be text."""
    return isinstance(mark, dict) and all(isinstance(mark[name], str) for name in mark.keys() - {"size", "times"})


def _is_time(text: Any) -> bool:
    try:
        return datetime.fromisoformat(text).tzinfo is None
    except (TypeError, ValueError):
        return False


def _each(entries: Any, is_sound: Callable[[Any], bool]) -> bool:
    return isinstance(entries, dict) and all(map(is_sound, entries.values()))


def _has_types(items: Any, *types: type) -> bool:
    return isinstance(items, list) and tuple(map(type, items)) == types
