"""Why each run was chosen."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

RUN_SUMMARY = """
    SELECT s.name AS study, r.number AS run, r.state, r.origin, r.attempts,
           r.started_at, r.finished_at, r.error,
           COALESCE(r.reason, CASE r.origin
               WHEN 'initial' THEN 'part of the initial design'
               WHEN 'audit' THEN 'drawn at random for an audit'
               WHEN 'imported' THEN 'imported'
               ELSE 'not recorded' END) AS reason
    FROM runs r JOIN studies s ON s.id = r.study_id"""


def upgrade() -> None:
    op.add_column("runs", sa.Column("reason", sa.Text))
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW run_summary")
        op.execute(f"CREATE VIEW run_summary AS {RUN_SUMMARY}")
    else:  # which keeps its grants, and the users' views that are built on it
        op.execute(f"CREATE OR REPLACE VIEW run_summary AS {RUN_SUMMARY}")
