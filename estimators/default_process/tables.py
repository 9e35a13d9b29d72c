"""The result tables of default-process."""

from models.declarations import Column, Table

PARAMETERS = Table(
    name="default_process",
    comment="The five parameters of the quarterly default rate's chain (Kim 2012, Table 4)",
    key=("parameter",),
    columns=(
        Column("parameter", "text", "stay_low (φ₁), drop_low (φ₂), persistence (ρ), mean (ν̄) or shock_sd (σ)"),
        Column("estimate", "real", "Rates are decimals per quarter"),
        Column(
            "std_error", "real", "With parameters at a bound held there; null for those, and if above its whole range"
        ),
        Column("n_obs", "integer", "Years of default rates, or quarters of spreads"),
        Column("status", "text", "ok, at_bound, weakly_identified, not_converged, or poor_fit if a moment is missed"),
    ),
    estimates={"estimate": "std_error"},
)
MOMENTS = Table(
    name="default_process_moments",
    comment="The data's moments beside the fitted chain's exact ones (Kim 2012, Tables 5 and 9)",
    key=("series", "moment"),
    columns=(
        Column("series", "text", "default_rate, decimal per year; or spread, decimal per quarter"),
        Column("moment", "text", "mean, sd, autocorrelation, share_low, skewness or excess_kurtosis"),
        Column("data", "real", "Null for the series that was not fitted"),
        Column("model", "real", "In the stationary distribution"),
        Column("std_error", "real", "Of the data's moment, across samples from the fitted chain"),
        Column("weight", "real", "Zero if it was no target"),
    ),
    estimates={"model": None},
)
CHAIN = Table(
    name="default_process_chain",
    comment="The fitted transition matrix of the quarterly default rate",
    key=("default_rate", "next_default_rate"),
    columns=(
        Column("default_rate", "real", "This quarter's, decimal per quarter"),
        Column("next_default_rate", "real", "Next quarter's"),
        Column("probability", "real", "Of that move"),
        Column("stationary_probability", "real", "Of this quarter's rate"),
    ),
)
TABLES = (PARAMETERS, MOMENTS, CHAIN)
