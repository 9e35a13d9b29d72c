"""Add the term EDF, and checks of bankruptcy costs"""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

_TERM = {"spread_years": sa.Double, "term_edf": sa.Double}
_SOURCES = {"spread_years_source": sa.String, "term_edf_source": sa.String}
_ADDED = {
    "firm_months": _TERM,
    "firm_quarters": _TERM,
    "spread_days": {"spread_years": sa.Double},
    "derived_firm_months": _TERM | _SOURCES,
    "derived_firm_quarters": _TERM | _SOURCES,
}


def upgrade() -> None:
    op.create_table(
        "bankruptcy_cost_checks",
        sa.Column("edf_horizon", sa.String()),
        sa.Column("n_quarters", sa.BigInteger()),
        sa.Column("n_at_bound", sa.BigInteger()),
        sa.Column("spread_correlation", sa.Double()),
        sa.Column("fed_correlation", sa.Double()),
        sa.Column("n_fed_quarters", sa.BigInteger()),
        sa.Column("mu_in_recessions", sa.Double()),
        sa.Column("mu_outside_recessions", sa.Double()),
        sa.Column("recession_correlation", sa.Double()),
        sa.Column("n_recession_quarters", sa.BigInteger()),
        sa.Column("implied_recovery", sa.Double()),
        sa.Column("actual_recovery", sa.Double()),
        sa.Column("recovery_correlation", sa.Double()),
        sa.Column("n_recovery_years", sa.BigInteger()),
        sa.Column("status", sa.String()),
        sa.Column("spec", sa.String()),
        sa.Column("first_run", sa.BigInteger()),
        sa.Column("end_run", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "bankruptcy_cost_recovery",
        sa.Column("year", sa.BigInteger()),
        sa.Column("n_quarters", sa.BigInteger()),
        sa.Column("implied", sa.Double()),
        sa.Column("without_costs", sa.Double()),
        sa.Column("actual", sa.Double()),
        sa.Column("spec", sa.String()),
        sa.Column("first_run", sa.BigInteger()),
        sa.Column("end_run", sa.BigInteger()),
        schema="stored",
    )
    for table, columns in _ADDED.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind()), schema="stored")
