"""What creditors recover in each state of the business cycle, by simulated moments (Chen 2010, Table III)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from estimators.default_losses.report import SECTION
from estimators.default_losses.settings import SMALL_CHAIN, DefaultLossesSettings
from estimators.default_losses.tables import TABLES
from models.declarations import Estimator, Input, Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ESTIMATOR", "SMALL_CHAIN", "DefaultLossesSettings", "estimate"]


def estimate(
    settings: DefaultLossesSettings | None = None,
    *,
    default_rates: pl.DataFrame | None = None,
    macro: pl.DataFrame | None = None,
) -> Result:
    from estimators.default_losses.estimation import estimate_losses

    return estimate_losses(settings or DefaultLossesSettings(), default_rates, macro)


def _inputs(settings: DefaultLossesSettings) -> tuple[Input, ...]:
    if settings.targets == "given":
        return ()
    return (
        Input("default_rates", ("default_rate",), ("recovery_rate", "loss_rate")),
        Input("macro", ("value",), needed=False, series=settings.profit_series),
    )


ESTIMATOR = Estimator(
    name="default-losses",
    title="Default losses over the cycle",
    summary="Creditors' recovery by state of the business cycle, by simulated moments (Chen 2010)",
    method_version=2,
    settings=DefaultLossesSettings,
    inputs=_inputs,
    tables=TABLES,
    estimate=estimate,
    section=SECTION,
    printed=Path(__file__).with_name("printed.toml"),
    variations={
        "loaded": {"targets": "loaded"},
        "five-moments": {"moments": "five", "chain": "nearest-neighbour", "years": None},
    },
    is_quick=False,
)
