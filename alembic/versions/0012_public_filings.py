"""Add filers, the holdings of funds, prices by ticker and filed shares"""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.create_table(
        "filers",
        sa.Column("firm_id", sa.String()),
        sa.Column("name", sa.String()),
        sa.Column("sic", sa.BigInteger()),
        sa.Column("ticker", sa.String()),
        sa.Column("lei", sa.String()),
        sa.Column("valid_from", sa.BigInteger()),
        sa.Column("valid_to", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "fund_holdings",
        sa.Column("fund_id", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("bond_id", sa.String()),
        sa.Column("price", sa.Double()),
        sa.Column("trade_date", sa.Date()),
        sa.Column("coupon", sa.Double()),
        sa.Column("issue_date", sa.Date()),
        sa.Column("maturity_date", sa.Date()),
        sa.Column("convertible", sa.Boolean()),
        sa.Column("in_default", sa.Boolean()),
        sa.Column("issuer", sa.String()),
        sa.Column("lei", sa.String()),
        sa.Column("filed", sa.Date()),
        sa.Column("amended", sa.Boolean()),
        sa.Column("valid_from", sa.BigInteger()),
        sa.Column("valid_to", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "fund_shares",
        sa.Column("cusip", sa.String()),
        sa.Column("ticker", sa.String()),
        sa.Column("issuer", sa.String()),
        sa.Column("lei", sa.String()),
        sa.Column("valid_from", sa.BigInteger()),
        sa.Column("valid_to", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "price_days",
        sa.Column("ticker", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("close", sa.Double()),
        sa.Column("ret", sa.Double()),
        sa.Column("with_dividends", sa.Boolean()),
        sa.Column("valid_from", sa.BigInteger()),
        sa.Column("valid_to", sa.BigInteger()),
        schema="stored",
    )
    op.create_table(
        "share_counts",
        sa.Column("ticker", sa.String()),
        sa.Column("date", sa.Date()),
        sa.Column("firm_id", sa.String()),
        sa.Column("fiscal_date", sa.Date()),
        sa.Column("filed_shares", sa.Double()),
        sa.Column("split_factor", sa.Double()),
        sa.Column("dividend_factor", sa.Double()),
        sa.Column("shares", sa.Double()),
        sa.Column("float_share", sa.Double()),
        sa.Column("status", sa.String()),
        sa.Column("spec", sa.String()),
        sa.Column("first_run", sa.BigInteger()),
        sa.Column("end_run", sa.BigInteger()),
        schema="stored",
    )
    op.add_column("bond_months", sa.Column("issuer", sa.String()), schema="stored")
    op.add_column("bond_months", sa.Column("lei", sa.String()), schema="stored")
    op.add_column("bond_months", sa.Column("n_funds", sa.BigInteger()), schema="stored")
    op.add_column("bond_months", sa.Column("price_dispersion", sa.Double()), schema="stored")
    op.add_column("firm_links", sa.Column("from_sec", sa.Boolean()), schema="stored")
    op.add_column("fundamentals", sa.Column("dividends", sa.Double()), schema="stored")
    op.add_column("fundamentals", sa.Column("shares", sa.Double()), schema="stored")
    op.add_column("fundamentals", sa.Column("split", sa.Double()), schema="stored")
    op.add_column("fundamentals", sa.Column("public_float", sa.Double()), schema="stored")
    op.add_column("fundamentals", sa.Column("float_date", sa.Date()), schema="stored")
    op.add_column("fundamentals", sa.Column("tags", sa.String()), schema="stored")
    op.add_column("unlinked", sa.Column("n_bonds", sa.BigInteger()), schema="stored")
