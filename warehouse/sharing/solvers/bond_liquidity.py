"""`solve bond-liquidity`."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from models.bond_liquidity import Curves, Issuer, default_probability, solve_bonds
from models.bond_market import Market
from models.execution.errors import InputError
from models.numerics.markov import checked_generator, states_of

_BY_STATE = ("risk_free", "risk_price", "aggregate_volatility", "idiosyncratic_volatility", "recovery")


class Parameters(Market):
    risk_free: tuple[float, ...] = Field(min_length=1, max_length=16)
    risk_price: tuple[float, ...]
    generator: list[list[float]]
    growth: float
    aggregate_volatility: tuple[Annotated[float, Field(ge=0)], ...]
    idiosyncratic_volatility: tuple[Annotated[float, Field(ge=0)], ...]
    recovery: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    coupon: float = Field(gt=0)
    principal: float = Field(100, gt=0)
    leverage: tuple[Annotated[float, Field(ge=1e-4, le=0.9999)], ...] = Field(
        (0.2, 0.4, 0.6, 0.8), min_length=1, max_length=1000
    )
    physical_generator: list[list[float]] | None = None
    horizon: float = Field(8, gt=0)


def solve(parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Results are state × leverage. Premiums and default probabilities need the physical generator, or one state."""
    given = Parameters.parse(parameters, where)
    n = states_of(given, _BY_STATE, where)
    terms: dict[str, Any] = {name: np.array(getattr(given, name)) for name in _BY_STATE}
    terms |= given.model_dump(include={"growth", "coupon", "principal"})
    issuer = Issuer(given, generator=checked_generator(given.generator, n), **terms)
    if issuer.variance.min() <= 0:
        raise InputError(f"{where}: a state has no volatility of either kind. Give it some.")
    rows = given.physical_generator or ([[0.0]] if n == 1 else None)
    physical = None if rows is None else checked_generator(rows, n, "physical_generator")
    solution = solve_bonds(issuer)
    curves = Curves(solution, exact=True)
    x = curves.at_leverage(np.array(given.leverage))
    arrays = {"default_boundary": np.exp(solution.boundary), "unlevered_value": issuer.unlevered_value}
    arrays |= curves.indicators(x, physical)
    if physical is not None:
        arrays["default_probability"] = default_probability(solution, physical, given.horizon, x)
    return {name: values.tolist() for name, values in arrays.items()}
