import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from benchmarks.harness import one_thread
from tests.support import Project, program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
one_thread()


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "étude n° 1"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("AGENT_DB", raising=False)
    made = Project(folder)
    yield made
    made.stop()


@pytest.fixture(scope="session")
def postgres():
    """A throw-away server that listens on a socket only. Gives the socket's folder."""
    places = [os.environ["PATH"], *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    tools = Path(program("initdb", os.pathsep.join(places))).parent
    folder = Path(tempfile.mkdtemp())
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    if user:
        shutil.chown(folder, user)

    def call(tool, *arguments):
        command = [tools / tool, "-D", folder / "data", *arguments]
        subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    call("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
    call("pg_ctl", "-l", folder / "log", "-o", f"-c listen_addresses='' -k {folder}", "-w", "start")
    yield folder
    call("pg_ctl", "-m", "immediate", "stop")
    shutil.rmtree(folder)


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "a 100% café?.db")
    import psycopg

    socket, name = request.getfixturevalue("postgres"), tmp_path.name.lower()
    with psycopg.connect(host=str(socket), user="postgres", autocommit=True) as connection:
        connection.execute(f'CREATE DATABASE "{name}"')
    return f"postgres://postgres@/{name}?host={socket}"
