"""Runs as of a load and held rollbacks"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("promotions", sa.Column("held_in", sa.String()), schema="stored")
    op.add_column("runs", sa.Column("as_of_load", sa.BigInteger()), schema="stored")
