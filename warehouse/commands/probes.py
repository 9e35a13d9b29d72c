"""DuckDB and Arrow import pandas only to ask whether a value is one of its own. That takes a sixth of a small load."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_PROBING = ("warehouse.storage.", "sqlalchemy.", "pyarrow.")


class _Finder:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name != "pandas":
            return
        frame: FrameType | None = sys._getframe(1)
        while frame and "importlib" in frame.f_code.co_filename:
            frame = frame.f_back
        if frame and frame.f_globals.get("__name__", "").startswith(_PROBING):
            raise ModuleNotFoundError(name, name=name)


@contextmanager
def without_probes_for_pandas() -> Iterator[None]:
    """To those two it is not installed, until a library that uses it imports it."""
    sys.meta_path.insert(0, finder := _Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
