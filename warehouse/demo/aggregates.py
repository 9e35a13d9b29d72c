"""The economy around the demo's firms: interest rates, output, stock factors and the market's default rates."""

import numpy as np
import polars as pl

from estimators.econometrics.simulation import persistent
from models.calendars.recessions import NBER_RECESSIONS
from models.calendars.series import period_end
from models.calendars.trading_days import PER_YEAR
from models.execution.work import unit_generator
from models.numerics.arrays import Array
from models.yield_curve import svensson_yield
from warehouse.demo.cycle import FIRST_YEAR, Cycle
from warehouse.demo.firms import Firms

_DEFAULT_RATES = {"AAA": 0, "AA": 1e-4, "A": 2e-4, "BBB": 0.001, "BB": 0.005, "B": 0.018}  # in a calm year


def yield_curve(cycle: Cycle, seed: int) -> pl.DataFrame:
    """Svensson parameters by day. Long rates drift down, and the central bank cuts short ones after stress."""
    moves = 0.005 * persistent(unit_generator(seed, "demo curve"), (len(cycle.days), 3), 0.998)
    long = np.linspace(0.06, 0.04, len(cycle.days)) + moves[:, 0]
    short = (long - 0.005 - 0.06 * cycle.daily(_fading_mean(cycle.stress, 0.1)) + moves[:, 1]).clip(0.001)
    betas = {"beta0": long, "beta1": short - long, "beta2": moves[:, 2]}
    return pl.DataFrame({"date": cycle.days, **betas}).with_columns(beta3=0.0, tau1=2.0, tau2=10.0)


def zero_yields(curve: pl.DataFrame, years: float) -> Array:
    return svensson_yield(years, curve.drop("date").to_numpy().T)


def stock_factors(firms: Firms, curve: pl.DataFrame, seed: int) -> pl.DataFrame:
    """The market is the median firm. The other three factors are noise."""
    market = firms.days.group_by("date").agg(pl.median("ret")).sort("date")["ret"].fill_null(0).to_numpy()
    bill = zero_yields(curve, 0.25) / PER_YEAR
    smb, hml, mom = unit_generator(seed, "demo factors").normal(0, 0.004, (3, curve.height))
    return curve.select("date", mkt_rf=market - bill, smb=smb, hml=hml, mom=mom, rf=bill)


def macro_series(cycle: Cycle, firms: Firms, curve: pl.DataFrame, factors: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Rows of `macro`, under FRED's names. Growth is lower after stress, and in NBER recessions."""
    rng, months = unit_generator(seed, "demo macro"), cycle.months.dt.strftime("%Y-%m").to_numpy()
    in_recession = np.any([(months > peak) & (months <= trough) for peak, trough in NBER_RECESSIONS], axis=0)
    past_stress = _fading_mean(np.r_[cycle.stress[0], cycle.stress[:-1]], 0.25)
    growth = (
        3
        - 3 * past_stress
        - 50 * np.diff(past_stress, prepend=past_stress[0])
        - 2 * in_recession
        + 2 * rng.standard_normal(len(months))
    )
    inflation = 2.2 + 0.8 * persistent(rng, growth.shape, 0.95)

    def level(yearly_percent: Array, noise: float = 0) -> Array:
        return np.asarray(100 * np.exp(np.cumsum(yearly_percent + rng.normal(0, noise, len(months))) / 1200))

    def means(daily: Array) -> Array:
        return np.asarray(np.bincount(cycle.month_of_day, daily) / np.bincount(cycle.month_of_day))

    bill, ten_year = (100 * means(zero_yields(curve, years)) for years in (0.25, 10))
    monthly = {
        "INDPRO": level(2 * growth - 3, 4),
        "PCEPI": level(inflation, 1),
        "FEDFUNDS": bill + 0.1 + 0.05 * rng.random(len(months)),
        "TB3MS": bill,
        "GS10": ten_year,
        "AAA": ten_year + 0.5 * np.exp(1.2 * cycle.stress),
        "BAA": ten_year + 1.2 * np.exp(1.3 * cycle.stress),
        "SP500": means(1000 * np.cumprod(1 + (factors["mkt_rf"] + factors["rf"]).to_numpy() + 0.03 / PER_YEAR)),
    }
    quarterly = {
        "GDPC1": level(growth),
        "GDPDEF": level(inflation, 1),
        "PCECC96": level(0.9 + 0.6 * growth, 1.5),
        "PNFIC1": level(3 * growth - 4, 5),
        "FPIC1": level(3.2 * growth - 4.5, 5),
        "HOANBS": level(1.1 * growth - 1.5, 1.5),
        "W322RC": 100 * means(firms.earnings),
    }
    parts = (
        pl.DataFrame({"date": cycle.months, **series})
        .group_by(period_end(pl.col("date"), frequency), maintain_order=True)
        .mean()
        .unpivot(index="date", variable_name="series")
        .with_columns(frequency=pl.lit(frequency), source=pl.lit("simulated"))
        for frequency, series in (("monthly", monthly), ("quarterly", quarterly))
    )
    return pl.concat(parts)


def default_rates(cycle: Cycle, spreads: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Of a whole bond market, since the demo's own firms are too few. Recovery is what those firms' lenders expect."""
    stress = cycle.stress.reshape(-1, 12).mean(axis=1)
    wave = np.exp(2.8 * stress + unit_generator(seed, "demo defaults").normal(0, 0.35, len(stress)))
    years = pl.DataFrame({"year": FIRST_YEAR + np.arange(len(stress))})
    rates = [years.with_columns(rating=pl.lit(name), default_rate=calm * wave) for name, calm in _DEFAULT_RATES.items()]
    recovery = spreads.group_by(year=pl.col("date").dt.year().cast(pl.Int64)).agg(recovery_rate=pl.mean("recovery"))
    overall = years.with_columns(rating=pl.lit("all"), default_rate=0.007 * wave)
    overall = overall.join(recovery, on="year", how="left", maintain_order="left")
    return pl.concat([*rates, overall], how="diagonal")


def _fading_mean(values: Array, weight: float) -> Array:
    return pl.Series(values).ewm_mean(alpha=weight).to_numpy()
