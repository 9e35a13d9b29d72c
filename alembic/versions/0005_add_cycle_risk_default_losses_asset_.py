"""Add cycle risk, default losses, asset volatility and the spread decomposition"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "asset_value_shocks",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("shock", sa.Double()),
        sa.Column("shock_without_states", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("probability", sa.Double()),
        sa.Column("aggregate_volatility", sa.Double()),
        sa.Column("investment", sa.Double()),
        sa.Column("speculative", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility_convergence",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("iteration", sa.BigInteger()),
        sa.Column("n_states", sa.BigInteger()),
        sa.Column("months_moved", sa.BigInteger()),
        sa.Column("largest_gap", sa.Double()),
        sa.Column("log_likelihood", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility_fit",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grade", sa.String()),
        sa.Column("n_obs", sa.BigInteger()),
        sa.Column("coupon", sa.Double()),
        sa.Column("drift", sa.Double()),
        sa.Column("default_8y", sa.Double()),
        sa.Column("equity_premium", sa.Double()),
        sa.Column("bond_premium", sa.Double()),
        sa.Column("n_spread_months", sa.BigInteger()),
        sa.Column("observed_spread", sa.Double()),
        sa.Column("matched_spread", sa.Double()),
        sa.Column("correlation", sa.Double()),
        sa.Column("r2_levels", sa.Double()),
        sa.Column("r2_changes", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility_generator",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("to_state", sa.BigInteger()),
        sa.Column("intensity", sa.Double()),
        sa.Column("jump_premium", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility_indicators",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("grade", sa.String()),
        sa.Column("n_firms", sa.BigInteger()),
        sa.Column("aggregate_asset_volatility", sa.Double()),
        sa.Column("idiosyncratic_asset_volatility", sa.Double()),
        sa.Column("aggregate_equity_volatility", sa.Double()),
        sa.Column("observed_aggregate_volatility", sa.Double()),
        sa.Column("idiosyncratic_equity_volatility", sa.Double()),
        sa.Column("observed_idiosyncratic_volatility", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("matched_spread", sa.Double()),
        sa.Column("observed_spread", sa.Double()),
        sa.Column("bid_ask", sa.Double()),
        sa.Column("default_1y", sa.Double()),
        sa.Column("default_8y", sa.Double()),
        sa.Column("default_rate", sa.Double()),
        sa.Column("equity_premium", sa.Double()),
        sa.Column("bond_premium", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility_settings",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("setting", sa.String()),
        sa.Column("value", sa.String()),
        schema="stored",
    )
    op.create_table(
        "asset_volatility_states",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grade", sa.String()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("n_months", sa.BigInteger()),
        sa.Column("aggregate_volatility", sa.Double()),
        sa.Column("idiosyncratic_volatility", sa.Double()),
        sa.Column("recovery_rate", sa.Double()),
        sa.Column("recovery_share", sa.Double()),
        sa.Column("default_value", sa.Double()),
        sa.Column("output_growth", sa.Double()),
        sa.Column("output_volatility", sa.Double()),
        sa.Column("risk_free", sa.Double()),
        sa.Column("risk_price", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "cycle_risk",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("initial_state", sa.BigInteger()),
        sa.Column("coupon", sa.Double()),
        sa.Column("leverage", sa.Double()),
        sa.Column("interest_coverage", sa.Double()),
        sa.Column("net_tax_benefit", sa.Double()),
        sa.Column("equity_sharpe", sa.Double()),
        sa.Column("debt_recovery", sa.Double()),
        sa.Column("default_loss", sa.Double()),
        sa.Column("default_probability", sa.Double()),
        sa.Column("restructurings", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "cycle_risk_asset_prices",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("moment", sa.String()),
        sa.Column("value", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "cycle_risk_boundaries",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("initial_state", sa.BigInteger()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("default_boundary", sa.Double()),
        sa.Column("restructuring_boundary", sa.Double()),
        sa.Column("asset_value", sa.Double()),
        sa.Column("debt_recovery", sa.Double()),
        sa.Column("default_loss", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "cycle_risk_history",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("month", sa.BigInteger()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("recession", sa.Boolean()),
        sa.Column("leverage", sa.Double()),
        sa.Column("mean_leverage", sa.Double()),
        sa.Column("default_rate", sa.Double()),
        sa.Column("issuance_rate", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "cycle_risk_states",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("probability", sa.Double()),
        sa.Column("growth", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("real_rate", sa.Double()),
        sa.Column("nominal_rate", sa.Double()),
        sa.Column("risk_price", sa.Double()),
        sa.Column("recovery_share", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "cycle_risk_summary",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("measure", sa.String()),
        sa.Column("mean", sa.Double()),
        sa.Column("std_dev", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_losses",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("parameter", sa.String()),
        sa.Column("estimate", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "default_losses_identification",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("direction", sa.BigInteger()),
        sa.Column("strength", sa.Double()),
        sa.Column("mainly", sa.String()),
        schema="stored",
    )
    op.create_table(
        "default_losses_moments",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("moment", sa.String()),
        sa.Column("source", sa.String()),
        sa.Column("n_years", sa.BigInteger()),
        sa.Column("target", sa.Double()),
        sa.Column("std_error", sa.Double()),
        sa.Column("model", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_losses_sensitivity",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("parameter", sa.String()),
        sa.Column("moment", sa.String()),
        sa.Column("effect", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "default_losses_states",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("state", sa.BigInteger()),
        sa.Column("probability", sa.Double()),
        sa.Column("growth", sa.Double()),
        sa.Column("volatility", sa.Double()),
        sa.Column("recovery_share", sa.Double()),
        sa.Column("std_error", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "spread_channels",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("grade", sa.String()),
        sa.Column("spread", sa.Double()),
        sa.Column("default_risk", sa.Double()),
        sa.Column("risk_aversion", sa.Double()),
        sa.Column("liquidity", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "spread_counterfactuals",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("without", sa.String()),
        sa.Column("period", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("grade", sa.String()),
        sa.Column("aggregate_equity_volatility", sa.Double()),
        sa.Column("idiosyncratic_equity_volatility", sa.Double()),
        sa.Column("spread", sa.Double()),
        sa.Column("bid_ask", sa.Double()),
        sa.Column("default_rate", sa.Double()),
        schema="stored",
    )
    op.create_table(
        "spread_decomposition",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("grade", sa.String()),
        sa.Column("n_months", sa.BigInteger()),
        sa.Column("spread", sa.Double()),
        sa.Column("default_share", sa.Double()),
        sa.Column("risk_aversion_share", sa.Double()),
        sa.Column("liquidity_share", sa.Double()),
        sa.Column("default_8y", sa.Double()),
        sa.Column("neutral_default_8y", sa.Double()),
        sa.Column("status", sa.String()),
        schema="stored",
    )
    op.create_table(
        "spread_shock_importance",
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("without", sa.String()),
        sa.Column("grade", sa.String()),
        sa.Column("indicator", sa.String()),
        sa.Column("rmse", sa.Double()),
        sa.Column("ratio", sa.Double()),
        schema="stored",
    )
