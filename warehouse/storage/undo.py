"""Undo a checkpoint that was cut short.

DuckDB writes data to new blocks, but rewrites its blocks of metadata in place. A kill or a power cut in the middle of
such a write leaves a file that no longer opens. So those blocks are first copied to an undo file.
"""

import os
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from warehouse.storage.folder import sync, undo_of

# Three headers precede the blocks. Writing one of them is the step that completes a checkpoint.
HEADERS = 3 * 4096  # bytes


def save_blocks(path: Path, file: BinaryIO, blocks: Iterable[int], block_size: int) -> None:
    """Copy the headers and these blocks of the open `file`, each named by its offset."""
    # This fails if an undo file exists, since that may hold the only good copy of these blocks.
    (copy := undo_of(path)).touch(exist_ok=False)
    ranges = [(0, HEADERS), *((HEADERS + block * block_size, block_size) for block in blocks)]
    try:
        with zipfile.ZipFile(copy, "w") as undo:
            for offset, length in ranges:
                file.seek(offset)
                undo.writestr(str(offset), file.read(length))
        sync(copy)
        sync(copy.parent)
    except BaseException:
        copy.unlink()
        raise


def undo_checkpoint(path: Path) -> None:
    """Put saved blocks back, unless their checkpoint was completed. DuckDB then replays its log.

    The caller must hold the warehouse's lock.
    """
    if not undo_of(path).exists():
        return
    saved = _saved_blocks(undo_of(path))
    with path.open("r+b") as file:
        # Unchanged headers mean that the checkpoint was never completed.
        if saved.pop(0, None) == file.read(HEADERS):
            for offset, block in saved.items():
                file.seek(offset)
                file.write(block)
            file.flush()
            os.fsync(file.fileno())
    undo_of(path).unlink()


def _saved_blocks(path: Path) -> dict[int, bytes]:
    try:
        with zipfile.ZipFile(path) as undo:
            return {int(name): undo.read(name) for name in undo.namelist()}
    except (zipfile.BadZipFile, EOFError):  # it was never finished, so the checkpoint had not begun
        return {}
