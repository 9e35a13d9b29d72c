"""The result tables of local-projections."""

from models.declarations import Column, Table

RESPONSES = Table(
    name="local_projections",
    comment="The outcome's response at each horizon to a shock of shock_size",
    key=("horizon",),
    columns=(
        Column("horizon", "integer", "Periods after the shock"),
        Column("estimate", "real", "Percent for a macro series that enters by its growth; otherwise its own units"),
        Column("std_error", "real", "HC3 for a macro series; clustered in a panel"),
        Column("ci_low", "real", "Lower end of the band, 90% by default; for a macro series from a bootstrap"),
        Column("ci_high", "real", "Upper end"),
        Column("n_obs", "integer", "Rows in this horizon's regression"),
        Column("shock_size", "real", "The rise that the response is to, in the shock's own units"),
        Column("uncorrected", "real", "With firm effects, the estimate before the split-panel jackknife"),
        Column("var_response", "real", "The response in a comparable run of credit-shocks, to a shock of this size"),
        Column(
            "status",
            "text",
            "ok, too_few_observations, too_few_clusters, explosive, weakly_identified, weak_predictor, short_panel, "
            "one_firm_decides or covariance_repaired",
        ),
    ),
    estimates={"estimate": "std_error"},
)
FIT = Table(
    name="local_projection_fit",
    comment="The variables, sample and method of each local projection",
    key=("outcome",),
    columns=(
        Column("outcome", "text", "What responds"),
        Column("shock", "text", "What rises"),
        Column("same_period", "text", "The controls that enter in the shock's own period; null if there are none"),
        Column("lagged", "text", "The variables whose lags enter"),
        Column("effects", "text", "The absorbed effects of a panel; null if there are none"),
        Column("errors", "text", "How the errors and bands were found, in words"),
        Column("frequency", "text", "The length of a period"),
        Column("is_cumulative", "boolean", "Whether the outcome is summed from the shock's period to the horizon"),
        Column("units", "text", "The units of the response, in words"),
        Column("shock_sd", "real", "The standard deviation of the shock's unexpected part, in its own units"),
        Column("confidence", "real", "The level of the bands"),
        Column("first_period", "text", "The sample's first period; for macro series with the lags"),
        Column("last_period", "text", "Its last"),
        Column("n_units", "integer", "Firms, or other units, in a panel"),
        Column("var_spec", "text", "The specification of credit-shocks that var_response is from"),
    ),
    estimates={"shock_sd": None},
)
TABLES = (RESPONSES, FIT)
