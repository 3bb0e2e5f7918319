"""One contract for every farm that runs jobs, each of them real but PBS and LSF."""

import json
import subprocess
import sys
import time

import anyio
import pytest

from adapters.farms import FarmUnavailable
from adapters.farms.registry import make_farm
from benchmarks.servers import Server, free_port
from tests.farms.test_job import ESCAPING, folder_for, pids, pids_so_far
from tests.support import PATIENCE, ROOT, need_namespaces, program, running, slow, wait_for

pytestmark = pytest.mark.usefixtures("light")

HELD = "import os, time\nprint(1, file=open('ran', 'a'), flush=True)\n" + (
    "while not os.path.exists('go'): time.sleep(0.02)"
)


@pytest.fixture(scope="session")
def plug_in(tmp_path_factory):
    target = tmp_path_factory.mktemp("site")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "-q", "--target", target, ROOT / "examples/tmux-farm"], check=True)
    return target


@pytest.fixture(params=["local", "slurm", "pbs", "lsf", "dask", "tmux"])
def farm(request, tmp_path_factory, monkeypatch):
    """The keys of [farm]."""
    keys = {"kind": request.param}
    if request.param == "slurm":
        request.getfixturevalue("slurm")
    if request.param in ("pbs", "lsf"):
        request.getfixturevalue("stand_ins")
    if request.param == "dask":
        keys["address"] = request.getfixturevalue("dask").address
    if request.param == "tmux":
        program("tmux")
        monkeypatch.syspath_prepend(request.getfixturevalue("plug_in"))
        keys["socket"] = str(tmp_path_factory.mktemp("tmux") / "socket")
    return keys


def call_once(keys, method, argument):
    """On a connection of its own, which then ends as if the agent had."""

    async def once():
        farm = make_farm(keys["kind"], {k: v for k, v in keys.items() if k != "kind"})
        try:
            return await getattr(farm, method)(argument)
        finally:
            await farm.close()

    return anyio.run(once)


