"""A user's own regression: a formula over any view or query."""

from __future__ import annotations

from typing import TYPE_CHECKING

from estimators.formulas.sources import variable_inputs
from estimators.regression.report import SECTION, describe_model
from estimators.regression.settings import RegressionSettings
from estimators.regression.tables import TABLES
from models.declarations import Estimator, Input, Result, estimator_function
from models.execution.errors import MissingInput

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "INVESTMENT", "RegressionSettings", "estimate"]


@estimator_function
def estimate(
    data: pl.DataFrame | None = None, settings: RegressionSettings | None = None, **others: pl.DataFrame
) -> Result:
    """Estimate a linear regression from a formula, with effects, instruments and errors that suit a panel.

    Args:
        data: The observations. Lags need a column date, and are taken within bond_id or firm_id if there is one.
        settings: A `RegressionSettings`, or a dictionary of changes to the defaults. It must have a formula.
        others: The other views that the formula names, such as macro. A warehouse supplies them.

    Returns:
        A `Result`. Its table regression has the coefficients, in the variables' own units.

    Example:
        >>> from frictions.estimators import regression
        >>> panel = warehouse.sql("FROM firm_quarters")
        >>> settings = {"formula": "spread ~ lag(edf)", "effects": "date", "cluster": "firm_id"}
        >>> regression.estimate(panel, settings)["regression"]["term"].to_list()
        ['lag(edf)']
    """
    from estimators.regression.estimation import estimate_regression

    if data is None or not settings or not settings.formula:
        raise MissingInput(
            'regression needs data and a formula. Try --set "formula=spread ~ lag(leverage)" --save-as NAME, or '
            "--spec investment."
        )
    return estimate_regression(data, others, settings)


def _inputs(settings: RegressionSettings) -> list[Input]:
    if not settings.formula:
        return []
    names = [name for node in settings.needed for name in node.names]
    return variable_inputs(settings.data, [*names, settings.unit] if settings.unit else names)


# After Gilchrist, Sim and Zakrajšek (2014), with the spread split as in Gilchrist and Zakrajšek (2012).
INVESTMENT = {
    "data": "fundamentals",
    "formula": "winsorise(capex / lag(assets)) ~ lag(excess_bond_premium_firms.predicted)"
    " + lag(excess_bond_premium_firms.ebp) + lag(winsorise(sales / assets))",
    "effects": ("firm_id", "period"),
    "cluster": ("firm_id", "period"),
}

ESTIMATOR = Estimator(
    name="regression",
    title="Regressions",
    summary="Your own regression: a formula over any view or query",
    method_version=1,
    settings=RegressionSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    describe_model=describe_model,
    variations={"investment": INVESTMENT},
    shown_columns=("term", "estimate", "std_error", "p_value", "ci_low", "ci_high", "status"),
    shown_rows=60,
    is_quick=False,
)
