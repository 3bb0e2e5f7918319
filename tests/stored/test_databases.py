"""Databases as sites have them: archived, pooled, shared with others, and named in many ways."""

import os
import shutil
import subprocess
import sys
from urllib.parse import quote

import psycopg
import pytest

from benchmarks.servers import Network, Postgres
from storage.query import query
from storage.records import BadQuery, Definition
from storage.store import Store
from tests.support import need_namespaces

DEFINITION = Definition({"title": "café 橋"}, "/somewhere", {})
UNPRIVILEGED = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override"]
READER = """
import sys
from storage import database, query, records, store
if sys.argv[2] == "older":  # as a later release will find it
    database.REVISIONS, database.upgrade = (*database.REVISIONS, "next"), lambda connection: (
        connection.exec_driver_sql("UPDATE tailbound_version SET version_num = 'next'"))
with store.Store(sys.argv[1], read_only=True) as archive:
    print(query.query(archive.database, "SELECT study FROM study_summary")[1])
with store.Store(sys.argv[1]) as archive:
    print([each.name for each in archive.studies()])
    try:
        archive.create("more", records.Definition({}, "", {}), {})
    except records.UnusableDatabase as error:
        print(error)
"""
CUT_OFF = """
import sys, threading
from storage import engines, store
engines.FROZEN_SECONDS = 2
with store.Store(sys.argv[1]).database.transaction(write=True) as connection:
    connection.exec_driver_sql("UPDATE studies SET error = 'stale'")
    with (driver := connection.connection.driver_connection).pipeline():  # as in executemany
        driver.execute("SELECT 1").fetchone()
        threading.Timer(1, print, kwargs={"flush": True}).start()
        if sys.argv[2] == "answering":  # the server's answer is then never acknowledged
            driver.execute("SELECT pg_sleep(4)").fetchone()
        input()
"""


def round_trip(location):
    with Store(location) as store:
        store.create("étude", DEFINITION, {})
    with Store(location, read_only=True) as store:
        assert store.find("étude").definition == DEFINITION.definition
        assert query(store.database, "SELECT study FROM study_summary")[1] == [("étude",)]


def files(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir() if "shm" not in each.name}


@pytest.mark.parametrize("age", ["current", "older"])
@pytest.mark.parametrize("kept", [None, ["", "-wal"], ["", "-wal", "-shm"]])
def test_a_file_in_a_read_only_folder_is_read_whole_and_left_alone(tmp_path, kept, age):
    """Closed, or copied while its study was still only in the write-ahead log."""
    archive = tmp_path / "archive"
    archive.mkdir()
    with Store((tmp_path if kept else archive) / "a.db") as store:
        store.create("one", DEFINITION, {})
        for suffix in kept or []:
            shutil.copy(tmp_path / f"a.db{suffix}", archive)
    for each in [*archive.iterdir(), archive]:
        each.chmod(0o555)
    before = files(archive)
    command = [*UNPRIVILEGED, sys.executable, "-c", READER, archive / "a.db", age]
    queried, listed, refusal = subprocess.check_output(command, text=True).splitlines()
    assert (queried, listed) == ("[('one',)]", "['one']")
    assert "read-only" in refusal
    assert files(archive) == before


@pytest.mark.parametrize(
    "form",
    [
        "host={folder} dbname={name} user=postgres",
        "host=/absent,{folder} port=5432 dbname={name} user=postgres",
        "postgresql://postgres@{quoted}/{name}",
        "postgres://postgres@%2Fabsent:5433,{quoted}:5432/{name}?target_session_attrs=read-write",
    ],
)
def test_postgres_may_be_named_as_for_psql(postgres, project, form):
    name = psycopg.conninfo.conninfo_to_dict(postgres.new_database())["dbname"]
    location = form.format(
        folder=postgres.folder, quoted=quote(str(postgres.folder), ""), name=name
    )
    round_trip(location)
    with Store(Store(location).database.label) as again:
        assert again.find("étude")
    assert {each.name for each in project.folder.iterdir()} == {"study.toml", "model.py"}


def test_a_database_without_an_encoding_works(postgres):
    postgres.psql("-c", "CREATE DATABASE plain ENCODING 'SQL_ASCII' TEMPLATE template0")
    round_trip(f"postgres://postgres@/plain?host={postgres.folder}")


def test_someone_elses_table_is_left_alone(postgres):
    location = postgres.new_database()
    with psycopg.connect(location, autocommit=True) as theirs:
        theirs.execute("CREATE TABLE studies AS SELECT 7 AS patients")
        round_trip(location)
        assert theirs.execute("SELECT * FROM studies").fetchall() == [(7,)]
        assert theirs.execute("SELECT count(*) FROM tailbound.study_summary").fetchone() == (1,)


def test_nothing_is_left_in_a_poolers_sessions(pgbouncer):
    location = pgbouncer.new_database()
    round_trip(location)
    with Store(location, read_only=True) as store:
        assert all(store.find("étude") for _ in range(20))
        with pytest.raises(BadQuery, match="multiple commands"):
            query(store.database, "COMMIT; DELETE FROM studies")
    left = "SELECT current_setting('idle_in_transaction_session_timeout'), count(*)"
    with psycopg.connect(location) as one, psycopg.connect(location) as other:
        for each in (one, other):
            assert each.execute(f"{left} FROM pg_prepared_statements").fetchone() == ("0", 0)


@pytest.mark.slow
def test_a_study_in_a_read_only_folder_is_reported(project, light, tmp_path):
    project.run()
    for each in [*project.folder.rglob("*"), project.folder]:
        each.chmod(0o555)
    before = sorted(project.folder.rglob("*"))
    report = [*UNPRIVILEGED, sys.executable, "-m", "agent", "report", "demo"]
    refused = subprocess.run(report, capture_output=True, text=True)
    assert (refused.returncode, "demo.html" in refused.stderr) == (2, True), refused.stderr
    subprocess.run([*report, "-o", tmp_path / "demo.html"], check=True)
    assert "The surrogate and the runs" in (tmp_path / "demo.html").read_text()
    assert sorted(project.folder.rglob("*")) == before


@pytest.mark.slow
@pytest.mark.parametrize("server_is", ["waiting", "answering"])
def test_a_driver_cut_off_within_a_batch_of_statements_loses_its_locks(server_is):
    need_namespaces()
    with Network() as network, Postgres(network.join("server")) as server:
        round_trip(location := server.new_database())
        far = [sys.executable, "-c", CUT_OFF, server.across_the_network(location), server_is]
        pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
        with subprocess.Popen([*network.workstation.enter[:3], *far], **pipes) as driver:
            assert driver.stdout.readline()
            with network.cut("workstation"), Store(location) as other:
                driver.kill()
                other.halt(other.find("étude"), "paused")  # waits for the row that is locked
                assert other.find("étude").error is None
