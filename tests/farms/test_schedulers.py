"""What the batch schedulers are told, and what their answers are taken for."""

import itertools
import os
from functools import partial

import anyio
import pytest

from adapters.farms import FarmRefusal, FarmUnavailable, plug_ins
from adapters.farms.batch import scheduler
from adapters.farms.batch.farm import BatchFarm
from adapters.farms.batch.lsf import Lsf
from adapters.farms.batch.pbs import Pbs
from adapters.farms.batch.sge import GridEngine
from adapters.farms.batch.slurm import Slurm
from adapters.farms.host import Host
from adapters.farms.local import LocalFarm
from adapters.farms.registry import make_farm
from adapters.job import BEAT
from agent.config.farm import farm_for
from agent.config.spec.farm import FarmSpec
from agent.execution.trial import run_trial
from tests.farms.test_contract import HELD, call, call_once, use
from tests.farms.test_job import folder_for
from tests.support import wait_for

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
FINAL = [
    *(
        ("slurm", f"sbatch: error: {limit}\n{POLICY}")
        for limit in ("QOSMaxMemoryPerJob", "AssocMaxMemPerJob", "QOSMaxCpuPerNode", "QOSMinGRES")
    ),
    ("slurm", f"sbatch: error: MaxCpuPerAccount\n{POLICY}"),
    ("slurm", "Time limit specification required, but not provided"),
    ("pbs", "qsub: submit error (Queue does not allow nonrerunable jobs)"),
    ("slurm", "More processors requested than permitted"),
    ("slurm", "fatal: --mem, --mem-per-cpu, and --mem-per-gpu are mutually exclusive."),
    ("slurm", "Requested node configuration is not available"),
    ("sge", 'job rejected: the requested parallel environment "smp" does not exist.'),
    ("pbs", "qsub: Job violates queue and/or server resource limits"),
    ("lsf", "Error in rusage section: the value is outside the range. Job not submitted."),
    ("lsf", 'Error in select section: Error near "gpu" : missing value. Job not submitted.'),
    ("lsf", "Failed in an LSF library call: Bad resource requirement syntax. Job not submitted."),
    ("lsf", "User not in the specified user group. Job not submitted."),
    ("lsf", "RUNLIMIT: Cannot exceed queue's hard limit(s). Job not submitted."),
]
PASSING = [
    ("slurm", f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}"),
    ("slurm", f"sbatch: error: AssocGrpSubmitJobsLimit\n{POLICY}"),
    ("slurm", f"sbatch: error: MaxSubmitJobsPerAccount\n{POLICY}"),
    ("pbs", "qsub: submit error (Queue is currently not available)"),
    ("pbs", "qsub: submit error (Could not connect to batch server)"),
    ("pbs", "trqauthd unable to authenticate"),
    ("pbs", "qsub: Pbs Server is currently too busy to service this request. Please retry."),
    ("lsf", "Failed in an LSF library call: Failed in sending/receiving a message"),
    ("lsf", "Connection refused by server. Job not submitted."),
    ("slurm", "Required partition not available (inactive or drain)"),
    ("slurm", "Socket timed out on send/recv operation"),
    ("slurm", "Invalid authentication credential"),
    ("sge", "job rejected: only 100 jobs are allowed per user (current job count: 100)"),
    ("pbs", "qsub: would exceed queue workq's per-user limit of jobs in 'Q' state"),
    ("lsf", "Queue has been closed. Job not submitted."),
]


class Clock:
    seconds = 0.0

    def __call__(self):
        return self.seconds


