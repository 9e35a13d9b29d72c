"""The files that a user names, and their digests."""

import glob
import hashlib
from collections.abc import Sequence
from pathlib import Path

from models.execution.errors import InputError
from warehouse.storage.folder import PathLike


def existing_files(files: Sequence[PathLike], endings: tuple[str, ...] = ()) -> list[Path]:
    """The named files, once each. Patterns are expanded here, since Windows shells do not.

    A folder stands for the files in and below it that have one of the `endings`.
    """
    if not files:
        raise InputError("Name at least one file.")
    paths: list[Path] = []
    for path in (Path(file).expanduser() for file in files):
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise InputError(f"There is no file {path}. Check its name and folder.")
        if endings and path.is_dir() and not (matches := files_in(path, endings)):
            raise InputError(
                f"The folder {path} has no file that ends in {' or '.join(endings)}. Save them there as downloaded."
            )
        if other := next((match for match in matches if not match.is_file()), None):
            raise InputError(f"{other} is not a file. Name a saved file, or a pattern such as data/*.csv.")
        paths += matches
    return list(dict.fromkeys(paths))


def files_in(folder: Path, endings: tuple[str, ...]) -> list[Path]:
    def is_data(path: Path) -> bool:
        hidden = any(
            part.lower().startswith((".", "~$", "readme", "__macosx")) for part in path.relative_to(folder).parts
        )
        return path.name.lower().endswith(endings) and not hidden and path.is_file()

    return sorted(filter(is_data, folder.rglob("*")))


def file_digest(path: Path) -> str:
    """The SHA-256 of the file, as `load_files` records it and as a source compares it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
