"""`frictions solve`: one model's parameters in, its solution out, with no warehouse."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from models.errors import unknown

# Each is a module here, with a function `solve`.
MODELS = ("contract", "capital-structure", "discount-factor", "bond-liquidity", "misallocation")


def solve(model: str, parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    if model not in MODELS:
        raise unknown("model", model, MODELS)
    solution: dict[str, Any] = import_module(f"{__name__}.{model.replace('-', '_')}").solve(parameters, where)
    return solution
