"""The run-folder protocol, with real processes."""

import os
import signal
import subprocess
import sys
import uuid

import anyio
import psutil
import pytest

from adapters import job
from adapters.farms.local import LocalFarm
from adapters.folder import RunFolder
from adapters.simulators import Fault, collect
from adapters.simulators.command import CommandSimulator
from adapters.simulators.outputs import Output
from agent.state import in_flight
from tests.support import running, wait_for

ESCAPING = """
import os, time
if not os.fork():
    os.setsid()
    if os.fork():
        os._exit(0)
with open("pids", "a") as file:
    print(os.getpid(), file=file)
time.sleep(600)
"""
SIGNALLED_LATER = """
import os, runpy, sys, time
time.sleep = lambda seconds: seconds > 0.5 and os.kill(os.getpid(), 15)  # half a second into a wait
runpy.run_path(sys.argv[1])["main"](sys.argv[2])
"""


def folder_for(tmp_path, code, timeout=None):
    folder = RunFolder(tmp_path / f"run-{uuid.uuid4().hex}")
    folder.create(lambda _: [sys.executable, "-S", "-c", code], timeout)
    return folder


def pids_so_far(folder):
    path = folder.path / "pids"
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def pids(folder, count):
    """Once the job has beaten, and so is ready for signals."""
    wait_for(lambda: len(pids_so_far(folder)) == count)
    wait_for(lambda: folder.lifetime > job.BEAT / 2)
    return pids_so_far(folder)


def alive(folder):
    return bool(anyio.run(LocalFarm({}).alive, [folder]))


def test_a_job_started_many_times_runs_once(tmp_path):
    folder = folder_for(tmp_path, "print(1, file=open('ran', 'a'))")
    jobs = [subprocess.Popen(folder.job_command) for _ in range(8)]
    assert [each.wait() for each in jobs] == [0] * 8
    subprocess.run(folder.job_command, check=True)
    assert (folder.path / "ran").read_text() == "1\n"
    assert folder.outcome().status == 0


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_job_is_dead_and_takes_its_solver_along(tmp_path, how):
    folder = folder_for(tmp_path, ESCAPING.replace("not os.fork()", "False"))
    assert not alive(folder)
    anyio.run(LocalFarm({}).submit, folder)
    assert alive(folder)
    (solver,) = pids(folder, 1)
    os.kill(psutil.Process(solver).ppid(), how)
    wait_for(lambda: not alive(folder) and not running(solver))
    assert folder.claimed
    assert folder.outcome() is None if how == signal.SIGKILL else folder.outcome().fault


def test_a_job_that_its_farm_has_lost_is_not_written_off_for_a_late_beat(tmp_path):
    folders = {run: folder_for(tmp_path, "") for run in (1, 2)}
    for folder in folders.values():
        folder.own("claim").mkdir()
        folder.own("claim/pid").touch()

    async def beat_late(seconds):
        if seconds > 3 * job.BEAT:
            os.utime(folders[1].own("claim/pid"), (1, 1))

    assert anyio.run(in_flight._dead_runs, LocalFarm({}), folders, beat_late) == [2]


def test_a_half_written_outcome_is_none(tmp_path):
    folder = folder_for(tmp_path, "pass")
    folder.own("outcome.json").write_text('{"status": 0, "sta')
    assert folder.outcome() is None


def test_a_solver_that_is_signalled_just_before_its_job_has_not_crashed(tmp_path):
    """A scheduler signals a job's processes one after the other."""
    folder = folder_for(tmp_path, "import os; os.kill(os.getpid(), 15)")
    subprocess.run([sys.executable, "-c", SIGNALLED_LATER, job.__file__, folder.path], check=True)
    assert "SIGTERM" in folder.outcome().fault


def test_a_job_that_was_cancelled_in_the_queue_does_no_work(tmp_path):
    folder = folder_for(tmp_path, "open('ran', 'w')")
    folder.cancel()
    subprocess.run(folder.job_command, check=True)
    assert (folder.outcome().fault, (folder.path / "ran").exists()) == ("it was cancelled", False)


@pytest.mark.parametrize(
    ("code", "whole"),
    [
        ("print(1.25e-5)", True),
        ("print(end=(' ' * 4092 + '1.25e-5')[:4096])", False),
        ("pass", False),
        ("exit(1)", False),
    ],
)
def test_a_full_disk_costs_no_whole_answer_and_gives_no_cut_one(tmp_path, code, whole):
    folder = folder_for(tmp_path, code)
    with folder.own("stdout").open("w") as stdout:
        status = subprocess.call([sys.executable, "-c", code], stdout=stdout)
    (full := folder.own("outcome.tmp")).symlink_to("/dev/full")
    outcome = {"status": status, "started": 0, "finished": 1}
    job.publish(str(folder.path), outcome, pause=lambda _: full.unlink())
    simulator = CommandSimulator([], tmp_path, [], [], [Output("y")])
    if whole:
        assert collect(simulator, folder, folder.outcome()) == {"y": 1.25e-5}
    else:
        with pytest.raises(Fault, match="No space left"):
            collect(simulator, folder, folder.outcome())
