"""From states' volatilities to the discount factor and to each grade's issuer."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.asset_volatility.settings import AssetVolatilitySettings
from models.bond_liquidity import Issuer
from models.discount_factor import DiscountFactor, solve_discount_factor
from models.numerics.arrays import Array

LEAST_OUTPUT_VOLATILITY = 0.002


@dataclass(frozen=True)
class Economy:
    """Arrays are by state."""

    settings: AssetVolatilitySettings
    generator: Array
    common_volatility: Array
    output_growth: Array
    output_volatility: Array
    factor: DiscountFactor
    is_risk_neutral: bool = False

    def issuer(self, volatility: Array, recovery: Array, coupon: float, drift: float) -> Issuer:
        """`volatility` is state × aggregate and idiosyncratic. The drift is held where firm value is finite."""
        prices = self.factor.risk_free, self.factor.risk_price, self.factor.risk_neutral_generator
        issuer = Issuer(self.settings, *prices, drift, volatility[:, 0], volatility[:, 1], recovery, coupon)
        ceiling = issuer.growth_ceiling
        if self.is_risk_neutral:
            # Without a risk premium, the drift that gives the same defaults can exceed the discount rate. So rates
            # rise by the premium that goes. A spread hardly depends on their level.
            issuer = replace(issuer, risk_price=0 * issuer.risk_price, generator=self.generator)
            issuer = replace(issuer, risk_free=issuer.risk_free + ceiling - issuer.growth_ceiling)
        return replace(issuer, growth=min(drift, ceiling - self.settings.least_payout))

    def with_output(self, growth: Array, volatility: Array) -> "Economy":
        factor = _factor(self.settings, growth, volatility, self.generator)
        return replace(self, output_growth=growth, output_volatility=volatility, factor=factor)


def economy_of(
    settings: AssetVolatilitySettings,
    aggregate: Array,
    shares: Array,
    generator: Array,
    growth: Array,
    years: Array | None = None,
) -> Economy:
    """Equations 4.4 and 4.5. `aggregate` is grade × state, and `shares` the time spent in each state.

    With `years`, `growth` is each state's realised mean over so many.
    """
    logs = np.log(aggregate)
    common = np.exp((logs - (logs @ shares)[:, None]).mean(axis=0) + logs[0] @ shares)
    volatility = settings.output_volatility + (common - common @ shares) / settings.volatility_sensitivity
    volatility = volatility.clip(LEAST_OUTPUT_VOLATILITY)
    if years is not None and settings.growth_dispersion is not None:
        growth = shrunk(growth, volatility, years, settings.growth_dispersion)
    return Economy(settings, generator, common, growth, volatility, _factor(settings, growth, volatility, generator))


def shrunk(growth: Array, volatility: Array, years: Array, dispersion: float) -> Array:
    """The posterior means, under a normal prior around the whole sample's growth. A mean over T years has variance
    σ²/T, so a short crisis says little about the growth that investors expected in it."""
    mean, prior = np.average(growth, weights=years), dispersion**2 * years
    return np.asarray(mean + (growth - mean) * prior / (prior + volatility**2))


def _factor(settings: AssetVolatilitySettings, growth: Array, volatility: Array, generator: Array) -> DiscountFactor:
    preferences = settings.risk_aversion, settings.eis, settings.time_preference
    return solve_discount_factor(growth, volatility, generator, *preferences)
