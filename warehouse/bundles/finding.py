"""Find a bundle's input files in a folder, by their content."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from models.execution.errors import InputError
from models.execution.progress import report_progress
from warehouse.bundles.manifest import InputFile
from warehouse.loading.paths import file_digest


def find_files(wanted: Sequence[InputFile], folder: Path | None) -> dict[str, Path]:
    """The path of each file, by its SHA-256. If any is not in or below the folder, the error says so of each."""
    if folder and not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give --data the folder that holds the data files.")
    names, digests = {file.name for file in wanted}, {file.sha256 for file in wanted}
    paths = [Path(parent, name) for parent, _, files in os.walk(folder) for name in files] if folder else []
    # Files with the right names come first, so that the others need seldom be read.
    paths = sorted(filter(Path.is_file, paths), key=lambda path: (path.name not in names, path))
    seen: dict[Path, str] = {}
    lacking = set(digests)
    for number, path in enumerate(paths):
        if not lacking:
            break
        report_progress("Looking for the data files", number / len(paths))
        with suppress(OSError):
            seen[path] = file_digest(path)
            lacking.discard(seen[path])
    report_progress("Looking for the data files", 1)
    if not lacking:
        return {digest: path for path, digest in reversed(seen.items()) if digest in digests}

    others = {path: digest for path, digest in seen.items() if digest not in digests}
    lines = [_problem(file, others) for file in wanted if file.sha256 in lacking]
    remedy = f"Put them in {folder}" if folder else "Name the folder that holds them with --data"
    raise InputError(
        "\n".join(
            [
                f"Of the {len(wanted):,} data files that the bundle needs, these were not found:",
                *lines,
                f"{remedy}, or ask the author for a bundle made with --data. Nothing was computed.",
            ]
        )
    )


def _problem(file: InputFile, others: dict[Path, str]) -> str:
    for path, digest in others.items():
        if path.name == file.name:
            return f"  {file.name} differs: {path} has the SHA-256 {digest}, and the author's had {file.sha256}."
    origin = "" if file.origin == "file" else f" It came from a {file.origin}."
    return f"  {file.name} is missing. Its SHA-256 is {file.sha256}.{origin}"
