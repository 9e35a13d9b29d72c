"""The two common factors, by year."""

import numpy as np
import polars as pl

from estimators.investment_sensitivity.measures import Measure
from estimators.investment_sensitivity.settings import InvestmentSettings
from estimators.samples.aggregates import difference, first_loaded, per_head
from models.execution.errors import InputError, MissingInput
from models.misallocation.statistics import hp_cycle

MIN_YEARS = 8


def annual_factors(
    macro: pl.DataFrame, years: pl.Series, settings: InvestmentSettings
) -> tuple[pl.DataFrame, dict[str, Measure]]:
    """The cycle of log output and the demeaned log spread, both taken over the span of `years` that has them."""
    output, spread = first_loaded(macro, settings.outputs, "annual"), difference(macro, settings.spread, "annual")
    if not output or not spread:
        lacking = " and ".join(settings.spread) if output else settings.outputs[0]
        raise MissingInput(f"investment-sensitivity needs the macro series {lacking}. Load fred-qd, or fred.")
    output = per_head(output, macro, settings.population, "annual")
    both = (
        output.values.join(spread.values, on="date", maintain_order="left")
        .select(year=pl.col("date").dt.year(), output="value", spread="value_right")
        .filter(pl.col("year").is_between(years.min(), years.max()))
    )
    if (count := both["year"].is_in(years.implode()).sum()) < MIN_YEARS:
        raise MissingInput(
            f"investment-sensitivity needs {MIN_YEARS} years with investment, risk, output and the spread, and has "
            f"{count}. Load longer series, or widen first_year and last_year."
        )
    levels = both.select("output", "spread").to_numpy()
    is_bad = ~(np.isfinite(levels) & (levels > 0)).all(axis=1) | (both["year"].diff().fill_null(1) > 1).to_numpy()
    if is_bad.any():
        raise InputError(
            f"Output or the spread has a gap before {both['year'][int(is_bad.argmax())]}, or not positive in that "
            "year. Load them again, check the order of spread, or set first_year and last_year to one side."
        )
    logs = np.log(levels)
    factors = both.with_columns(output=hp_cycle(logs[:, 0], settings.smoothing), spread=logs[:, 1] - logs[:, 1].mean())
    total = ", not per head" if settings.population is None else ""
    return factors, {
        "output": Measure(f"the log cycle of {output.origin}{total}", pl.col("output"), bool(total)),
        "spread": Measure(f"the demeaned log of {spread.origin}", pl.col("spread")),
    }
