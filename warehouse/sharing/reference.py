"""The manual's Python reference, from the docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from estimators import ESTIMATORS

_MODELS = {
    "contract": ("solve_contract", "solve_schedule"),
    "capital_structure": import_module("models.capital_structure").__all__,
    "bond_liquidity": import_module("models.bond_liquidity").__all__,
}
_METHODS = {"Result": ("of", "summary", "plot")}
_INTRODUCTION = """\
Everything here is reached from `import frictions`. Wherever a frame is taken, pandas and polars both work. Frames that
are returned are polars frames, and have `to_pandas()`. The [data dictionary](data-dictionary.md) lists each view's
columns and units, and [Settings](settings.md) each estimator's keys.

The examples assume that `frictions`, `numpy`, `pandas` and `polars` are imported. `warehouse` holds a simulated panel
of 60 firms over five quarters, and the runs 1 (`benchmark`) and 2 (`no-rating`) of `bankruptcy-cost`. A line that ends
in `+SKIP` needs other data, or takes long."""


def public_names() -> Iterator[tuple[str, str, Any]]:
    """The chapter, the name after `frictions.`, and the object, for each public class, function and method."""
    package = import_module("frictions")  # It lies above this layer, and only the manual needs it.
    names = [name for name in package.__all__ if callable(getattr(package, name))]
    errors = [name for name in names if name.endswith("Error") or name == "MissingInput"]
    methods = _METHODS | {
        "Warehouse": [name for name, value in vars(package.Warehouse).items() if _is_method(name, value)]
    }
    chapters = {"Warehouse": ["Warehouse"], "Results": ["Result"], "Errors": errors}
    chapters["Writing an estimator"] = [name for name in names if name not in ("Warehouse", "Result", *errors)]
    for chapter, members in chapters.items():
        for name in members:
            yield chapter, name, getattr(package, name)
            for method in methods.get(name, ()):
                yield chapter, f"{name}.{method}", getattr(getattr(package, name), method)
    for estimator in ESTIMATORS:
        module = estimator.estimate.__module__
        yield "Estimators", f"{module}.estimate", estimator.estimate
        if find_spec(f"{module}.simulation"):
            for name, function in vars(import_module(f"{module}.simulation")).items():
                if name.startswith("simulate") and "Example:" in (function.__doc__ or ""):
                    yield "Estimators", f"{module}.simulation.{name}", function
    for model, members in _MODELS.items():
        for name in members:
            yield "Models", f"models.{model}.{name}", getattr(import_module(f"models.{model}"), name)


def reference_parts() -> list[str]:
    parts, last_chapter = ["# Python reference", _INTRODUCTION], None
    for chapter, name, value in public_names():
        if chapter != last_chapter:
            parts.append(f"## {chapter}")
            last_chapter = chapter
        parts.append(f"### {name}")
        if inspect.isroutine(value):
            parts.append(f"`{_call(value)}`")
        parts += map(_markdown, re.split(r"\n\n(?=\S)", inspect.getdoc(value) or ""))
    return parts


def _is_method(name: str, value: object) -> bool:
    return not name.startswith("_") and not isinstance(value, property)


def _call(function: Any) -> str:
    """The function with its parameters and their defaults, but without types."""
    parameters = (
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    )
    bare = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])
    return f"{function.__name__}{bare}"


def _markdown(paragraph: str) -> str:
    heading, _, indented = paragraph.partition("\n")
    body = textwrap.dedent(indented)
    if heading in ("Args:", "Attributes:"):
        entries = (entry.partition(": ") for entry in re.split(r"\n(?=\S)", body))
        return "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, _, text in entries)
    if heading == "Returns:":
        return f"**Returns:** {' '.join(body.split())}"
    return f"```pycon\n{body}\n```" if heading == "Example:" else paragraph
