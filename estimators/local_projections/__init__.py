"""Responses by horizon, of a macro series or of a firm's outcome, by the local projections of Jordà (2005)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from estimators.credit_shocks import tables as var_tables
from estimators.credit_shocks.variables import inputs as series_inputs
from estimators.formulas.sources import variable_inputs
from estimators.local_projections.report import SECTION
from estimators.local_projections.settings import LocalProjectionSettings
from estimators.local_projections.tables import TABLES
from models.declarations import Estimator, Input, Result, estimator_function

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "LocalProjectionSettings", "estimate"]


@estimator_function
def estimate(data: pl.DataFrame, settings: LocalProjectionSettings | None = None, **others: pl.DataFrame) -> Result:
    """Follow an outcome after a shock, with one regression for each horizon.

    Args:
        data: Rows of the view macro. If the setting data names a panel, they are its rows, with firm_id and date.
        settings: A `LocalProjectionSettings`, or a dictionary of changes to the defaults.
        others: The views that the variables name, as in bankruptcy_cost=frame, and the tables of a VAR to compare with.

    Returns:
        A `Result`. Its table local_projections has the response at each horizon, in percent or the outcome's units.

    Example:
        >>> from frictions.estimators import local_projections
        >>> from frictions.estimators.local_projections.simulation import simulate
        >>> economy = simulate()
        >>> local_projections.estimate(economy.data, economy.settings)["local_projections"].height
        13
    """
    from estimators.local_projections.estimation import estimate_projections

    return estimate_projections(data, others, settings or LocalProjectionSettings())


def _inputs(settings: LocalProjectionSettings) -> list[Input]:
    if settings.is_panel:
        return variable_inputs(settings.data, settings.panel_columns)
    macro, *results = series_inputs(settings.of_series, (settings.outcome or "gdp",))
    inputs = [replace(macro, argument="data"), *results]
    if settings.frequency != "monthly":
        for table in (var_tables.FIT, var_tables.RESPONSES):
            inputs.append(Input(table.name, optional=tuple(table.names), needed=False, as_view=True, is_evidence=True))
    return inputs


ESTIMATOR = Estimator(
    name="local-projections",
    title="Local projections",
    summary="The response of a macro series, or of a firm's outcome, at each horizon after a shock (Jordà 2005)",
    method_version=1,
    settings=LocalProjectionSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    variations={
        "investment": {"outcome": "investment"},
        "firms": {"data": "firm_quarters", "outcome": "log(spread)", "shock": "log(leverage)", "horizon": 4},
    },
    shown_columns=("horizon", "estimate", "std_error", "ci_low", "ci_high", "n_obs", "shock_size", "status"),
    is_quick=False,
)
