"""A simulated economy whose growth a given indicator predicts."""

import numpy as np
import polars as pl

from estimators.econometrics.simulation import persistent
from models.calendars.series import period_end


def simulate(indicator: pl.DataFrame, effect: float, seed: int = 0) -> pl.DataFrame:
    """Rows of `macro` over the months of `indicator`, which has date and value.

    Monthly growth, in percent per year, is 2.5 plus `effect` times the indicator of the month before, plus noise.
    The controls have no effect.
    """
    rng, months = np.random.default_rng(seed), indicator.height
    growth = 2.5 + effect * indicator["value"].shift().fill_null(0).to_numpy() + 3 * rng.standard_normal(months)
    output, rates = 100 * np.exp(np.cumsum(growth) / 1200), persistent(rng, (months, 3), 0.97)
    series = {
        "INDPRO": output,
        "PCEPI": 100 * np.exp(np.cumsum(2 + rates[:, 0]) / 1200),
        "FEDFUNDS": 4 + rates[:, 1],
        "TB3MS": 3.8 + rates[:, 1],
        "GS10": 5.5 + 0.5 * rates[:, 1] + 0.5 * rates[:, 2],
    }
    wide = indicator.select("date", **series)
    quarters = wide.group_by(period_end(pl.col("date"), "quarterly"), maintain_order=True).agg(GDPC1=pl.mean("INDPRO"))
    parts = (
        frame.unpivot(index="date", variable_name="series").with_columns(frequency=pl.lit(frequency))
        for frequency, frame in (("monthly", wide), ("quarterly", quarters))
    )
    return pl.concat(parts).with_columns(source=pl.lit("simulated"))