class HastySlurm(BatchFarm):
    """A plug-in, for which ten minutes pass at each look at the clock."""

    def __init__(self, settings):
        super().__init__(Slurm, settings, Host(), itertools.count(step=600).__next__)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package that has one farm."""

    def write(name, farm):
        (about := tmp_path / "site/theirs-1.dist-info").mkdir(parents=True)
        (about / "METADATA").write_text("Name: theirs\nVersion: 1\n")
        (about / "entry_points.txt").write_text(f"[{plug_ins.GROUP}]\n{name} = {farm}\n")
        monkeypatch.syspath_prepend(about.parent)
        plug_ins.is_built_in.cache_clear()

    yield write
    plug_ins.is_built_in.cache_clear()


@pytest.fixture
def failing(tmp_path, monkeypatch, clock):
    """Submits to a scheduler whose command says this, and exits without reading the script."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name in ("sbatch", "qsub", "bsub", "squeue"):
        (tmp_path / name).write_text(f"#!/bin/sh\ncat '{tmp_path}/said' >&2; exit 1")
        (tmp_path / name).chmod(0o755)
    kinds, keys = (
        {"slurm": Slurm, "sge": GridEngine, "pbs": Pbs, "lsf": Lsf},
        {"setup": ["#" * 200_000]},
    )
    farms = {name: BatchFarm(kind, keys, Host(), clock) for name, kind in kinds.items()}

    def submit(kind, said):
        (tmp_path / "said").write_text(said)
        anyio.run(farms[kind].submit, folder_for(tmp_path, ""))

    return submit


@pytest.fixture(params=["slurm", "pbs", "lsf"])
def batch(request):
    request.getfixturevalue("slurm" if request.param == "slurm" else "stand_ins")
    return {"kind": request.param}


@pytest.mark.parametrize(("kind", "said"), FINAL)
def test_a_final_refusal_stops_at_once(failing, kind, said):
    with pytest.raises(FarmRefusal, match=r"Mend \[farm\]"):
        failing(kind, said)


@pytest.mark.parametrize(("kind", "said"), PASSING)
def test_what_will_pass_is_waited_out_however_long(failing, kind, said, clock):
    for _ in range(2):
        with pytest.raises(FarmUnavailable):
            failing(kind, said)
        clock.seconds += 1e6


def test_an_unknown_error_is_shown_and_retried_for_a_stated_while(failing, clock):
    for _ in range(2):
        with pytest.raises(FarmUnavailable, match=r"Unspecified error; .* lasts 15 minutes"):
            failing("slurm", "Unspecified error")
    clock.seconds += 16 * 60
    with pytest.raises(FarmRefusal, match="for 15 minutes: Unspecified error"):
        failing("slurm", "Unspecified error")


def test_an_unknown_error_of_a_query_stops_the_study_too(failing, project, tmp_path, install):
    (tmp_path / "said").write_text("squeue: error: plugin mismatch")
    (tmp_path / "sbatch").write_text("#!/bin/sh")
    install("hasty", f"{__name__}:HastySlurm")
    use(project, {"kind": "hasty"})
    assert "plugin mismatch" in project.run(status=1)["error"]
    assert project.sql("SELECT state, attempts FROM run_summary") == [("running", 1)]


def test_the_jobs_of_an_array_are_found_again_and_cancelled_one_by_one(batch, tmp_path):
    folders = [folder_for(tmp_path / "100% 'odd' é", HELD) for _ in range(3)]
    keys = batch | {"setup": ["echo set up in $(basename $PWD)", "cd /"]}
    assert call(keys, "submit_many", folders) == 3
    assert set(call(keys, "alive", folders)) == {each.key for each in folders}
    wait_for(lambda: all((each.path / "ran").exists() for each in folders))
    wait_for(lambda: folders[1].lifetime > BEAT / 2)  # it has beaten, and so is ready for signals
    call(keys, "cancel", folders[1:2])
    wait_for(lambda: set(call(keys, "alive", folders)) == {folders[0].key, folders[2].key})
    for each in folders:
        (each.path / "go").touch()
    assert [wait_for(each.outcome).status for each in folders] == [0, None, 0]
    wait_for(lambda: not call(keys, "alive", folders))
    assert all("set up in" in each.own("log").read_text() for each in folders)


