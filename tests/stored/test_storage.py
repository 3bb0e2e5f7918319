"""One contract for SQLite, and for Postgres with and without a pooler."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from agent.errors import WorkError
from agent.state.lease import take_lease
from storage.database import REVISIONS, VERSION_TABLE
from storage.records import (
    BoundRecord,
    DatabaseUnavailable,
    Definition,
    LeaseLost,
    Settlement,
    UnusableDatabase,
)
from storage.schema import migrations_folder
from storage.store import Store
from storage.tables import metadata
from storage.writer import Writer, renew_leases

NAME = 'it\'s; a "study" --'
DEFINITION = Definition({"big": 1e22, "zero": -0.0}, "/somewhere", {})
BOUND = BoundRecord("final", "walks", 1, 1e-9, 0.0, 2e-9, 0.1, 0.1, 0.956, [], {})
ELSEWHERE = {"host": "node7", "machine": "node7", "pid": 42, "started": 0}


@pytest.fixture(params=["sqlite", "postgres", "pgbouncer"])
def location(request, tmp_path, monkeypatch):
    if request.param != "sqlite":
        return request.getfixturevalue(request.param).new_database()
    # The oldest that we support, as far as SQLAlchemy's choice of syntax goes.
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 26, 0))
    return str(tmp_path / "a 100% café?.db")


@pytest.fixture
def store(location):
    def too_new(_connection, _cursor, statement, *_):
        assert not (store.database.file and "RETURNING" in statement), "needs SQLite 3.35"

    with Store(location) as store:
        sa.event.listen(store.database._engine, "before_cursor_execute", too_new)
        store.create(NAME, DEFINITION, {"span": 2})
        yield store


@pytest.fixture
def writer(store):
    writer = take_lease(store, NAME)
    writer.start(DEFINITION, retry_crashed=False)
    return writer


def sql(store, query):
    with store.database.transaction(write=True) as connection:
        result = connection.execute(sa.text(query))
        return [tuple(row) for row in result] if result.returns_rows else None


@contextmanager
def links_as_sqlite_has_them(connection):
    """SQLAlchemy misses ON DELETE where SQLite has it on a column, as it has on any added one."""
    dialect, reflect = connection.dialect, connection.dialect.get_foreign_keys

    def in_full(_, table, *arguments, **keywords):
        rows = connection.exec_driver_sql(f"PRAGMA foreign_key_list({table})").mappings()
        rules = {row["from"]: row["on_delete"] for row in rows}
        links = reflect(connection, table, *arguments, **keywords)
        for link in links:
            link["options"]["ondelete"] = rules[link["constrained_columns"][0]]
        return links

    with pytest.MonkeyPatch.context() as patch:
        if dialect.name == "sqlite":
            patch.setattr(dialect, "get_foreign_keys", in_full)
        yield


def test_the_migrations_build_the_tables_that_the_code_uses(store):
    with store.database.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        with links_as_sqlite_has_them(connection):
            assert compare_metadata(context, metadata) == []
    scripts = ScriptDirectory(str(migrations_folder())).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == REVISIONS


def test_what_is_stored_comes_back_exactly_and_in_the_views(store, writer):
    inputs, outputs = {"z": 0.1 + 0.2, "a": -1e-300}, {"y": 1e22}
    writer.add_run(1, "initial", inputs, None)
    writer.open_attempt(1, "key")
    writer.settle(1, Settlement("done", "done", outputs))
    writer.finish("budget", [{"lengths": [1 / 3]}], BOUND)
    writer.add_progress(replace(BOUND, upper_bound=0.25))  # too late
    study = store.find(NAME)
    store.add_what_if(study, replace(BOUND, upper_bound=0.5))
    (run,) = store.runs(study)
    assert (list(run.inputs.items()), run.outputs) == (list(inputs.items()), outputs)
    assert json.dumps(study.definition) == '{"big": 1e+22, "zero": -0.0}'
    assert store.latest_fit(study) == [{"lengths": [1 / 3]}]
    assert store.latest_bounds(study) == {study.id: BOUND}
    views = {
        "study, state, runs_done, estimate, upper_bound, confidence, verdict, sweep "
        "FROM study_summary": [(NAME, "finished", 1, 1e-9, 2e-9, 0.956, None, None)],
        "study, run, state, origin, started_at <= finished_at, error FROM run_summary": [
            (NAME, 1, "done", "initial", True, None)
        ],
        "study, run, kind, name, value FROM run_values WHERE name > 'a' ORDER BY name": [
            (NAME, 1, "output", "y", 1e22),
            (NAME, 1, "input", "z", 0.1 + 0.2),
        ],
        "study, name, value FROM study_constants": [(NAME, "span", 2.0)],
        "runs_done, kind, method, upper_bound, alpha, beta FROM bound_history ORDER BY 4": [
            (1, "final", "walks", 2e-9, 0.1, 0.1),
            (1, "what-if", "walks", 0.5, 0.1, 0.1),
        ],
    }
    assert {query: sql(store, f"SELECT {query}") for query in views} == views


def test_any_bytes_in_an_error_can_be_stored(store, writer):
    writer.add_run(1, "initial", {"a": 1.0}, None)
    writer.open_attempt(1, "key")
    run = writer.settle(1, Settlement("crashed", "crashed", error="a\0b\udcffc"))
    assert run.error == "a\\0b\\udcffc"


def test_an_attempt_is_opened_once_and_collected_once(store, writer):
    writer.add_run(1, "initial", {"a": 1.0}, None)
    writer.open_attempt(1, "key")
    with pytest.raises(sa.exc.NoResultFound):
        writer.open_attempt(1, "another")
    writer.settle(1, Settlement("done", "done", {"y": 1.0}))
    with pytest.raises(sa.exc.NoResultFound):
        writer.settle(1, Settlement("done", "done", {"y": 2.0}))
    assert store.runs(store.find(NAME))[0].outputs == {"y": 1.0}


def test_a_replaced_agent_cannot_write(store, writer):
    sql(store, "UPDATE studies SET lease_until = 0")
    assert sql(store, "SELECT state FROM study_summary") == [("interrupted",)]
    successor = take_lease(store, NAME)
    with pytest.raises(LeaseLost):
        writer.add_run(1, "initial", {"a": 1.0}, None)
    writer.release()
    assert successor.add_run(1, "initial", {"a": 2.0}, None).inputs == {"a": 2.0}


def test_only_one_of_two_takes_a_free_lease(store):
    rivals = [Writer(store.database, store.find(NAME)) for _ in range(2)]
    assert [each.acquire(ELSEWHERE) for each in rivals] == [True, False]


def test_a_silent_holder_on_another_host_is_waited_out(store):
    store.database.lease_seconds = 0.5
    Writer(store.database, store.find(NAME)).acquire(ELSEWHERE)
    take_lease(store, NAME)
    assert store.find(NAME).lease.holder != ELSEWHERE


def test_a_live_holder_on_another_host_is_named(store):
    holder = Writer(store.database, store.find(NAME))
    holder.acquire(ELSEWHERE)
    renewal = "UPDATE studies SET lease_until = lease_until + 1"
    with pytest.raises(WorkError, match="process 42 on node7"):
        take_lease(store, NAME, pause=lambda _: sql(store, renewal))


@pytest.mark.slow
def test_a_driver_frozen_within_a_write_blocks_postgres_only_briefly(postgres):
    """With the real time limit: on a busy machine, a shorter one ends healthy transactions too."""
    url = postgres.new_database()
    with Store(url) as frozen, Store(url) as other:
        frozen.create(NAME, DEFINITION, {})

        def freeze():
            with take_lease(frozen, NAME)._transaction() as connection:
                connection.execute(sa.text("UPDATE studies SET error = 'stale'"))
                other.halt(other.find(NAME), "paused")  # waits for the row that is locked

        with pytest.raises(DatabaseUnavailable):
            freeze()
        assert (other.find(NAME).state, other.find(NAME).error) == ("paused", None)


def test_a_reused_process_id_is_not_the_holder(store, writer):
    before = store.find(NAME)
    Writer(store.database, before).acquire({**before.lease.holder, "started": 1.0})
    take_lease(store, NAME)
    assert store.find(NAME).lease.holder == before.lease.holder


def test_agents_may_create_the_database_at_once(location):
    def create(number):
        with Store(location) as store:
            store.create(f"study {number % 3}", DEFINITION, {})

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(create, range(6)))
    with Store(location) as store:
        assert sorted(study.name for study in store.studies()) == ["study 0", "study 1", "study 2"]


@pytest.mark.parametrize("rival", [REVISIONS[-1], "9999"])
def test_a_file_that_is_set_up_while_we_wait_is_read_again(tmp_path, monkeypatch, rival):
    def be_overtaken(_file):
        with Store(tmp_path / "a.db") as other:
            other.create("theirs", DEFINITION, {})
            sql(other, f"UPDATE {VERSION_TABLE} SET version_num = '{rival}'")

    refusal = pytest.raises(UnusableDatabase, match="newer release")
    with Store(tmp_path / "a.db") as store, nullcontext() if rival in REVISIONS else refusal:
        monkeypatch.setattr(store.database, "_choose_journal", be_overtaken)
        store.create("ours", DEFINITION, {})
        assert [each.name for each in store.studies()] == ["theirs", "ours"]


def test_a_newer_database_is_refused_untouched(store, location):
    sql(store, f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with Store(location) as again, pytest.raises(UnusableDatabase, match="newer release"):
        again.create("another", DEFINITION, {})
    assert sql(store, f"SELECT version_num, name FROM {VERSION_TABLE}, studies") == [("9999", NAME)]


def test_halting_takes_the_lease_away(store, writer):
    assert renew_leases(store.database, [writer.token, "another"]) == {writer.token}
    seen = store.find(NAME)
    store.halt(seen, "paused")
    assert renew_leases(store.database, [writer.token]) == set()
    with pytest.raises(LeaseLost):
        writer.add_run(1, "initial", {"a": 1.0}, None)
    assert not Writer(store.database, replace(seen, lease=None)).acquire(ELSEWHERE)
    assert store.with_work([]) == []


def test_deleting_leaves_no_row(store, writer):
    writer.add_run(1, "initial", {"a": 1.0}, [{}])
    writer.open_attempt(1, "key")
    writer.add_progress(BOUND)
    store.delete(store.find(NAME))
    assert {sql(store, f"SELECT count(*) FROM {table}")[0] for table in metadata.tables} == {(0,)}


def test_on_a_network_file_system_sqlite_leaves_its_write_ahead_log(tmp_path, monkeypatch, caplog):
    """Only the table of mounts is made up."""

    def journal():
        with Store(tmp_path / "a.db") as store:
            store.create("one", DEFINITION, {})
            return sql(store, "PRAGMA journal_mode")[0][0]

    assert (journal(), caplog.text) == ("wal", "")
    mounts = [("/", "ext4"), (str(tmp_path), "autofs"), (str(tmp_path), "nfs4")]
    table = [SimpleNamespace(mountpoint=place, fstype=kind) for place, kind in mounts]
    monkeypatch.setattr("psutil.disk_partitions", lambda **_: table)
    assert journal() == "delete"
    assert "network file system (nfs4)" in caplog.text


def test_a_reader_never_stops_a_writer(tmp_path):
    with Store(tmp_path / "a.db") as store:
        store.create("one", DEFINITION, {})
        with closing(sqlite3.connect(tmp_path / "a.db", isolation_level=None)) as reader:
            reader.execute("BEGIN")
            reader.execute("SELECT * FROM study_summary").fetchall()
            store.create("two", DEFINITION, {})
        assert len(store.studies()) == 2


def test_other_files_are_left_untouched(project):
    with closing(sqlite3.connect("theirs.db")) as connection:
        connection.execute("CREATE TABLE runs (x)")
    for name in ("theirs.db", "study.toml"):
        before = (project.folder / name).read_bytes()
        assert name in project.agent("run", "study.toml", "--db", name, status=2).stderr
        assert (project.folder / name).read_bytes() == before


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("postgresql://me:hunter2@/studies?host={}&password=hunter2", 1),
        ("postgresql://me:a@hunter2@/studies?host={}", 2),
        ("host={} password=hunter2", 1),
        ("host={} password=hunter2 hunter2", 2),
        ("postgresql:/me:hunter2@{}", 2),
    ],
)
def test_a_password_is_never_shown(project, url, status):
    url = url.format(project.folder.parent)
    assert "hunter2" not in project.agent("run", "study.toml", "--db", url, status=status).output


def test_a_study_runs_on_either_database(project, location):
    assert project.run("--db", location)["runs"]["done"] == 8
    assert project.json("--db", location, "status", "demo")["state"] == "finished"
