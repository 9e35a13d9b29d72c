"""Loads, runs and bankruptcy costs"""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.execute("CREATE SCHEMA stored")
    op.create_table(
        "bankruptcy_cost",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("mu", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("ci_low", sa.Double()),
        sa.Column("ci_high", sa.Double()),
        sa.Column("adj_r2", sa.Double()),
        sa.Column("p_rating", sa.Double()),
        sa.Column("p_industry", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "bankruptcy_cost_counterfactuals",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("firm_id", sa.String()),
        sa.Column("mu", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("threshold", sa.Double()),
        sa.Column("finance_premium", sa.Double()),
        sa.Column("model_spread", sa.Double()),
        sa.Column("recovery_rate", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "bankruptcy_cost_firms",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("firm_id", sa.String()),
        sa.Column("leverage", sa.Double()),
        sa.Column("default_probability", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("threshold", sa.Double()),
        sa.Column("finance_premium", sa.Double()),
        sa.Column("model_spread", sa.Double()),
        sa.Column("recovery_rate", sa.Double()),
        sa.Column("residual", sa.Double()),
        sa.Column("weight", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "bankruptcy_cost_percentiles",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("scenario", sa.String()),
        sa.Column("measure", sa.String()),
        sa.Column("weighting", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("mean", sa.Double()),
        sa.Column("p5", sa.Double()),
        sa.Column("p10", sa.Double()),
        sa.Column("p25", sa.Double()),
        sa.Column("p50", sa.Double()),
        sa.Column("p75", sa.Double()),
        sa.Column("p90", sa.Double()),
        sa.Column("p95", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "bankruptcy_cost_sample",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("step", sa.BigInteger()),
        sa.Column("reason", sa.String()),
        sa.Column("dropped", sa.BigInteger()),
        sa.Column("remaining", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "dropped_rows",
        sa.Column("load_id", sa.BigInteger()),
        sa.Column("file", sa.String()),
        sa.Column("reason", sa.String()),
        sa.Column("n_rows", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "firm_quarters",
        sa.Column("firm_id", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("leverage", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("edf", sa.Double()),
        sa.Column("rating", sa.String()),
        sa.Column("industry", sa.String()),
        sa.Column("sales", sa.Double()),
        sa.Column("valid_from", sa.BigInteger()),
        sa.Column("valid_to", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "load_files",
        sa.Column("load_id", sa.BigInteger()),
        sa.Column("file", sa.String()),
        sa.Column("n_rows", sa.BigInteger()),
        sa.Column("sha256", sa.String()),
        schema="stored",
    )
    op.create_table(
        "loads",
        sa.Column("load_id", sa.BigInteger()),
        sa.Column("kind", sa.String()),
        sa.Column("dataset", sa.String()),
        sa.Column("simulated", sa.Boolean()),
        sa.Column("options", sa.String()),
        sa.Column("added", sa.BigInteger()),
        sa.Column("revised", sa.BigInteger()),
        sa.Column("retired", sa.BigInteger()),
        sa.Column("unchanged", sa.BigInteger()),
        sa.Column("rejected", sa.BigInteger()),
        sa.Column("notes", sa.String()),
        sa.Column("loaded_at", sa.DateTime()),
        schema="stored",
    )
    op.create_table(
        "promotions",
        sa.Column("promotion_id", sa.BigInteger()),
        sa.Column("estimator", sa.String()),
        sa.Column("spec", sa.String()),
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("reason", sa.String()),
        sa.Column("input_versions", sa.String()),
        sa.Column("promoted_at", sa.DateTime()),
        schema="stored",
    )
    op.create_table(
        "rejected_rows",
        sa.Column("load_id", sa.BigInteger()),
        sa.Column("file", sa.String()),
        sa.Column("line", sa.BigInteger()),
        sa.Column("column_name", sa.String()),
        sa.Column("value", sa.String()),
        sa.Column("reason", sa.String()),
        sa.Column("cells", sa.String()),
        schema="stored",
    )
    op.create_table(
        "run_inputs",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("input", sa.String()),
        sa.Column("load_id", sa.BigInteger()),
        sa.Column("source_run_id", sa.BigInteger()),
        sa.Column("n_rows", sa.BigInteger()),
        sa.Column("digest", sa.String()),
        schema="stored",
    )
    op.create_table(
        "run_outputs",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("output", sa.String()),
        sa.Column("n_rows", sa.BigInteger()),
        sa.Column("digest", sa.String()),
        schema="stored",
    )
    op.create_table(
        "runs",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("estimator", sa.String()),
        sa.Column("spec", sa.String()),
        sa.Column("status", sa.String()),
        sa.Column("simulated", sa.Boolean()),
        sa.Column("fingerprint", sa.String()),
        sa.Column("settings", sa.String()),
        sa.Column("seed", sa.BigInteger()),
        sa.Column("method_version", sa.BigInteger()),
        sa.Column("package_versions", sa.String()),
        sa.Column("notes", sa.String()),
        sa.Column("error", sa.String()),
        sa.Column("started_at", sa.DateTime()),
        sa.Column("finished_at", sa.DateTime()),
        schema="stored",
    )
