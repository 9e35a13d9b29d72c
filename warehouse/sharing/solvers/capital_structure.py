"""`solve capital-structure`."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from models.capital_structure import Firms, Taxes, credit_risk, solve_capital_structure
from models.capital_structure.optimum import FAILURES
from models.declarations import Settings, Tax
from models.execution.errors import FrictionsError, InputError
from models.numerics.markov import checked_generator, states_of

MAX_STATES = 16


class Parameters(Settings):
    risk_free: tuple[float, ...] = Field(min_length=1, max_length=MAX_STATES)
    growth: tuple[float, ...]
    volatility: tuple[Annotated[float, Field(gt=0)], ...]
    generator: list[list[float]]
    recovery: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    issuance_cost: Tax
    tax_corporate: Tax = 0.35
    tax_dividend: Tax = 0.12
    tax_interest: Tax = 0.296
    static: bool = False
    horizon: float | None = Field(None, gt=0)
    physical_growth: tuple[float, ...] | None = None
    physical_generator: list[list[float]] | None = None


def solve(parameters: Mapping[str, Any], where: str) -> dict[str, Any]:
    given = Parameters.parse(parameters, where)
    n = states_of(given, ("risk_free", "growth", "volatility", "recovery", "physical_growth"), where)
    firms = Firms.of(
        **given.model_dump(include={"risk_free", "growth", "volatility", "recovery", "issuance_cost"}),
        generator=checked_generator(given.generator, n),
        taxes=Taxes(given.tax_corporate, given.tax_dividend, given.tax_interest),
    )
    solved = solve_capital_structure(firms, static=given.static)
    if (status := str(solved.status[0])) in FAILURES:
        raise (FrictionsError if status == "not_converged" else InputError)(f"{where}: {status}. {FAILURES[status]}")

    boundaries = ["default_boundary"] if given.static else ["default_boundary", "restructuring_boundary"]
    names = ("coupon", *boundaries, "debt", "equity")
    arrays = {name: getattr(solved, name) for name in (*names, "leverage", "net_tax_benefit", "debt_recovery")}
    arrays |= {"firm_value": solved.value, "unlevered_value": firms.unlevered_value}
    if given.horizon:
        growth = None if given.physical_growth is None else np.array(given.physical_growth)
        generator = (
            None
            if given.physical_generator is None
            else checked_generator(given.physical_generator, n, "physical_generator")
        )
        risk = vars(credit_risk(solved, given.horizon, growth, generator))
        prefix = "risk_neutral_" if growth is None and generator is None else ""
        arrays |= {prefix * (name != "spread") + name: values for name, values in risk.items()}
    return {"status": status, **{name: values[0].tolist() for name, values in arrays.items()}}