def test_arrays_shrink_to_what_a_site_allows_for_a_while(stand_ins, tmp_path, clock):
    farm, counts = BatchFarm(Pbs, {}, Host(), clock), []
    folders = [folder_for(tmp_path, "") for _ in range(9)]
    while rest := folders[sum(counts) :]:
        counts.append(anyio.run(farm.submit_many, rest))
    assert counts == [1, 4, 4]
    clock.seconds += 11 * 60
    anyio.run(farm.submit_many, folders)
    assert (stand_ins.folder / "calls").read_text().count("-J 1-9") == 2
    assert all(wait_for(each.outcome).status == 0 for each in folders)


def test_slurms_last_words_reach_the_log_whatever_the_user_redirects(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("SBATCH_ERROR", str(tmp_path / "elsewhere"))
    keys, folder = {"kind": "slurm", "options": ["--error=/dev/null"]}, folder_for(tmp_path, HELD)
    call(keys, "submit", folder)
    wait_for((folder.path / "ran").exists)
    call(keys, "cancel", [folder])
    said = wait_for(lambda: "CANCELLED AT" in (text := folder.own("log").read_text()) and text)
    make_farm("slurm", {}).post_mortem(folder)
    folder.own("log").write_text(said.replace(" ***\n", " DUE TO TIME LIMIT ***\n"))
    with pytest.raises(FarmRefusal, match="time limit"):
        make_farm("slurm", {}).post_mortem(folder)


@pytest.mark.parametrize(
    ("kind", "queue", "told", "why"),
    [
        (
            "pbs",
            "workq",
            "-A a -l select=1:ncpus=4:mpiprocs=4:ompthreads=4:mem=2048mb -l walltime=01:30:00",
            "resource: ncpus",
        ),
        ("lsf", "normal", "-P a -n 4 -M 2048MB -R span[hosts=1] rusage[mem=2048MB] -W 90", "PEND"),
    ],
)
def test_resources_a_queue_and_an_outage(stand_ins, tmp_path, kind, queue, told, why):
    asked = {"queue": queue, "account": "a", "cpus": 4, "memory": "2G", "time": "1h30m"}
    keys, folder = {"kind": kind, **FarmSpec(kind=kind, **asked).settings}, folder_for(tmp_path, "")
    (stand_ins.folder / "hold").touch()
    call(keys, "submit", folder)
    assert told in (stand_ins.folder / "calls").read_text()
    assert why in call(keys, "alive", [folder])[folder.key]
    stand_ins.stop()
    with pytest.raises(scheduler.SchedulerDown):
        call_once(keys, "alive", [folder])
    stand_ins.start()
    with pytest.raises(FarmRefusal, match="queue"):
        call(keys | {"queue": "absent"}, "submit", folder)
    (stand_ins.folder / "hold").unlink()
    wait_for(folder.outcome)


def test_a_trial_says_that_its_job_still_waits(stand_ins, tmp_path):
    (hold := stand_ins.folder / "hold").touch()
    farm, folder, told = make_farm("lsf", {"interval": 0.5}), folder_for(tmp_path, ""), []

    def tell(line):
        told.append(line)
        hold.unlink(missing_ok=True)

    anyio.run(partial(run_trial, farm, folder, tell, queue_seconds=0))
    assert "has not started it yet" in " ".join(told)
    assert folder.outcome().status == 0


def test_a_site_may_ask_for_fewer_queries():
    assert farm_for(FarmSpec(kind="pbs")).interval == 10
    assert farm_for(FarmSpec(kind="pbs", interval="2m")).interval == 120


def test_a_plug_in_keeps_a_name_that_we_have_come_to_use(install):
    install("pbs", "adapters.farms.local:LocalFarm")
    spec = FarmSpec(kind="pbs", host="theirs:1", walltime=3)
    assert (type(farm_for(spec)), spec.ssh_host) == (LocalFarm, None)
    assert spec.settings == {"host": "theirs:1", "walltime": 3}
