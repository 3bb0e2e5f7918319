import os

import pytest
from hypothesis import settings

from adapters.folder import RunFolder
from adapters.simulators.outputs import Output
from agent.policy.tuned import VARIABLE
from benchmarks.harness import one_thread
from benchmarks.servers import Dask, PgBouncer, Postgres, Slurm, StandIns
from tests.support import Project, program, tune

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
one_thread()
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its pool would spin in every process that a test starts
# A study here takes less time than a progress bound would.
os.environ[VARIABLE] = '{"progress_walkers": 20}'


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "étude n° 1"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("AGENT_DB", raising=False)
    made = Project(folder)
    yield made
    made.stop()


@pytest.fixture
def light(monkeypatch):
    """Populations of a quarter of their size, for tests that need no precise integral."""

    tune(monkeypatch, particles=0.25)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **how):
        (tmp_path / "out").write_bytes(text.encode(encoding))
        return Output("v", file="out", **how).read(RunFolder(tmp_path))

    return read


@pytest.fixture(scope="session")
def postgres():
    program("initdb", Postgres.PATH)
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def pgbouncer(postgres):
    program("pgbouncer", PgBouncer.PATH)
    with PgBouncer(postgres) as server:
        yield server


@pytest.fixture(scope="module")
def slurm_server():
    program("slurmctld", Slurm.PATH)
    with Slurm() as server:
        yield server


@pytest.fixture
def slurm(slurm_server, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(slurm_server.conf))
    return slurm_server


@pytest.fixture
def stand_ins(monkeypatch):
    """For PBS and LSF."""
    with StandIns() as commands:
        monkeypatch.setenv("PATH", commands.reach()["PATH"])
        yield commands


@pytest.fixture(scope="module")
def dask():
    with Dask() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "a 100% café?.db")
    return request.getfixturevalue("postgres").new_database()
