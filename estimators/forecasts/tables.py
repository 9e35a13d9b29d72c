"""The result tables of the forecast estimator. Growth is in percent per year; a change in level is per year."""

from estimators.econometrics.columns import ADJ_R2, coefficient_table
from models.declarations import DATE, PERIOD, Column, Table

_MODEL = Column("model", "text", "The predictors, or baseline for the model without any")
_OUTCOME = Column("outcome", "text", "What is forecast")
_FULL = Column("full_sample_predictor", "boolean", "True if a predictor was itself estimated on the full sample")
_UNITS = "percent per year, or for a level its change per year"

LATEST = Table(
    name="forecast",
    comment="Each model's forecast from the latest origin that has all its regressors",
    key=("model",),
    columns=(
        _MODEL,
        _OUTCOME,
        Column("origin", "text", "The period of the latest predictors"),
        Column("target", "text", "The change runs from the period before the origin to this one"),
        Column("forecast", "real", f"The change, {_UNITS}; null if the outcome is already known"),
        Column("std_error", "real", "Of the forecast error: the residual's and the coefficients' together"),
        Column("ci_low", "real", "Lower end of its interval, 90% by default"),
        Column("ci_high", "real", "Upper end"),
        Column(
            "status",
            "text",
            "ok, outcome_known, too_few_observations, weakly_identified, weak_predictor or newey_west_instead",
        ),
    ),
    estimates={"forecast": "std_error"},
)
COEFFICIENTS = coefficient_table(
    "forecast_coefficients",
    "The coefficients of equation (4.9), with regressors in their own units (Table 4.11)",
    _MODEL,
    extra=(
        Column("std_coefficient", "real", "Times the regressor's standard deviation, over the outcome's"),
        Column("critical_value", "real", "The size of t_statistic beyond which it is significant at 5%"),
        Column("ci_low", "real", "The estimate less that many standard errors: the lower end of a 95% interval"),
        Column("ci_high", "real", "Upper end"),
    ),
    later=("critical_value", "ci_low", "ci_high"),
)
FITS = Table(
    name="forecast_fits",
    comment="Each model's sample and fit",
    key=("model",),
    columns=(
        _MODEL,
        _OUTCOME,
        Column("first_origin", "text", "First origin in the sample"),
        Column("last_origin", "text", "Last origin in the sample"),
        Column("n_obs", "integer", "Origins in the sample"),
        Column("n_gaps", "integer", "Origins between those two that lack a value"),
        Column("lags", "integer", "Own lags"),
        ADJ_R2,
        Column("adj_r2_without", "real", "Without the predictors, on the same origins and lags"),
        _FULL,
        Column("status", "text", "As in the view forecast, but never outcome_known"),
        Column("n_weak", "integer", "Origins at which a predictor's own status is not ok"),
    ),
    later=("n_weak",),
    estimates={"adj_r2": None},
)
EVALUATION = Table(
    name="forecast_evaluation",
    comment="Out-of-sample accuracy against the model without the predictors, on the same windows",
    key=("model",),
    columns=(
        _MODEL,
        _OUTCOME,
        Column("n_forecasts", "integer", "Forecasts whose outcome is known"),
        Column("rmse", "real", f"Root mean squared error, {_UNITS}"),
        Column("rmse_without", "real", "The same without the predictors"),
        Column("rmse_ratio", "real", "Below 1 if the predictors help"),
        Column("clark_west", "real", "The statistic of Clark and West (2007), with Newey-West errors"),
        Column("p_value", "real", "One-sided: small if the predictors help"),
        _FULL,
        Column("status", "text", "ok, too_few_observations, weakly_identified or weak_predictor"),
    ),
    estimates={"rmse_ratio": None},
)
PATHS = Table(
    name="forecast_out_of_sample",
    comment="The forecast from each origin, fitted on the outcomes known by then",
    key=("model", "period"),
    columns=(
        _MODEL,
        PERIOD,
        DATE,
        Column("actual", "real", f"The change that followed, {_UNITS}; null if it is not yet known"),
        Column("forecast", "real", "With the predictors"),
        Column("forecast_without", "real", "Without them"),
    ),
    estimates={"forecast": None},
)
TABLES = (LATEST, COEFFICIENTS, FITS, EVALUATION, PATHS)
