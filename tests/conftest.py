import os

import pytest
from hypothesis import settings

from agent.bounds import blend
from agent.policy import decide
from agent.sampling import integrals, population
from agent.sampling.population import populate_groups
from benchmarks.harness import one_thread
from benchmarks.servers import Dask, PgBouncer, Postgres, Slurm, StandIns
from tests.support import Project, program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
one_thread()
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its pool would spin in every process that a test starts
decide.PROGRESS_WALKERS = 20  # a study here takes less time than a progress bound would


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

    def smaller(system, law, generator, groups, size, *rest):
        return populate_groups(
            system, law, generator, groups, size // 4 if size > 1000 else size, *rest
        )

    for module in (blend, integrals, population):
        monkeypatch.setattr(module, "populate_groups", smaller)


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
