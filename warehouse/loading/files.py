"""`frictions load`: load the files and frames that a user gives as one delivery."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from etl.delivery import ReadOptions
from etl.kinds import Kind, find_kind
from models.execution.errors import InputError
from models.execution.frames import is_frame
from warehouse.loading.delivery import load_files
from warehouse.loading.frames import frame_name, save_frame
from warehouse.loading.paths import existing_files
from warehouse.storage.access import Access
from warehouse.storage.creation import create_store, init_if_absent
from warehouse.storage.folder import Folder


def load(
    access: Access,
    kind: str,
    files: Sequence[object],
    reading: Mapping[str, Any],
    *,
    replace: bool,
    simulated: bool,
    dry_run: bool,
) -> pl.DataFrame:
    """`files` are paths or frames. `reading` has the fields of `ReadOptions`, with None for one that is not given."""
    found = find_kind(kind)
    with ExitStack() as stack:
        names = _named_paths(found, files, stack)
        options = ReadOptions.of(reading)
        if dry_run and not access.folder.store.exists():
            access = Access(Folder(stack.enter_context(tempfile.TemporaryDirectory())), 0)
            create_store(access.folder, 0)
        init_if_absent(access)
        store = stack.enter_context(access.store())
        return load_files(store, found, names, options, replace=replace, simulated=simulated, dry_run=dry_run)


def _named_paths(kind: Kind, files: Sequence[Any], stack: ExitStack) -> dict[Path, str]:
    """Each file to read, with the name to show for it. A frame's file lasts as long as the stack."""
    if not files:
        raise InputError("Name at least one file.")
    names, n_frames, number = {}, sum(map(is_frame, files)), 0
    for file in files:
        if is_frame(file):
            number += 1
            name = frame_name(file, number if n_frames > 1 else None)
            if kind.is_fixed:
                raise InputError(f"{name}: {kind.name} reads only its own files. Load it as {kind.dataset.name}.")
            names[save_frame(file, name, Path(stack.enter_context(tempfile.TemporaryDirectory())))] = name
        elif isinstance(file, str | os.PathLike):
            names |= {path: str(path) for path in existing_files([file], kind.endings)}
        else:
            raise InputError(f"Each file is a path or a pandas or polars frame, and not a {type(file).__name__}.")
    return names
