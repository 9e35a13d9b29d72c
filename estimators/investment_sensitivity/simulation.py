"""Firms whose investment follows equation 1 with known coefficients."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from estimators.econometrics.simulation import persistent
from models.calendars.series import period_ends
from models.execution.work import unit_generator
from models.misallocation.statistics import hp_cycle
from models.numerics.arrays import Array

# Near the paper's, with smaller loadings on the spread and leverage so that investment stays positive.
TRUTH = {
    **{"output": 1.07, "output_x_size": -0.007, "output_x_risk": 1.57},
    **{"spread": -0.06, "spread_x_size": -0.002, "spread_x_risk": -0.33},
    **{"mpk": 0.03, "leverage": -0.2, "cash_flow": 0.09, "tobins_q": 0.07, "trend": -0.003, "trend_squared": 0.00005},
}


@dataclass(frozen=True)
class SimulatedInvestment:
    fundamentals: pl.DataFrame
    firm_months: pl.DataFrame  # equity_volatility
    macro: pl.DataFrame  # BAA and AAA, and GDPC1 unless it was given
    truth: pl.DataFrame  # term, true_estimate


def simulate(
    *, firms: int = 300, years: int = 28, noise: float = 0.03, seed: int = 0, output: pl.DataFrame | None = None
) -> SimulatedInvestment:
    """Years run from 1980, or are the whole years of `output`: quarterly real GDP, as date and value.

    Accounts start two years earlier, for the lags.
    """
    rng, series = unit_generator(seed, "simulated investment"), {}
    if output is None:
        dates = period_ends(date(1980, 1, 1), 4 * years, "quarterly")
        series["GDPC1"] = level = 100 * np.exp(
            0.007 * np.arange(4 * years) + 0.02 * persistent(rng, (4 * years, 1), 0.9)[:, 0]
        )
    else:
        whole = output.sort("date").filter(pl.len().over(pl.col("date").dt.year()) == 4)
        dates, level, years = whole["date"], whole["value"].to_numpy(), whole.height // 4
    gap = np.exp(0.3 * persistent(rng, (4 * years, 1), 0.8)[:, 0] - 6 * hp_cycle(np.log(level), 1600))
    series |= {"AAA": np.full(4 * years, 6.0), "BAA": 6 + gap}
    log_output, log_spread = (np.log(quarterly.reshape(years, 4).mean(axis=1))[:, None] for quarterly in (level, gap))
    factors = {"output": hp_cycle(log_output, 100), "spread": log_spread - log_spread.mean()}

    def around(typical: float, scatter: float) -> Array:
        """Year × firm, with a lasting part and a passing one."""
        return np.asarray(
            typical * np.exp(scatter * (rng.standard_normal(firms) + rng.standard_normal((years + 2, firms)) / 2))
        )

    assets, volatility = around(1000, 0.7), around(0.35, 0.25)
    stocks = {"assets": assets, "ppe": assets * around(0.3, 0.2), "liabilities": assets * around(0.45, 0.2)}
    stocks["market_equity"] = assets * around(1, 0.3)
    flows = {
        name: assets * around(share, 0.3) for name, share in (("sales", 1), ("earnings", 0.05), ("depreciation", 0.04))
    }
    last = {name: values[1:-1] for name, values in (stocks | flows).items()}
    traits = {
        "size": last["assets"] / np.median(last["assets"], axis=1, keepdims=True) - 1,
        "risk": volatility[2:] - np.median(volatility[2:], axis=1, keepdims=True),
    }
    trend = np.arange(1.0, years + 1)[:, None]
    terms = factors | {f"{factor}_x_{trait}": factors[factor] * traits[trait] for factor in factors for trait in traits}
    terms |= {
        "mpk": last["sales"] / last["ppe"],
        "leverage": last["liabilities"] / last["assets"],
        "cash_flow": (last["earnings"] + last["depreciation"]) / assets[:-2],
        "tobins_q": (last["liabilities"] + last["market_equity"]) / last["assets"],
        "trend": trend,
        "trend_squared": trend**2,
    }
    # A firm's effect rises with its leverage, so that a regression without effects is biased.
    effects = 0.35 + 0.3 * terms["leverage"].mean(axis=0)
    rate = effects + sum(TRUTH[name] * terms[name] for name in TRUTH) + noise * rng.standard_normal((years, firms))
    flows["capex"] = np.vstack([np.full((2, firms), np.nan), rate * last["ppe"]])

    first = dates[0].year - 2
    accounts = stocks | {name: values / 4 for name, values in flows.items()}
    macro = pl.DataFrame({"date": dates, **series}).unpivot(index="date", variable_name="series")
    return SimulatedInvestment(
        _panel(accounts, date(first, 1, 1), "quarterly", 4),
        _panel({"equity_volatility": volatility}, date(first - 1, 7, 1), "monthly", 12),
        macro.with_columns(source=pl.lit("simulated"), frequency=pl.lit("quarterly")),
        pl.DataFrame({"term": list(TRUTH), "true_estimate": list(TRUTH.values())}),
    )


def _panel(columns: dict[str, Array], first: date, frequency: str, per_year: int) -> pl.DataFrame:
    years, firms = next(iter(columns.values())).shape
    names = pl.DataFrame({"firm_id": [f"SIMK{firm:05}" for firm in range(firms)]})
    keys = names.join(period_ends(first, years * per_year, frequency).to_frame(), how="cross").sort("firm_id", "date")
    return keys.with_columns(
        pl.Series(name, np.repeat(values.T, per_year), nan_to_null=True) for name, values in columns.items()
    )
