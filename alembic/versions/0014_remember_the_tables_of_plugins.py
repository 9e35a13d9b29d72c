"""Remember the tables of plugins"""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "declarations", sa.Column("estimator", sa.String()), sa.Column("declaration", sa.String()), schema="stored"
    )
