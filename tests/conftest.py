import pytest
from hypothesis import settings

from benchmarks.harness import one_thread
from benchmarks.servers import Dask, Postgres, Slurm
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
    program("initdb", Postgres.PATH)
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def slurm_server():
    program("slurmctld", Slurm.PATH)
    with Slurm() as server:
        yield server


@pytest.fixture
def slurm(slurm_server, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(slurm_server.conf))
    return slurm_server


@pytest.fixture(scope="session")
def dask():
    with Dask() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "a 100% café?.db")
    return request.getfixturevalue("postgres").new_database()
