"""Quarterly bankruptcy costs μ_t, after Levin, Natalucci and Zakrajšek (2004)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.bankruptcy_cost.report import SECTION
from estimators.bankruptcy_cost.settings import BankruptcyCostSettings
from estimators.bankruptcy_cost.tables import DETAILS, TABLES
from estimators.samples.control_settings import CONTROL_PREFIX
from models.declarations import Estimator, Input, Result, estimator_function

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "MATCHED", "STEADY", "BankruptcyCostSettings", "estimate"]


@estimator_function
def estimate(
    firm_quarters: pl.DataFrame,
    settings: BankruptcyCostSettings | None = None,
    details: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
    default_rates: pl.DataFrame | None = None,
) -> Result:
    """Estimate the bankruptcy cost μ of each quarter, from firms' spreads, leverage and default probabilities.

    Args:
        firm_quarters: Rows of the view firm_quarters. Spreads and default probabilities are decimals per year.
        settings: A `BankruptcyCostSettings`, or a dictionary of changes to the defaults.
        details: Rows of derived_firm_quarters, which add firms' equity and bonds to the sample's summary.
        macro: It may hold the Fed's series ebp, which serves only the checks.
        default_rates: It may hold recovery rates, which serve only the checks.

    Returns:
        A `Result`. Its table bankruptcy_cost has μ, as a share of assets, with its interval and status.

    Example:
        >>> from frictions.estimators import bankruptcy_cost
        >>> from frictions.estimators.bankruptcy_cost.simulation import simulate
        >>> simulated = simulate([0.1, 0.3], firms=200, noise=0)
        >>> result = bankruptcy_cost.estimate(simulated.firm_quarters)
        >>> result["bankruptcy_cost"]["mu"].round(2).to_list()
        [0.1, 0.3]
    """
    from estimators.bankruptcy_cost.estimation import estimate_panel

    return estimate_panel(firm_quarters, settings or BankruptcyCostSettings(), details, macro, default_rates)


def _verdict(quarters: pl.DataFrame) -> list[str]:
    from estimators.bankruptcy_cost.verdict import verdict

    return verdict(quarters)


_PAPERS_SAMPLE = {"exclude_financials": True, "exclude_defaulted": True}
STEADY = {**_PAPERS_SAMPLE, "weighting": "variance", "smoothing": True, "carry_ratings": True, "trim_spread": False}
MATCHED = {**STEADY, "edf_horizon": "spread"}
_TERM_EDF_REMEDY = (
    "It is the default probability per year over the life of the spread, which a one-year EDF does not give. Load "
    "accounts and daily equity, from which it is derived; or a vendor's EDF over several years, with --map "
    "term_edf=COLUMN or --map cumulative_edf=COLUMN. With one-year EDFs alone, use the specification steady."
)


def _inputs(settings: BankruptcyCostSettings) -> tuple[Input, ...]:
    return (
        Input(
            "firm_quarters",
            ("leverage", "spread", settings.edf_column),
            settings.columns,
            facts=settings.controls,
            facts_prefix=CONTROL_PREFIX,
            serves=("firm_quarters",),
            lagged=("leverage", settings.edf_column),
            remedies={"term_edf": _TERM_EDF_REMEDY},
        ),
        Input(
            "derived_firm_quarters",
            optional=DETAILS,
            needed=False,
            argument="details",
            serves=("firm_quarters",),
            lagged=("market_equity",),
        ),
        Input("macro", optional=("value",), needed=False, series=("ebp",), is_evidence=True),
        Input("default_rates", optional=("recovery_rate", "loss_rate"), needed=False, is_evidence=True),
    )


ESTIMATOR = Estimator(
    name="bankruptcy-cost",
    title="Bankruptcy costs",
    summary="The share of a firm's assets lost in default, by quarter (Levin, Natalucci and Zakrajšek 2004)",
    method_version=3,
    settings=BankruptcyCostSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    specifications={"benchmark": {}, "no-rating": {"rating_effects": False}},
    variations={"steady": STEADY, "matched": MATCHED},
    recommended={"benchmark": _PAPERS_SAMPLE, "no-rating": _PAPERS_SAMPLE, "steady": {}, "matched": {}},
    shown_columns=("period", "n_obs", "effective_firms", "mu", "ci_low", "ci_high", "influence", "status"),
    shown_rows=8,
    verdict=_verdict,
)
