"""The edits of a simulator that a study has taken up, and why."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    owner = sa.ForeignKey("studies.id", ondelete="CASCADE")
    op.create_table(
        "accepted_changes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("study_id", sa.Integer, owner, nullable=False, index=True),
        sa.Column("why", sa.Text, nullable=False),
        sa.Column("changes", sa.JSON, nullable=False),
        sa.Column("compared", sa.JSON, nullable=False),
        sa.Column("runs_before", sa.Integer, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
