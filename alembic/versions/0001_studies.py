"""Studies, runs, attempts, fits, bounds and audits, and the public views."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NOW = {
    "sqlite": "(julianday('now') - 2440587.5) * 86400",
    "postgresql": "extract(epoch FROM clock_timestamp())",
}

VIEWS = {
    "study_summary": """
        SELECT s.name AS study,
               CASE WHEN s.state = 'running' AND s.lease_until < {now} THEN 'interrupted'
                    ELSE s.state END AS state,
               s.stop_reason,
               (SELECT count(*) FROM runs r
                WHERE r.study_id = s.id AND r.state = 'done') AS runs_done,
               b.estimate, b.lower_bound, b.upper_bound, b.confidence, s.verdict, p.name AS sweep
        FROM studies s
        LEFT JOIN studies p ON p.id = s.parent_id
        LEFT JOIN bounds b ON b.id = (SELECT max(l.id) FROM bounds l
                                      WHERE l.study_id = s.id AND l.kind <> 'what-if')""",
    "run_summary": """
        SELECT s.name AS study, r.number AS run, r.state, r.origin, r.attempts,
               r.started_at, r.finished_at, r.error
        FROM runs r JOIN studies s ON s.id = r.study_id""",
    "run_values": """
        SELECT s.name AS study, r.number AS run, q.kind, q.name, q.value
        FROM quantities q JOIN runs r ON r.id = q.run_id JOIN studies s ON s.id = r.study_id""",
    "study_constants": """
        SELECT s.name AS study, c.name, c.value
        FROM constants c JOIN studies s ON s.id = c.study_id""",
    "bound_history": """
        SELECT s.name AS study, b.runs_done, b.kind, b.method, b.estimate, b.lower_bound,
               b.upper_bound, b.alpha, b.beta, b.confidence, b.created_at
        FROM bounds b JOIN studies s ON s.id = b.study_id""",
}


def columns(kind: Any, required: str = "", optional: str = "") -> list[sa.Column[Any]]:
    names = [*required.split(), *optional.split()]
    return [sa.Column(name, kind, nullable=name in optional.split()) for name in names]


def link(name: str, table: str, nullable: bool = False) -> sa.Column[int]:
    target = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer, target, nullable=nullable)


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.create_table(
        "studies",
        sa.Column("id", sa.Integer, primary_key=True),
        link("parent_id", "studies", nullable=True),
        *columns(sa.Text, "name key folder state", "stop_reason verdict error lease_token"),
        *columns(sa.JSON, "definition fingerprint", "lease_holder"),
        *columns(sa.Double, optional="lease_until"),
        *columns(time, "created_at"),
        sa.UniqueConstraint("name", name="one_study_per_name"),
    )
    op.create_table(
        "constants",
        link("study_id", "studies"),
        *columns(sa.Text, "name"),
        *columns(sa.Double, "value"),
        sa.PrimaryKeyConstraint("study_id", "name"),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        link("study_id", "studies"),
        *columns(sa.Integer, "number attempts crashes"),
        *columns(sa.Text, "state origin", "error"),
        *columns(time, optional="started_at finished_at"),
        sa.UniqueConstraint("study_id", "number", name="one_run_per_number"),
    )
    op.create_table(
        "quantities",
        link("run_id", "runs"),
        *columns(sa.Text, "name kind"),
        *columns(sa.Integer, "position"),
        *columns(sa.Double, "value"),
        sa.PrimaryKeyConstraint("run_id", "name"),
    )
    op.create_table(
        "attempts",
        link("run_id", "runs"),
        *columns(sa.Integer, "number"),
        *columns(sa.Text, "key state", "error"),
        *columns(time, "created_at", "started_at finished_at"),
        sa.PrimaryKeyConstraint("run_id", "number"),
        sa.UniqueConstraint("key", name="one_attempt_per_key"),
    )
    op.execute(
        "CREATE UNIQUE INDEX one_open_attempt_per_run ON attempts (run_id) WHERE state = 'open'"
    )
    op.create_table(
        "fits",
        sa.Column("id", sa.Integer, primary_key=True),
        link("study_id", "studies"),
        *columns(sa.JSON, "margins"),
        *columns(time, "created_at"),
    )
    op.create_table(
        "bounds",
        sa.Column("id", sa.Integer, primary_key=True),
        link("study_id", "studies"),
        *columns(sa.Text, "kind method"),
        *columns(sa.Integer, "runs_done"),
        *columns(sa.Double, "estimate upper_bound alpha confidence", "lower_bound beta"),
        *columns(sa.JSON, "warnings details"),
        *columns(time, "created_at"),
    )
    op.create_table(
        "audits",
        link("study_id", "studies"),
        *columns(sa.Integer, "first_run"),
        *columns(sa.JSON, "points plan"),
        *columns(time, "created_at"),
        sa.PrimaryKeyConstraint("study_id", "first_run"),
    )
    for table in ("fits", "bounds"):
        op.create_index(f"ix_{table}_study_id", table, ["study_id"])
    now = NOW[op.get_bind().dialect.name]
    for name, query in VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query.format(now=now)}")
