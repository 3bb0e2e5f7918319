"""`agent query`, on both databases."""

import json
from datetime import datetime

import pytest

from storage.records import Definition, Settlement
from storage.store import Store
from storage.writer import Writer

NAME = "=cmd|'/c calc'!A0"
WRITES = [
    "DELETE FROM runs",
    "DROP VIEW run_summary",
    "CREATE TABLE more (x integer)",
    "WITH gone AS (DELETE FROM runs RETURNING id) SELECT * FROM gone",
    "COMMIT; DELETE FROM runs",
    "SELECT 1; DELETE FROM runs",
    "SET TRANSACTION READ WRITE",
    "PRAGMA query_only = OFF",
    "PRAGMA journal_mode = DELETE",
    "ATTACH 'other.db' AS other",
    "VACUUM INTO 'other.db'",
    "SELECT setval('runs_id_seq', 99)",
    "",
]


@pytest.fixture
def ask(project, location):
    with Store(location) as store:
        store.create(NAME, Definition({}, "/", {}), {"span": 0.1 + 0.2})
        writer = Writer(store.database, store.find(NAME))
        writer.acquire({})
        writer.add_run(1, "initial", {"a": 1.0}, None)
        writer.open_attempt(1, "key")
        writer.settle(1, Settlement("crashed", "crashed", error="\x1b[2J100%\n:x"))
    return lambda *words, status=0: project.agent("query", *words, "--db", location, status=status)


def test_rows_come_as_a_table_csv_or_json_and_text_stays_text(ask):
    sql = "SELECT r.study, value, error, 1 AS value FROM run_summary r, study_constants "
    sql += "WHERE error LIKE '%:x'"
    assert ask(sql).stdout.splitlines() == [
        "study              value                error            value",
        f"{NAME}  0.30000000000000004  \\x1b[2J100%\\n:x  1",
    ]
    assert ask(sql, "--csv").stdout.startswith(f"study,value,error,value\n'{NAME},0.3000")
    row = {"study": NAME, "value": 0.1 + 0.2, "error": "\x1b[2J100%\n:x", "value:2": 1}
    assert json.loads(ask(sql, "--json").stdout) == [row]
    (dated,) = json.loads(
        ask("SELECT avg(run) AS r, max(started_at) AS t FROM run_summary", "--json").stdout
    )
    assert (dated["r"], datetime.fromisoformat(dated["t"]).year >= 2026) == (1, True)


def test_nothing_can_be_written(ask, project):
    for sql in WRITES:
        assert "The views are" in ask(sql, status=2).stderr
    assert ask("SELECT count(*) AS n FROM run_summary", "--csv").stdout == "n\n1\n"
    assert not (project.folder / "other.db").exists()


def test_a_query_creates_no_database(project):
    project.agent("query", "SELECT 1", status=2)
    assert not (project.folder / "agent.db").exists()
