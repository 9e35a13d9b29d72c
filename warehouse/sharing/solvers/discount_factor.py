"""`solve discount-factor`."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from models.declarations import Settings
from models.discount_factor import solve_discount_factor
from models.numerics.markov import checked_generator, states_of


class Parameters(Settings):
    growth: tuple[float, ...] = Field(min_length=1, max_length=500)
    volatility: tuple[Annotated[float, Field(ge=0)], ...]
    generator: list[list[float]]
    risk_aversion: float = Field(ge=0)
    eis: float = Field(gt=0)
    time_preference: float = Field(gt=0)


def solve(parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    given = Parameters.parse(parameters, where)
    generator = checked_generator(given.generator, states_of(given, ("growth", "volatility"), where))
    preferences = given.risk_aversion, given.eis, given.time_preference
    solved = solve_discount_factor(np.array(given.growth), np.array(given.volatility), generator, *preferences)
    return {name: values.tolist() for name, values in vars(solved).items()}
