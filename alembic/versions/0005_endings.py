"""How each run's output ended, so that a run can be compared with the others."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("runs", sa.Column("ending", sa.Text))
