"""A simulated bond panel whose excess premium is known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from estimators.econometrics.simulation import persistent
from models.calendars.series import period_ends, period_label
from models.yield_curve import svensson_yield

GRADES = ("AA", "A", "BBB", "BB", "B")
INDUSTRIES = ("211", "311", "325", "334", "336", "517")
COEFFICIENTS = {
    "distance_to_default": -0.07,
    "log_duration": 0.10,
    "log_par": -0.05,
    "log_coupon": 0.30,
    "log_age": 0.04,
    "callable": 0.15,
    "callable_x_level": -2.0,
}
NOISE = 0.15


@dataclass(frozen=True)
class SimulatedBonds:
    bond_months: pl.DataFrame
    firm_months: pl.DataFrame
    yield_curve: pl.DataFrame
    truth: pl.DataFrame  # period, date, true_ebp, and the shock to all log spreads behind it


def simulate(*, firms: int = 120, months: int = 240, callable_share: float = 0.5, seed: int = 0) -> SimulatedBonds:
    """Simulate a monthly panel of bonds whose excess bond premium is known.

    Log spreads are linear in the terms of `COEFFICIENTS`, plus rating and industry effects, noise, and a common
    monthly shock that peaks near the 2001 and 2008 recessions. The estimator takes that shock to be uncorrelated
    with its regressors, so it is made so in the sample.

    Args:
        firms: The number of firms. Each has three bonds.
        months: The length of the panel, which starts in January 1995.
        callable_share: The probability that a bond is callable.
        seed: The seed of the random draws.

    Returns:
        A `SimulatedBonds`, with the datasets `bond_months`, `firm_months` and `yield_curve`. Its `truth` has each
        month's `true_ebp`, as a decimal per year, and the `shock` to log spreads.

    Example:
        >>> from estimators.bond_premium.simulation import simulate
        >>> simulated = simulate(firms=10, months=36)
        >>> simulated.bond_months.height, simulated.firm_months.height
        (1080, 360)
        >>> simulated.truth.columns
        ['date', 'period', 'true_ebp', 'shock']
    """
    rng = np.random.default_rng(seed)
    dates = period_ends(date(1995, 1, 1), months, "monthly")
    curve = _curve(rng, dates[-1])
    daily = svensson_yield(np.array([[1], [5], [10]]), curve.drop("date").to_numpy().T)
    by_month = pl.DataFrame(daily.T, ["short", "medium", "long"], orient="row").with_columns(move=pl.col("long").diff())
    groups = by_month.group_by(curve["date"].dt.month_end(), maintain_order=True)
    *yields, wobble = groups.agg(pl.exclude("move").last(), pl.col("move").std()).drop("date").to_numpy().T
    level = np.mean(yields, axis=0)

    stress = persistent(rng, (months, 1), 0.95)
    risk = rng.standard_normal(firms) + 0.5 * persistent(rng, (months, firms), 0.95) + 0.4 * stress
    grade = np.digitize(risk.mean(axis=0) + 0.4 * rng.standard_normal(firms), [-1.2, -0.4, 0.4, 1.2])
    industry = rng.integers(len(INDUSTRIES), size=firms)
    distance = 6 - 1.5 * risk + 0.3 * rng.standard_normal(risk.shape)

    owner = np.repeat(np.arange(firms), 3)
    term = rng.uniform(8, 20, len(owner))  # a bond is issued again two years before it matures
    age = (rng.uniform(0, 6, len(owner)) + np.arange(months)[:, None] / 12) % (term - 2) + 1 / 12
    par, coupon = rng.uniform(100, 900, len(owner)), rng.uniform(0.03, 0.09, len(owner))
    callable_ = rng.random(len(owner)) < callable_share
    duration = -np.expm1(-coupon * (term - age)) / coupon
    regressors = (distance[:, owner], *map(np.log, (duration, par, coupon, age)), callable_, callable_ * level[:, None])
    fitted = sum(c * x for c, x in zip(COEFFICIENTS.values(), regressors, strict=True))
    fitted = fitted - 3 + (0.25 * grade + 0.03 * industry)[owner]

    peaks = sum(size * np.exp(-(((np.arange(months) - at) / 9) ** 2)) for at, size in ((70, 0.4), (160, 0.6)))
    shock = peaks + 0.1 * persistent(rng, (months,), 0.8)
    moving = (distance[:, owner], np.log(duration), np.log(age))
    averages = np.column_stack(
        [np.ones(months), *yields, wobble, *(x @ w for x in moving for w in (callable_, ~callable_))]
    )
    shock = shock - averages @ np.linalg.lstsq(averages, shock)[0]
    expected = np.exp(fitted + NOISE**2 / 2).mean(axis=1)
    spread = np.exp(fitted + shock[:, None] + NOISE * rng.standard_normal(age.shape))

    def long(units: int, **columns: np.ndarray) -> pl.DataFrame:
        flat = {name: np.broadcast_to(values, (months, units)).ravel() for name, values in columns.items()}
        return pl.DataFrame(flat).with_columns(dates.gather(np.repeat(np.arange(months), units)))

    names, rating = np.array([f"SIMB{firm:04}" for firm in range(firms)]), np.take(GRADES, grade)
    aggregate = 0.16 * np.exp(0.15 * risk + 0.25 * stress + shock[:, None] + 0.1 * rng.standard_normal(risk.shape))
    idiosyncratic = 0.26 * np.exp(0.25 * risk + 0.5 * shock[:, None] + 0.1 * rng.standard_normal(risk.shape))
    return SimulatedBonds(
        bond_months=long(
            len(owner),
            bond_id=np.array([f"{names[firm]}-{bond % 3}" for bond, firm in enumerate(owner)]),
            firm_id=names[owner],
            spread=spread,
            duration=duration,
            par=par,
            coupon=coupon,
            age=age,
            years_to_maturity=term - age,
            callable=callable_,
            rating=rating[owner],
        ),
        firm_months=long(
            firms,
            firm_id=names,
            distance_to_default=distance,
            market_leverage=1 / (1 + np.exp(0.9 - 0.6 * risk - 0.1 * rng.standard_normal(risk.shape))),
            aggregate_volatility=aggregate,
            idiosyncratic_volatility=idiosyncratic,
            equity_volatility=np.hypot(aggregate, idiosyncratic),
            rating=rating,
            industry=np.take(INDUSTRIES, industry),
        ),
        yield_curve=curve,
        truth=dates.to_frame().with_columns(
            period=period_label(pl.col("date"), "monthly"),
            true_ebp=expected * (np.exp(shock) - np.exp(shock.var() / 2)),
            shock=shock,
        ),
    )


def _curve(rng: np.random.Generator, last: date) -> pl.DataFrame:
    days = pl.date_range(date(1995, 1, 1), last, eager=True)
    days = days.filter(days.dt.weekday() < 6)
    moves = persistent(rng, (len(days), 3), 0.999) * [0.01, 0.012, 0.015] + [0.05, -0.015, 0]
    betas = pl.DataFrame(moves, ["beta0", "beta1", "beta2"], orient="row")
    return days.to_frame("date").hstack(betas).with_columns(beta3=0.0, tau1=2.0, tau2=10.0)
