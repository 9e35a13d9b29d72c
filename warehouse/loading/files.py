"""`frictions load`: find the named files, and load them as one delivery."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import polars as pl

from etl.delivery import ReadOptions
from etl.kinds import find_kind
from warehouse.loading.delivery import load_files
from warehouse.loading.paths import existing_files
from warehouse.storage.access import Access
from warehouse.storage.creation import create_store, init_if_absent
from warehouse.storage.folder import Folder, PathLike


def load(
    access: Access,
    kind: str,
    files: Sequence[PathLike],
    reading: Mapping[str, Any],
    *,
    replace: bool,
    simulated: bool,
    dry_run: bool,
) -> pl.DataFrame:
    """`reading` has the fields of `ReadOptions`, with None for one that is not given."""
    found = find_kind(kind)
    names = {path: str(path) for path in existing_files(files, found.endings)}
    options = ReadOptions.of(reading)
    with ExitStack() as stack:
        if dry_run and not access.folder.store.exists():
            access = Access(Folder(stack.enter_context(tempfile.TemporaryDirectory())), 0)
            create_store(access.folder, 0)
        init_if_absent(access)
        store = stack.enter_context(access.store())
        return load_files(store, found, names, options, replace=replace, simulated=simulated, dry_run=dry_run)
