"""The database and what drives it."""

from typing import TYPE_CHECKING

from warehouse.shadowing import check_packages

check_packages()

from models.execution.errors import BusyError, FrictionsError, InputError  # noqa: E402

if TYPE_CHECKING:
    from warehouse.api import Warehouse

__all__ = ["BusyError", "FrictionsError", "InputError", "Warehouse"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `frictions --help` loads no database or frame library.
    if name == "Warehouse":
        from warehouse.api import Warehouse

        return Warehouse
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
