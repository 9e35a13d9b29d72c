"""A source's files on disk, and which of them are due.

A file's name is its path from the warehouse's folder, so it stays when the folder moves. Its mark has the SHA-256 of
its content. The mark also has its size and times, whose only use is to spare computing that again.
"""

import glob
import logging
from collections import defaultdict
from pathlib import Path, PurePath
from typing import Any

from etl.kinds import find_kind
from etl.sources import Source
from models.execution.errors import InputError
from models.execution.progress import report_progress
from warehouse.loading.paths import file_digest, files_in
from warehouse.refresh.journal import Marks
from warehouse.refresh.loaded_files import LoadedFiles
from warehouse.storage.folder import Folder

log = logging.getLogger("frictions")


def due_files(
    folder: Folder, source: Source, before: Marks | None, history: LoadedFiles
) -> tuple[Marks, list[list[str]]]:
    """The files' new marks, and the names in each delivery that is due. `before` is None if the journal has none."""
    marks = _file_marks(folder, source, before or {})
    if before is None:
        before = _marks_from_store(source, marks, history)
    elif any("sha256" not in mark for mark in before.values()):
        before = _marks_from_earlier_release(source, marks, before, history)
    kind = find_kind(source.kind_name)
    former = _former_names(marks, before, kind.reads_names)
    changed = [name for name in marks if name not in former]
    if source.replace:
        # Within one delivery, the order of the files matters only to `keep`.
        is_same = not changed and len(marks) == len(before)
        is_same = is_same and (not source.keep or [former[name] for name in marks] == sorted(before))
        deliveries = [] if is_same else [list(marks)]
    elif kind.endings:
        # Such a kind reads whole folders, as of one file for each ticker. Those files do not overlap.
        deliveries = [changed] if changed else []
    else:
        deliveries = [[name] for name in _due_in_order(marks, former, history)]
    due = {name for delivery in deliveries for name in delivery}
    if renamed := [name for name in former if former[name] != name and name not in due]:
        log.info(f"{_first_and_more(renamed)} had been loaded under another name, and will not be loaded again.")
    return marks, deliveries


def _file_marks(folder: Folder, source: Source, before: Marks) -> Marks:
    marks, names = {}, sorted({name for pattern in source.files for name in _matching(folder, source, pattern)})
    for number, name in enumerate(names, 1):
        state, old = (folder.path / name).stat(), before.get(name, {})
        stamp = {"size": state.st_size, "times": [state.st_mtime_ns, state.st_ctime_ns]}
        if "sha256" in old and _has_same(stamp, old, "size", "times"):
            marks[name] = old
        else:
            marks[name] = stamp | {"sha256": file_digest(folder.path / name)}
            report_progress("Comparing files with those loaded", number / len(names))
    return marks


def _matching(folder: Folder, source: Source, pattern: str) -> list[str]:
    """The names of the files that match. Those of an absolute pattern are absolute, unless they are in the folder."""
    matches = glob.glob(str(Path(pattern).expanduser()), root_dir=folder.path, recursive=True)  # noqa: PTH207
    # Office programs leave lock files such as ~$panel.xlsx beside an open workbook.
    paths = [path for path in map(Path, matches) if (folder.path / path).is_file() and not path.name.startswith("~$")]
    if endings := find_kind(source.kind_name).endings:
        for match in matches:
            if (inner := folder.path / match).is_dir():
                paths += [match / file.relative_to(inner) for file in files_in(inner, endings)]
        if matches and not paths:
            raise InputError(f"The folder {folder.path / matches[0]} has no files to load. Save them there.")
    if not paths:
        raise InputError(f"No file matches {pattern}, which is relative to {folder.path}. Correct the pattern.")
    root = folder.path.resolve()
    return [(path.relative_to(root) if path.is_relative_to(root) else path).as_posix() for path in paths]


def _former_names(marks: Marks, before: Marks, reads_names: bool) -> dict[str, str]:
    """For each file that has been loaded, the name that it had then.

    A copy beside its original is a new file. So is a renamed one if the kind `reads_names`, as for a ticker.
    """

    def identity(name: str, mark: dict[str, Any]) -> tuple[str, str]:
        return mark["sha256"], PurePath(name).name if reads_names else ""

    former = {name: name for name in marks if _has_same(marks[name], before.get(name, {}), "sha256")}
    gone = defaultdict(list)
    for name in sorted(before.keys() - former.keys()):
        gone[identity(name, before[name])].append(name)
    for name, mark in marks.items():
        if name not in former and (candidates := gone[identity(name, mark)]):
            former[name] = candidates.pop(0)
    return former


def _due_in_order(marks: Marks, former: dict[str, str], history: LoadedFiles) -> list[str]:
    """The changed files, and those that must load again so that later names still win.

    Those are the files after a changed one, and a file that was renamed past one that revised stored rows. A file that
    the user has unloaded stays out until it changes itself.
    """
    due: list[str] = []
    former_order = [former[name] for name in marks if name in former]
    is_reordered = former_order != sorted(former_order)
    last_reviser = ""  # among the files so far that revised stored rows, the former name that came last
    for name, mark in marks.items():
        if name not in former:
            due.append(name)
        elif (due or is_reordered) and not history.is_taken_back(mark["sha256"]):
            if due or former[name] < last_reviser:
                due.append(name)
            elif history.revised_rows(mark["sha256"]):
                last_reviser = former[name]
    return due


def _marks_from_store(source: Source, marks: Marks, history: LoadedFiles) -> Marks:
    """The marks of those files that the store has loaded as they are now."""
    known = {name: mark for name, mark in marks.items() if history.has_file(name, mark["sha256"])}
    if source.replace and {mark["sha256"] for mark in known.values()} != history.last_replacement():
        return {}
    if unloaded := [name for name, mark in known.items() if history.is_taken_back(mark["sha256"])]:
        log.warning(f"{_first_and_more(unloaded)} had been loaded and unloaded. `frictions load` loads a file again.")
    return known


def _marks_from_earlier_release(source: Source, marks: Marks, before: Marks, history: LoadedFiles) -> Marks:
    """The marks of the unchanged files, from a journal that has only absolute paths, sizes and times."""
    paths = defaultdict(list)
    for path in before:
        paths[PurePath(path).name].append(path)

    def is_unchanged(name: str, mark: dict[str, Any], path: str) -> bool:
        if not f"/{PurePath(path).as_posix()}".endswith(f"/{name}") or not _has_same(mark, before[path], "size"):
            return False
        if _has_same(mark, before[path], "times"):
            return True
        if history.has_name(path):
            return history.has_file(path, mark["sha256"])
        # A load that changed no row has left no digest. A careful copy keeps the first of the two times.
        times = before[path].get("times")
        return history.has_file(name, mark["sha256"]) or (isinstance(times, list) and times[:1] == mark["times"][:1])

    known = {
        name: mark
        for name, mark in marks.items()
        if any(is_unchanged(name, mark, path) for path in paths[PurePath(name).name])
    }
    return {} if source.replace and len(known) != len(before) else known


def _has_same(mark: dict[str, Any], other: dict[str, Any], *facts: str) -> bool:
    return all(mark[fact] == other.get(fact) for fact in facts)


def _first_and_more(names: list[str]) -> str:
    return f"{names[0]} and {len(names) - 1:,} more" if len(names) > 1 else names[0]
