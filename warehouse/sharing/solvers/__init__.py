"""`frictions solve`: one model's parameters in, its solution out, with no warehouse."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from models.execution.errors import unknown
from warehouse.config import read_document
from warehouse.loading.paths import existing_files
from warehouse.storage.folder import PathLike

# Each is a module here, with a function `solve`.
MODELS = ("contract", "capital-structure", "discount-factor", "bond-liquidity", "misallocation")


def solve_given(model: str, parameters: Mapping[str, Any] | PathLike) -> dict[str, Any]:
    """From parameters, or from a JSON or TOML file of them."""
    if isinstance(parameters, Mapping):
        return solve(model, parameters, model)
    (path,) = existing_files([parameters])
    return solve(model, read_document(path), path.name)


def solve(model: str, parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    if model not in MODELS:
        raise unknown("model", model, MODELS)
    solution: dict[str, Any] = import_module(f"{__name__}.{model.replace('-', '_')}").solve(parameters, where)
    return solution
