"""The fitted model with one kind of shock held at its sample mean, at the same firms' cash flows."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.asset_volatility.loop import HORIZON, Fit, GradeFit
from estimators.asset_volatility.sample import LEVERAGE
from estimators.spread_decomposition.tables import INDICATORS
from models.bond_liquidity import Curves, default_probability, solve_bonds
from models.bond_market import FRICTIONLESS
from models.numerics.arrays import Array

_MACRO = ("default_losses", "price_of_risk", "aggregate_volatility", "idiosyncratic_volatility")
CASES = {
    "nothing": (),
    **{name: (name,) for name in ("liquidity", *_MACRO, "asset_values")},
    "macro_shocks": (*_MACRO, "output_growth"),
    "everything": (*_MACRO, "output_growth", "liquidity", "asset_values"),
}


class Counterfactual(NamedTuple):
    indicators: dict[str, Array]
    # What had to change besides the named quantity, for firm value to stay finite.
    rate_rise: float
    drift_cut: float

    @property
    def status(self) -> str:
        return "rates_raised" if self.rate_rise else "drift_cut" if self.drift_cut else "ok"


def counterfactuals(fit: Fit, grade_fit: GradeFit, cuts_drift: bool) -> dict[str, Counterfactual]:
    """Each case's indicators. Asset values are no part of the model, so cases that differ in them share a solution."""
    changes = {case: frozenset(off) - {"asset_values"} for case, off in CASES.items()}
    models = {off: _solved(fit, grade_fit, off, cuts_drift) for off in set(changes.values())}
    found = {}
    for case, off in CASES.items():
        curves, shortfall = models[changes[case]]
        others = (0.0, shortfall) if cuts_drift else (shortfall, 0.0)
        found[case] = Counterfactual(_indicators(fit, grade_fit, curves, "asset_values" in off), *others)
    return found


def _solved(fit: Fit, grade_fit: GradeFit, off: Collection[str], cuts_drift: bool) -> tuple[Curves, float]:
    """The solution, and by how much the fitted drift exceeds what the least payout allows in it."""
    economy, before = fit.economy, grade_fit.curves.issuer

    def held(name: str, values: Array) -> Array:
        return np.full_like(values, values[fit.seen_path].mean()) if name in off else values

    if "output_growth" in off or "price_of_risk" in off:
        economy = economy.with_output(
            held("output_growth", economy.output_growth), held("price_of_risk", economy.output_volatility)
        )
    if "liquidity" in off:
        economy = replace(economy, settings=economy.settings.model_copy(update=FRICTIONLESS))
    volatility = np.column_stack([held(name, getattr(before, name)) for name in _MACRO[2:]])
    issuer = economy.issuer(volatility, held("default_losses", before.recovery), before.coupon, before.growth)
    shortfall = round(before.growth - issuer.growth, 12)
    if not cuts_drift:
        issuer = replace(issuer, growth=before.growth, risk_free=issuer.risk_free + shortfall)
    return Curves(solve_bonds(issuer, start=grade_fit.curves.solution.default_value)), shortfall


def _indicators(fit: Fit, grade_fit: GradeFit, curves: Curves, holds_values: bool) -> dict[str, Array]:
    path, grade, before, issuer = fit.chain.path, grade_fit.grade, grade_fit.curves.issuer, curves.issuer
    # Without a risk, the same cash flow is worth more in every state. That is no shock, so the mean is taken out.
    x = grade_fit.x[path] + np.log(before.unlevered_value / issuer.unlevered_value)[fit.seen_path].mean()
    if holds_values:
        centre = grade.mean(grade_fit.x, path)
        x = x + (np.nanmean(centre) - np.nan_to_num(centre))[:, None]
    grid = curves.at_leverage(LEVERAGE[::-1])
    tables = curves.indicators(grid)
    tables["default_rate"] = default_probability(curves.solution, fit.economy.generator, HORIZON, grid)
    means = {}
    for name in INDICATORS:
        values = np.array([np.interp(points, grid[s], tables[name][s]) for points, s in zip(x, path, strict=True)])
        means[name] = (grade.weights * values).sum(axis=1)
    return means | {"default_rate": 1 - (1 - means["default_rate"]) ** (1 / HORIZON)}
