"""Bond premium and forecasts"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "common_factor",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("mean_spread", sa.Double()),
        sa.Column("predicted", sa.Double()),
        sa.Column("common_factor", sa.Double()),
        sa.Column("time_effect", sa.Double()),
        sa.Column("pooled_factor", sa.Double()),
        sa.Column("pooled_treasury_factor", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "common_factor_coefficients",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("term", sa.String()),
        sa.Column("estimate", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("t_statistic", sa.Double()),
        sa.Column("p_value", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "common_factor_components",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grouping", sa.String()),
        sa.Column("variable", sa.String()),
        sa.Column("component", sa.BigInteger()),
        sa.Column("variance_share", sa.Double()),
        sa.Column("n_classes", sa.BigInteger()),
        sa.Column("n_months", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "common_factor_correlations",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grouping", sa.String()),
        sa.Column("component", sa.BigInteger()),
        sa.Column("variable", sa.String()),
        sa.Column("other", sa.String()),
        sa.Column("correlation", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "common_factor_decomposition",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("time_effect", sa.Double()),
        sa.Column("fitted", sa.Double()),
        sa.Column("treasury", sa.Double()),
        sa.Column("leverage", sa.Double()),
        sa.Column("volatility", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "common_factor_fits",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("adj_r2", sa.Double()),
        sa.Column("effects", sa.String()),
        sa.Column("errors", sa.String()),
        sa.Column("break_period", sa.String()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "common_factor_loadings",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grouping", sa.String()),
        sa.Column("variable", sa.String()),
        sa.Column("component", sa.BigInteger()),
        sa.Column("class", sa.String()),
        sa.Column("loading", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "common_factor_scores",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grouping", sa.String()),
        sa.Column("variable", sa.String()),
        sa.Column("component", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("score", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "excess_bond_premium",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("gz_spread", sa.Double()),
        sa.Column("predicted", sa.Double()),
        sa.Column("ebp", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "excess_bond_premium_coefficients",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("term", sa.String()),
        sa.Column("estimate", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("t_statistic", sa.Double()),
        sa.Column("p_value", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "excess_bond_premium_fit",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("spreads", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("n_firms", sa.BigInteger()),
        sa.Column("n_months", sa.BigInteger()),
        sa.Column("residual_variance", sa.Double()),
        sa.Column("adj_r2", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "forecast",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("outcome", sa.String()),
        sa.Column("origin", sa.String()),
        sa.Column("target", sa.String()),
        sa.Column("forecast", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("ci_low", sa.Double()),
        sa.Column("ci_high", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "forecast_coefficients",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("term", sa.String()),
        sa.Column("estimate", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("t_statistic", sa.Double()),
        sa.Column("p_value", sa.Double()),
        sa.Column("std_coefficient", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "forecast_evaluation",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("outcome", sa.String()),
        sa.Column("n_forecasts", sa.BigInteger()),
        sa.Column("rmse", sa.Double()),
        sa.Column("rmse_without", sa.Double()),
        sa.Column("rmse_ratio", sa.Double()),
        sa.Column("clark_west", sa.Double()),
        sa.Column("p_value", sa.Double()),
        sa.Column("full_sample_predictor", sa.Boolean()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "forecast_fits",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("outcome", sa.String()),
        sa.Column("first_origin", sa.String()),
        sa.Column("last_origin", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("n_gaps", sa.BigInteger()),
        sa.Column("lags", sa.BigInteger()),
        sa.Column("adj_r2", sa.Double()),
        sa.Column("adj_r2_without", sa.Double()),
        sa.Column("full_sample_predictor", sa.Boolean()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "forecast_out_of_sample",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("actual", sa.Double()),
        sa.Column("forecast", sa.Double()),
        sa.Column("forecast_without", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "recession_coefficients",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("term", sa.String()),
        sa.Column("estimate", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("t_statistic", sa.Double()),
        sa.Column("p_value", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "recession_probability",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("premium", sa.Double()),
        sa.Column("probability", sa.Double()),
        sa.Column("outcome", sa.Boolean()),
        sa.Column("source", sa.String()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "volatility_index",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("investment", sa.Double()),
        sa.Column("speculative", sa.Double()),
        sa.Column("overall", sa.Double()),
        sa.Column("n_investment", sa.BigInteger()),
        sa.Column("n_speculative", sa.BigInteger()),
        sa.Column("n_overall", sa.BigInteger()),
        schema="stored",
    )
