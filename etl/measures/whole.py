"""A step's whole computation is its patch with no earlier run, and with all of every input changed."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import polars as pl

from models.declarations import Result, Settings
from models.execution.parts import NewInput


def from_nothing(
    patch: Callable[..., Result], settings: Settings, **inputs: pl.DataFrame | Iterable[pl.DataFrame]
) -> Result:
    """Run `patch` on whole inputs. The result names no part as redone, since it replaces no earlier rows."""
    result = patch({}, **{name: NewInput(rows) for name, rows in inputs.items()}, settings=settings)
    return replace(result, redone=None)