def call(keys, method, argument):
    """Any farm may fail to answer for a moment, and is then asked again, as the agent does."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return call_once(keys, method, argument)
        except FarmUnavailable:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.2)


def use(project, keys):
    if keys.get("kind") in ("pbs", "lsf"):  # their stand-ins answer at once
        keys = {"interval": 0.5} | keys
    project.table("farm", "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()))


def test_a_job_submitted_twice_is_alive_until_it_has_run_once(farm, tmp_path):
    folder, never = folder_for(tmp_path / "100% 'odd' é", HELD), folder_for(tmp_path, HELD)
    for _ in range(2):
        call(farm, "submit", folder)
    assert set(call(farm, "alive", [folder, never])) == {folder.key}
    (folder.path / "go").touch()
    assert wait_for(folder.outcome).status == 0
    wait_for(lambda: not call(farm, "alive", [folder]))
    assert (folder.path / "ran").read_text() == "1\n"


def test_a_time_out_ends_even_children_that_detached(farm, tmp_path):
    for timeout in (1.5, 10, 50):  # on a busy machine, the first may end it before it has children
        folder = folder_for(tmp_path, ESCAPING, timeout)
        call(farm, "submit", folder)
        assert wait_for(folder.outcome).timed_out
        if len(pids_so_far(folder)) == 2:
            break
    assert [running(pid) for pid in pids_so_far(folder)] == [False, False]


def test_cancel_ends_even_children_that_detached(farm, tmp_path):
    folder = folder_for(tmp_path, ESCAPING)
    call(farm, "submit", folder)
    tree = pids(folder, 2)
    folder.cancel()
    call(farm, "cancel", [folder])
    assert wait_for(folder.outcome).fault
    assert not any(map(running, tree))


def test_a_study_is_checked_and_run(farm, project):
    use(project, farm)
    project.edit("runs = 8", "runs = 8\nparallel = 4")
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 3}
    assert project.run()["runs"]["done"] == 8
    assert sorted(project.calls()[1:]) == sorted(project.points())
    assert not list(project.folder.glob("tailbound-check-*"))


def test_slurm_is_given_resources_and_set_up_lines(slurm, project, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "elsewhere")  # would hide every job
    asked = {"cpus": 2, "memory": "10MB", "time": "2h", "options": ["--comment 'a b'"]}
    use(project, {"kind": "slurm", "partition": "main", "setup": ["export X=7"], **asked})
    project.model("""
        job = os.popen("scontrol show job $SLURM_JOB_ID").read()
        wanted = ["CPUs/Task=2", "MinMemoryNode=10M", "TimeLimit=02:00:00", "Comment=a b"]
        wanted.append("Requeue=0")
        return sum(each in job for each in wanted) + int(os.environ["X"])""")
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 12}


def test_slurm_says_why_a_job_is_pending_and_cancel_dequeues_it(slurm, project):
    use(project, {"kind": "slurm", "cpus": 64})
    project.json("submit", "study.toml")
    agent = project.start("resume", "demo")
    project.held_up_by("PartitionConfig")
    project.json("cancel", "demo")
    assert "PartitionConfig" in agent.communicate(timeout=PATIENCE)[1]
    assert project.status()["runs"]["active"] == 0  # whichever of the two closed the run
    assert "PD" not in slurm.call("squeue", "--noheader", "--format=%t")


def test_what_slurm_refuses_stops_the_study_and_costs_nothing(slurm, project):
    use(project, {"kind": "slurm", "partition": "absent"})
    assert "invalid partition" in project.run(status=1)["error"]
    project.edit("absent", "main")
    project.edit("runs = 8", "runs = 8\nparallel = 8")
    assert project.run()["runs"]["done"] == len(project.calls()) == 8


def test_what_stops_a_job_on_a_dask_worker_is_shown(dask, project, monkeypatch):
    use(project, {"kind": "dask", "address": dask.address, "grace": 1})
    monkeypatch.setattr(sys, "executable", "/absent/python")
    assert "/absent/python" in project.run(status=1)["error"]


def test_a_task_that_dask_has_only_assigned_is_said_to_wait(dask, tmp_path):
    keys = {"kind": "dask", "address": dask.address}
    folders = [folder_for(tmp_path, HELD) for _ in range(9)]  # the worker has eight threads
    try:
        for each in folders:
            call(keys, "submit", each)
        wait_for(lambda: sum(each.claimed for each in folders) == 8)
        (waits,) = filter(None, call(keys, "alive", folders).values())
        assert "waiting for a Dask worker" in waits
    finally:
        for each in folders:
            (each.path / "go").touch()
    assert all(wait_for(each.outcome).status == 0 for each in folders)


def test_a_solver_has_the_agents_threads_and_not_a_dask_workers(dask, project, monkeypatch):
    use(project, {"kind": "dask", "address": dask.address})
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")  # the worker was started with it
    monkeypatch.setenv("OMP_NUM_THREADS", "6")
    project.model('return sum(int(os.getenv(f"{n}_NUM_THREADS", 0)) for n in ("OMP", "OPENBLAS"))')
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 6}


@pytest.mark.slow
def test_an_unreachable_farm_is_waited_for_and_costs_nothing(project):
    keys = {"kind": "dask", "address": f"tcp://127.0.0.1:{free_port()}"}
    with pytest.raises(FarmUnavailable, match=keys["address"]):
        call_once(keys, "alive", [])
    use(project, keys)
    project.json("submit", "study.toml")
    project.start("resume", "demo")
    project.held_up_by(keys["address"])
    assert project.sql("SELECT state, attempts FROM run_summary") == [("running", 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "faults"),
    [
        slow("local", 24),
        slow("slurm", 25),
        slow("dask", 26),
        ("external", 12),
        slow("ssh-local", 9),
    ],
)
def test_no_fault_loses_or_repeats_a_run(kind, faults):
    program("slurmctld", Server.PATH)
    words = ["--farm", kind, "--rounds", "1", "--json"]
    if kind.startswith("ssh"):
        need_namespaces()
        words.append("--only-network")
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.faults", *words],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    found = json.loads(done.stdout)[kind]
    assert found.pop("runs") >= faults
    assert found == {"faults": faults, "lost": 0, "repeated": 0, "crashed": 0, "unfinished": 0}
