"""The result tables of default-losses."""

from models.declarations import Column, Table

PARAMETERS = ("constant", "growth", "growth_squared", "volatility", "idiosyncratic_volatility")
MOMENTS = ("default_probability", "recovery_mean", "recovery_volatility", "default_correlation", "profit_correlation")
_PARAMETER = Column("parameter", "text", "A coefficient of creditors' share α, or idiosyncratic_volatility")
_MOMENT = Column("moment", "text", "Named as the setting that gives it")
_STD_ERROR = Column("std_error", "real", "From the targets' sampling error; null if they are not met")

ESTIMATES = Table(
    name="default_losses",
    comment="Creditors' share of firm value against consumption's growth and volatility (Chen 2010, Table III)",
    key=("parameter",),
    columns=(
        _PARAMETER,
        Column("estimate", "real", "With rates as decimals per year"),
        _STD_ERROR,
        Column("status", "text", "ok, not_converged, at_bound, moments_missed or weakly_identified"),
    ),
    estimates={"estimate": "std_error"},
)
FIT = Table(
    name="default_losses_moments",
    comment="The five moments in the data and in the model",
    key=("moment",),
    columns=(
        _MOMENT,
        Column("source", "text", "given, in the settings, or loaded"),
        Column("n_years", "integer", "Years of data behind the target"),
        Column("target", "real", "Its value in the data"),
        Column("std_error", "real", "Of the target"),
        Column("model", "real", "The model's value at the estimates"),
        Column("at_start", "real", "Its value at the settings' own parameters, by default the paper's estimates"),
        Column("role", "text", "target, if it is fitted; or check"),
        Column("band_low", "real", "The model's 5th percentile across histories as long as the data"),
        Column("band_high", "real", "Its 95th"),
    ),
    later=("at_start", "role", "band_low", "band_high"),
    estimates={"model": None},
)
STATES = Table(
    name="default_losses_states",
    comment="The estimated share of before-tax unlevered value that creditors get, by state (Figure 3)",
    key=("state",),
    columns=(
        Column("state", "integer", "Its number"),
        Column("probability", "real", "Stationary probability"),
        Column("growth", "real", "Expected growth of consumption, per year"),
        Column("volatility", "real", "Its volatility"),
        Column("recovery_share", "real", "α"),
        _STD_ERROR,
    ),
    estimates={"recovery_share": "std_error"},
)
SENSITIVITY = Table(
    name="default_losses_sensitivity",
    comment="Which moment identifies which parameter (Andrews, Gentzkow and Shapiro 2017)",
    key=("parameter", "moment"),
    columns=(
        _PARAMETER,
        _MOMENT,
        Column("effect", "real", "How far the estimate moves when the target rises by one standard error"),
    ),
    estimates={"effect": None},
)
IDENTIFICATION = Table(
    name="default_losses_identification",
    comment="Independent directions among the parameters, from the best identified to the worst",
    key=("direction",),
    columns=(
        Column("direction", "integer", "1 for the best identified"),
        Column("strength", "real", "Standard errors by which the moments move over half the searched range"),
        Column("mainly", "text", "The searched coordinate that it weighs most"),
    ),
    estimates={"strength": None},
)
TABLES = (ESTIMATES, FIT, STATES, SENSITIVITY, IDENTIFICATION)
