"""`solve contract`."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from models import contract
from models.declarations import Settings
from models.execution.errors import FrictionsError, InputError

Values = float | list[float]
MAX_CONTRACTS = 1_000_000


class ContractParameters(Settings):
    mu: Values
    volatility: Values | None = None
    default_probability: Values | None = None
    leverage: Values
    risk_free_rate: float = Field(0.03, gt=-0.25, lt=0.5)

    @model_validator(mode="after")
    def _one_measure_of_risk(self) -> Self:
        if (self.volatility is None) == (self.default_probability is None):
            raise ValueError("Give either default_probability or volatility, both per quarter")
        return self


def solve(parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    """One contract; or, given lists, one for each combination, with leverage running fastest."""
    given = ContractParameters.parse(parameters, where)
    axes = given.model_dump(exclude={"risk_free_rate"}, exclude_none=True)
    if not 0 < (count := np.prod([float(np.size(values)) for values in axes.values()])) <= MAX_CONTRACTS:
        raise InputError(f"{where}: the lists make {count:,.0f} contracts. Ask for 1 to {MAX_CONTRACTS:,}.")
    mu, risk, leverage = (grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij"))
    solver = contract.solve_contract if given.volatility is None else contract.solve_schedule
    with np.errstate(all="ignore"):
        solved = solver(leverage, risk, mu, given.risk_free_rate)
        columns = {"mu": mu, "leverage": leverage, **vars(solved), list(axes)[1]: risk}
        columns["finance_premium"] = contract.annual_spread(solved.premium_ratio, given.risk_free_rate)
        columns["spread"] = contract.annual_spread(solved.rate_ratio, given.risk_free_rate)
    if (failed := ~np.isfinite(list(columns.values())).all(axis=0)).any():
        at = ", ".join(f"{name} {columns[name][failed][0]:g}" for name in axes)
        raise FrictionsError(f"The contract cannot be solved in floating point at {at}. Use less extreme values.")
    listed = any(isinstance(values, list) for values in axes.values())
    return {name: values.tolist() if listed else values.item() for name, values in columns.items()}
