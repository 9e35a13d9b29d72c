"""Make sure that numba has a folder for compiled code. Without one, importing any cached kernel fails."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def ensure_cache_folder() -> None:
    """Use a temporary folder if none of numba's usual ones can be written. Worker processes inherit the choice."""
    if any(map(_is_writable, _usual_folders())):
        return
    with suppress(OSError):  # commands that compile nothing still work
        os.environ["NUMBA_CACHE_DIR"] = folder = str(_private_folder())
        if numba := sys.modules.get("numba"):  # it has read the environment already
            numba.config.CACHE_DIR = folder


def _usual_folders() -> list[Path]:
    """The folders that numba tries, in its order."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises if there is none)
    by_platform = {"win32": os.environ.get("LOCALAPPDATA", home), "darwin": f"{home}/Library/Caches"}
    users = by_platform.get(sys.platform) or os.environ.get("XDG_CACHE_HOME", f"{home}/.cache")
    chosen = [Path(folder).absolute()] if (folder := os.environ.get("NUMBA_CACHE_DIR")) else []
    return [*chosen, Path(__file__).parents[1] / "__pycache__", Path(users, "numba")]


def _is_writable(folder: Path) -> bool:
    """Whether the folder can be written to or, if it does not exist, made."""
    with suppress(OSError, StopIteration):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        return folder.is_absolute() and nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    return False


def _private_folder() -> Path:
    """A temporary folder that only this user can write to, since numba runs whatever code it finds there."""
    import atexit
    import shutil
    import tempfile

    if hasattr(os, "getuid"):
        kept = Path(tempfile.gettempdir(), f"frictions-numba-{os.getuid()}")
        with suppress(OSError):
            kept.mkdir(mode=0o700, exist_ok=True)
            if not kept.is_symlink() and kept.stat().st_uid == os.getuid() and kept.stat().st_mode & 0o777 == 0o700:
                return kept
    folder = tempfile.mkdtemp(prefix="frictions-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
