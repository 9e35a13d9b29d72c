"""Default costs"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "default_costs",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("firm_id", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("alpha", sa.Double()),
        sa.Column("alpha_se", sa.Double()),
        sa.Column("growth", sa.Double()),
        sa.Column("growth_se", sa.Double()),
        sa.Column("beta", sa.Double()),
        sa.Column("beta_se", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("volatility_se", sa.Double()),
        sa.Column("alpha_paper_se", sa.Double()),
        sa.Column("growth_paper_se", sa.Double()),
        sa.Column("beta_paper_se", sa.Double()),
        sa.Column("volatility_paper_se", sa.Double()),
        sa.Column("mean_growth", sa.Double()),
        sa.Column("j_statistic", sa.Double()),
        sa.Column("status", sa.String()),
        sa.Column("reason", sa.String()),
        schema="stored",
    )
    op.create_table(
        "default_costs_coefficients",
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
        "default_costs_correlations",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("parameter", sa.String()),
        sa.Column("other", sa.String()),
        sa.Column("method", sa.String()),
        sa.Column("correlation", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_costs_economy",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("setting", sa.String()),
        sa.Column("value", sa.String()),
        schema="stored",
    )
    op.create_table(
        "default_costs_fits",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("model", sa.String()),
        sa.Column("n_firms", sa.BigInteger()),
        sa.Column("adj_r2", sa.Double()),
        sa.Column("industry_effects", sa.Boolean()),
        schema="stored",
    )
    op.create_table(
        "default_costs_moments",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("firm_id", sa.String()),
        sa.Column("moment", sa.String()),
        sa.Column("data", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("model", sa.Double()),
        sa.Column("gap", sa.Double()),
        sa.Column("surface", sa.Double()),
        sa.Column("fitted", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_costs_summary",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grouping", sa.String()),
        sa.Column("class", sa.String()),
        sa.Column("measure", sa.String()),
        sa.Column("n_firms", sa.BigInteger()),
        sa.Column("mean", sa.Double()),
        sa.Column("sd", sa.Double()),
        sa.Column("p25", sa.Double()),
        sa.Column("median", sa.Double()),
        sa.Column("p75", sa.Double()),
        sa.Column("share_at_bound", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "earnings_regime_probabilities",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("log_growth", sa.Double()),
        sa.Column("filtered", sa.Double()),
        sa.Column("smoothed", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "earnings_regimes",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("state", sa.String()),
        sa.Column("growth", sa.Double()),
        sa.Column("growth_se", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("volatility_se", sa.Double()),
        sa.Column("stay_probability", sa.Double()),
        sa.Column("exit_rate", sa.Double()),
        sa.Column("exact_exit_rate", sa.Double()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("log_likelihood", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "selection_bias",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("distribution", sa.String()),
        sa.Column("n_economies", sa.BigInteger()),
        sa.Column("true_mean", sa.Double()),
        sa.Column("defaulters_mean", sa.Double()),
        sa.Column("bias", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("share_below", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "selection_bias_distribution",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("alpha_from", sa.Double()),
        sa.Column("alpha_to", sa.Double()),
        sa.Column("share_of_firms", sa.Double()),
        sa.Column("share_of_defaults", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "selection_bias_economies",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("economy", sa.BigInteger()),
        sa.Column("n_defaults", sa.BigInteger()),
        sa.Column("mean_alpha", sa.Double()),
        sa.Column("median_alpha", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "selection_bias_moments",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("moment", sa.String()),
        sa.Column("value", sa.Double()),
        sa.Column("std_error", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "selection_bias_policies",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("state", sa.String()),
        sa.Column("alpha", sa.Double()),
        sa.Column("coupon", sa.Double()),
        sa.Column("book_leverage", sa.Double()),
        sa.Column("market_leverage", sa.Double()),
        sa.Column("default_high", sa.Double()),
        sa.Column("default_low", sa.Double()),
        sa.Column("firm_value", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "selection_bias_ratings",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("position", sa.BigInteger()),
        sa.Column("rating", sa.String()),
        sa.Column("share", sa.Double()),
        sa.Column("default_probability", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("spread_over_aaa", sa.Double()),
        schema="stored",
    )
