"""The names of the series that a forecast reads, and the inputs that they imply."""

from estimators.forecasts.settings import ForecastSettings
from estimators.samples.indicators import Indicator, result_inputs
from models.declarations import Input

OUTCOMES = {
    "gdp": ("GDPC1", "A191RX"),
    "payrolls": ("PAYEMS",),
    "unemployment": ("UNRATE",),
    "industrial_production": ("INDPRO",),
}
CONTROLS = {
    "fed": (("FEDFUNDS", "DFF"),),
    "inflation": (("PCECTPI", "PCEPI", "DPCERG"),),
    "slope": (("GS10", "DGS10"), ("TB3MS", "GS3M", "DGS3MO")),
}
DEFAULT_PREDICTORS = (
    "gz_spread",
    "ebp",
    "bankruptcy_cost.mu",
    "spread_index.mean",
    "excess_bond_premium.gz_spread",
    "excess_bond_premium.ebp",
    "common_factor.common_factor",
    "volatility_index.investment",
    "volatility_index.speculative",
    "volatility_index.overall",
    "asset_volatility.aggregate_volatility",
)


def models(settings: ForecastSettings) -> dict[str, list[Indicator]]:
    names = DEFAULT_PREDICTORS if settings.predictors is None else settings.predictors
    return {name: [Indicator.named(part.strip()) for part in dict.fromkeys(name.split("+"))] for name in names}


def inputs(settings: ForecastSettings) -> tuple[Input, ...]:
    predictors = [predictor for model in models(settings).values() for predictor in model]
    series = (
        *OUTCOMES.get(settings.outcome, (settings.outcome,)),
        *(name for control in settings.controls for names in CONTROLS[control] for name in names),
        *(predictor.name for predictor in predictors if not predictor.table),
    )
    return Input("macro", ("value",), series=series), *result_inputs(predictors, settings.predictors is not None)
