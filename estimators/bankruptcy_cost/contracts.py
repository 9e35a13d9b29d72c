"""Each firm's contract at the estimated and the counterfactual costs, and their weighted distributions."""

import numpy as np
import polars as pl

from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.bankruptcy_cost.tables import DISTRIBUTION, MEASURES, PERCENTILES
from models.contract import annual_spread, contract_at, implied_volatility
from models.numerics.arrays import Array


def firm_contracts(fitted: pl.DataFrame, settings: BankruptcyCostSettings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The estimated and the counterfactual contracts of firms that carry their quarter's `mu`."""
    leverage, z, estimated = (fitted[name].to_numpy() for name in ("leverage", "z", "mu"))
    rate = settings.risk_free_rate
    sales = pl.col("sales").fill_null(0).clip(lower_bound=0)
    by_sales = sales.sum().over("date") > 0
    fitted = fitted.with_columns(
        weighting=pl.when(by_sales).then(pl.lit("sales")).otherwise(pl.lit("equal")),
        weight=pl.when(by_sales).then(sales / sales.sum().over("date")).otherwise(1 / pl.len().over("date")),
    )

    def priced(sigma: Array, mu: Array | float, scenario: str) -> pl.DataFrame:
        contract = contract_at(leverage, z, sigma, mu, rate)
        return fitted.with_columns(
            mu=mu,
            scenario=pl.lit(scenario),
            volatility=contract.volatility,
            threshold=contract.threshold,
            finance_premium=annual_spread(contract.premium_ratio, rate),
            model_spread=annual_spread(contract.rate_ratio, rate),
            recovery_rate=contract.recovery,
        )

    sigma = implied_volatility(leverage, z, estimated)
    firms = priced(sigma, estimated, "estimated")
    held = settings.counterfactual_contract == "held"
    others = [
        priced(sigma if held else implied_volatility(leverage, z, mu), mu, f"mu={mu:.15g}")
        for mu in dict.fromkeys(settings.counterfactual_mu)
    ]
    return firms, pl.concat([firms.clear(), *others])


def distribution(firms: pl.DataFrame, counterfactuals: pl.DataFrame) -> pl.DataFrame:
    """Weighted means and percentiles. A percentile is a firm's own value, as in the paper's footnote 17."""
    labels = ("period", "date", "scenario", "weighting")
    contracts = pl.concat(frame.select(*labels, "weight", *MEASURES) for frame in (firms, counterfactuals))
    # The allowance keeps weights that sum to exactly p% from missing it by rounding.
    shares = np.array(PERCENTILES) / 100 - 1e-12
    rows = []
    for group in contracts.partition_by("date", "scenario"):
        key, weights = group.row(0)[: len(labels)], group["weight"].to_numpy()
        for measure in MEASURES:
            values = group[measure].to_numpy()
            kept = (weights > 0) & ~np.isnan(values)
            row = dict(zip(labels, key, strict=True), measure=measure, n_obs=int(kept.sum()))
            if kept.any():
                order = np.flatnonzero(kept)[np.argsort(values[kept])]
                reached = np.cumsum(weights[order])
                percentiles = values[order[np.searchsorted(reached, shares * reached[-1])]]
                row["mean"] = values[order] @ weights[order] / reached[-1]
                row.update(zip((f"p{p}" for p in PERCENTILES), percentiles, strict=True))
            rows.append(row)
    return pl.DataFrame(rows, schema=DISTRIBUTION.schema)
