"""The Markov chain of risky firms' default rate, fitted to default rates or to spreads (Kim 2012, Tables 4 and 9)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.default_process.report import SECTION
from estimators.default_process.settings import GRADE_YIELDS, ProcessSettings
from estimators.default_process.tables import TABLES
from models.declarations import Estimator, Input, Result, estimator_function

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "ProcessSettings", "estimate"]


@estimator_function
def estimate(
    default_rates: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
    settings: ProcessSettings | None = None,
) -> Result:
    """Fit a Markov chain to risky firms' default rate, by minimum distance.

    Args:
        default_rates: Rows of the view default_rates. Rates are decimals per year.
        macro: Bond yields in percent, if the target is spreads.
        settings: A `ProcessSettings`, or a dictionary of changes to the defaults.

    Returns:
        A `Result`. Its table default_process has the parameters, per quarter.

    Example:
        >>> from frictions.estimators import default_process
        >>> from frictions.estimators.default_process.simulation import simulate
        >>> default_process.estimate(simulate()).summary()  # doctest: +SKIP
    """
    from estimators.default_process.estimation import estimate_process

    return estimate_process(default_rates, macro, settings or ProcessSettings())


def _inputs(settings: ProcessSettings) -> tuple[Input, ...]:
    if settings.target == "default-rates":
        return (Input("default_rates", ("default_rate",)),)
    return (Input("macro", ("value",), series=settings.spread or ("BAA", "AAA", *GRADE_YIELDS.values())),)


ESTIMATOR = Estimator(
    name="default-process",
    title="The process of default rates",
    summary="The Markov chain of risky firms' default rate, by minimum distance (Kim 2012)",
    method_version=1,
    settings=ProcessSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    variations={"risk-neutral": {"target": "spreads", "first_period": "1997Q1"}, "latest": {"last_period": "none"}},
)
