"""Add checks and statuses to the structural estimates, and the term structure of default rates"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_ADDED = {
    "asset_volatility_fit": {
        "frictionless_spread": sa.Double,
        "r2_frictionless": sa.Double,
        "cds_share": sa.Double,
        "status": sa.String,
    },
    "asset_volatility_indicators": {"frictionless_spread": sa.Double},
    "default_costs": {"largest_gap": sa.Double},
    "default_losses_moments": {"role": sa.String, "band_low": sa.Double, "band_high": sa.Double},
    "spread_counterfactuals": {"rate_rise": sa.Double, "drift_cut": sa.Double, "status": sa.String},
    "spread_shock_importance": {"status": sa.String},
}


def upgrade() -> None:
    op.create_table(
        "asset_volatility_default_rates",
        sa.Column("grade", sa.String()),
        sa.Column("years", sa.BigInteger()),
        sa.Column("default_rate", sa.Double()),
        sa.Column("at_constant_hazard", sa.Double()),
        sa.Column("spec", sa.String()),
        sa.Column("first_run", sa.BigInteger()),
        sa.Column("end_run", sa.BigInteger()),
        schema="stored",
    )
    for table, columns in _ADDED.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind()), schema="stored")
