"""Cheap models and earlier runs. Each is a row of `studies`, which only `source_runs` shows."""

from alembic import op

revision = "0007"
down_revision = "0006"

NOW = {
    "sqlite": "(julianday('now') - 2440587.5) * 86400",
    "postgresql": "extract(epoch FROM clock_timestamp())",
}
WIDTH = 50
PLACES = " UNION ALL ".join(f"SELECT {i} AS place" for i in range(WIDTH))
VALUE = " ".join(f"WHEN {i} THEN e.v{i}" for i in range(WIDTH))
OWN = "JOIN studies s ON s.id = r.study_id AND s.source_of IS NULL"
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
                                      WHERE l.study_id = s.id AND l.kind <> 'what-if')
        WHERE s.source_of IS NULL""",
    "run_summary": f"""
        SELECT s.name AS study, r.number AS run, r.state, r.origin, r.attempts,
               r.started_at, r.finished_at, r.error,
               COALESCE(r.reason, CASE r.origin
                   WHEN 'initial' THEN 'part of the initial design'
                   WHEN 'audit' THEN 'drawn at random for an audit'
                   WHEN 'imported' THEN 'imported'
                   ELSE 'not recorded' END) AS reason
        FROM runs r {OWN}""",
    "run_entries": f"""
        SELECT s.name AS study, r.number AS run, e.name, e.start + p.place AS entry,
               CASE p.place {VALUE} END AS value
        FROM array_entries e JOIN runs r ON r.id = e.run_id {OWN}
        JOIN ({PLACES}) p ON p.place < e.filled""",
    "run_values": f"""
        SELECT s.name AS study, r.number AS run, q.kind, q.name, q.value
        FROM quantities q JOIN runs r ON r.id = q.run_id {OWN}
        WHERE q.kind <> 'array'
        UNION ALL
        SELECT study, run, CAST('output' AS text), name || '[' || entry || ']', value
        FROM run_entries""",
}
SOURCE = """
    SELECT m.name AS study, substr(s.name, length(m.name) + 2) AS source,
           s.source_kind, r.number AS run, r.state, {values}
    FROM runs r JOIN studies s ON s.id = r.study_id JOIN studies m ON m.id = s.source_of"""
ENTRY = f"e.name || '[' || (e.start + p.place) || ']', CASE p.place {VALUE} END"
SOURCE_RUNS = f"""
    {SOURCE.format(values="q.kind, q.name, q.value")}
    JOIN quantities q ON q.run_id = r.id AND q.kind <> 'array'
    UNION ALL
    {SOURCE.format(values="CAST('output' AS text), " + ENTRY)}
    JOIN array_entries e ON e.run_id = r.id JOIN ({PLACES}) p ON p.place < e.filled"""


def upgrade() -> None:
    dialect = op.get_bind().dialect.name
    op.execute(
        "ALTER TABLE studies ADD COLUMN source_of INTEGER REFERENCES studies (id) ON DELETE CASCADE"
    )
    op.execute("ALTER TABLE studies ADD COLUMN source_kind TEXT")
    for name, query in VIEWS.items():
        if dialect == "sqlite":
            op.execute(f"DROP VIEW {name}")
        # Replacing it keeps its grants, and the users' views that are built on it.
        create = "CREATE" if dialect == "sqlite" else "CREATE OR REPLACE"
        op.execute(f"{create} VIEW {name} AS {query.format(now=NOW[dialect])}")
    op.execute(f"CREATE VIEW source_runs AS {SOURCE_RUNS}")
