"""Give numba a folder for compiled code where it has none: it then refuses to import any function that it caches."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def ensure_cache_folder() -> None:
    """Use a temporary folder if none of numba's own can be written. Worker processes inherit the choice."""
    if any(map(_is_writable, _usual_folders())):
        return
    with suppress(OSError):  # commands that compile nothing still work
        os.environ["NUMBA_CACHE_DIR"] = folder = str(_private_folder())
        if numba := sys.modules.get("numba"):  # it has read the environment already
            numba.config.CACHE_DIR = folder


def _usual_folders() -> list[Path]:
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises if there is none)
    by_platform = {"win32": os.environ.get("LOCALAPPDATA", home), "darwin": f"{home}/Library/Caches"}
    users = by_platform.get(sys.platform) or os.environ.get("XDG_CACHE_HOME", f"{home}/.cache")
    chosen = [Path(folder).absolute()] if (folder := os.environ.get("NUMBA_CACHE_DIR")) else []
    return [*chosen, Path(__file__).parents[1] / "__pycache__", Path(users, "numba")]


def _is_writable(folder: Path) -> bool:
    """Whether it can be written, or made."""
    with suppress(OSError, StopIteration):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        return folder.is_absolute() and nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    return False


def _private_folder() -> Path:
    """numba runs what it finds there, so a folder that another user could have filled is never used."""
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
