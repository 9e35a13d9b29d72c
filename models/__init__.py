"""The economics, arrays in and arrays out, and the declarations that every layer shares."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from models.execution.compiled_cache import ensure_cache_folder
from models.execution.moved import keep_old_paths

keep_old_paths()
ensure_cache_folder()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> ModuleType:
        """Import a model when it is first named, as in frictions.models.contract."""
        if not name.isidentifier() or not find_spec(f"{__name__}.{name}"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module(f"{__name__}.{name}")
