"""Add misallocation"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "cycle_facts",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("variable", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("volatility", sa.Double()),
        sa.Column("relative_volatility", sa.Double()),
        sa.Column("output_correlation", sa.Double()),
        sa.Column("spread_correlation", sa.Double()),
        sa.Column("source", sa.String()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "default_process",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("parameter", sa.String()),
        sa.Column("estimate", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "default_process_chain",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("default_rate", sa.Double()),
        sa.Column("next_default_rate", sa.Double()),
        sa.Column("probability", sa.Double()),
        sa.Column("stationary_probability", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_process_moments",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("series", sa.String()),
        sa.Column("moment", sa.String()),
        sa.Column("data", sa.Double()),
        sa.Column("model", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("weight", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_rate_facts",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grade", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("mean", sa.Double()),
        sa.Column("sd", sa.Double()),
        sa.Column("autocorrelation", sa.Double()),
        sa.Column("share_low", sa.Double()),
        sa.Column("skewness", sa.Double()),
        sa.Column("excess_kurtosis", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "investment_sensitivity",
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
        "investment_sensitivity_fit",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("first_year", sa.BigInteger()),
        sa.Column("last_year", sa.BigInteger()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("n_firms", sa.BigInteger()),
        sa.Column("adj_r2", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "investment_sensitivity_variables",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("variable", sa.String()),
        sa.Column("measure", sa.String()),
        sa.Column("mean", sa.Double()),
        sa.Column("sd", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "misallocation",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("variable", sa.String()),
        sa.Column("volatility", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("relative_volatility", sa.Double()),
        sa.Column("output_correlation", sa.Double()),
        sa.Column("spread_correlation", sa.Double()),
        sa.Column("n_paths", sa.BigInteger()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "misallocation_economy",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("kind", sa.String()),
        sa.Column("name", sa.String()),
        sa.Column("value", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "misallocation_path",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("default_rate", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("output", sa.Double()),
        sa.Column("tfp", sa.Double()),
        sa.Column("hours", sa.Double()),
        sa.Column("consumption", sa.Double()),
        sa.Column("investment", sa.Double()),
        sa.Column("capital", sa.Double()),
        sa.Column("capital_ratio", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
