"""The view of the designs that studies have chosen: a row for each variable."""

from alembic import op

revision = "0009"
down_revision = "0008"

FIELD = {
    "sqlite": "json_extract(b.details, '$.design.{}')",
    "postgresql": "b.details -> 'design' ->> '{}'",
}
EACH = {
    "sqlite": "json_each(b.details, '$.design.values') v",
    "postgresql": "LATERAL json_each_text(b.details -> 'design' -> 'values') v",
}
DESIGNS = """
    SELECT s.name AS study, v.key AS variable, CAST(v.value AS double precision) AS value,
           CAST({objective} AS double precision) AS objective, CAST({safe} AS boolean) AS safe,
           CAST({probability} AS double precision) AS probability
    FROM studies s
    JOIN bounds b ON b.id = (SELECT max(l.id) FROM bounds l
                             WHERE l.study_id = s.id AND l.kind <> 'what-if')
    CROSS JOIN {each}"""


def upgrade() -> None:
    dialect = op.get_bind().dialect.name
    fields = {name: FIELD[dialect].format(name) for name in ("objective", "safe", "probability")}
    op.execute(f"CREATE VIEW study_designs AS {DESIGNS.format(each=EACH[dialect], **fields)}")
