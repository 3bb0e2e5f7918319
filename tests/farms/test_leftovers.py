"""The job and what its solver leaves behind: processes, a full disk, and a kill for memory."""

import os
import signal
import subprocess
import sys
import uuid
from dataclasses import replace

import pytest

from adapters import job
from adapters.folder import RunFolder
from adapters.simulators import Crash, Fault, collect
from adapters.simulators.command import CommandSimulator
from adapters.simulators.outputs import Output
from adapters.simulators.printed.messages import MessageRules
from adapters.simulators.python import PythonSimulator
from benchmarks.faults.disks import filled, small_disk
from tests.support import running, wait_for

PEAK = CommandSimulator([], None, [], [], [Output("y", "out.txt", column=2, reduce="max")])
LAST = "echo 0.3 455.0 >> out.txt"


def started(place, script, timeout=None):
    folder = RunFolder(place / f"run-{uuid.uuid4().hex}")
    folder.create(lambda _: ["sh", "-c", f"echo 0.2 220.0 > out.txt; {script}"], timeout)
    return folder, subprocess.Popen(folder.job_command, start_new_session=True)


def ran(place, script, timeout=None):
    folder, process = started(place, script, timeout)
    assert process.wait() == 0
    return folder


@pytest.fixture
def disk(tmp_path):
    if os.geteuid():
        pytest.skip("a disk of its own needs root")
    with small_disk(tmp_path / "disk", 1) as place:
        yield place


@pytest.mark.parametrize(
    "launch",
    [
        f"(sleep 2; {LAST}) &",
        f"nohup sh -c 'sleep 0.3; (sleep 0.3; {LAST}) &' >/dev/null 2>&1 &",
        f"setsid -f sh -c 'cd /; sleep 0.5; cd $OLDPWD; {LAST}' >/dev/null 2>&1",
    ],
)
def test_a_launchers_children_are_waited_for(tmp_path, launch):
    folder = ran(tmp_path, launch)
    assert collect(PEAK, folder, folder.outcome()) == {"y": 455}
    assert MessageRules().screen(folder, folder.outcome()).alarms == ()


def test_the_wait_is_told_of_and_ends_with_the_time_out(tmp_path):
    folder, process = started(
        tmp_path, "while :; do date >> log; sleep 0.2; done & echo $! >pid", 3
    )
    wait_for(lambda: "still running" in folder.held_up)
    process.wait()
    assert folder.outcome().timed_out
    assert not running(int((folder.path / "pid").read_text()))


@pytest.mark.slow
def test_an_idle_process_is_given_up_and_named_unless_it_is_a_daemon(tmp_path):
    note = "echo $$ > pid"
    helper, server, daemon = (
        started(tmp_path, script)
        for script in (
            f"sh -c '{note}; exec sleep 99' &",
            f"setsid -f sh -c '{note}; exec sleep 99'",
            f"setsid -f sh -c '{note}; cd /; exec sleep 99' >/dev/null 2>&1",
        )
    )
    said, lives = [], []
    for folder, process in (helper, server, daemon):
        process.wait()
        said.append(MessageRules().screen(folder, folder.outcome()))
        lives.append(running(pid := int((folder.path / "pid").read_text())))
        if lives[-1]:
            os.kill(pid, signal.SIGKILL)
    assert lives == [False, True, True]
    assert "left idle, and ended: sleep" in said[0].crash
    assert [(x.crash, x.alarms) for x in said[1:]] == [(None, ("left running: sleep",)), (None, ())]
    assert not MessageRules(harmless=["left idle"]).screen(helper[0], helper[0].outcome()).crash


def test_the_solver_stays_in_the_session_that_a_scheduler_counts_by(tmp_path):
    folder, process = started(tmp_path, "cut -d ' ' -f 1,5,6 /proc/$$/stat")
    process.wait()
    pid, group, session = map(int, folder.own("stdout").read_text().split())
    assert (group, session) == (pid, process.pid)


@pytest.mark.parametrize(
    ("line", "counts"),
    [("0::/job_7", "job_7/memory.events"), ("4:memory:/job_7", "memory/job_7/memory.oom_control")],
)
def test_kills_for_memory_are_read_from_either_kind_of_control_group(tmp_path, line, counts):
    (tmp_path / "groups").write_text(f"5:cpu,cpuacct:/other\n{line}\n")
    (tmp_path / counts).parent.mkdir(parents=True)
    (tmp_path / counts).write_text("oom_kill_disable 1\noom 5\noom_kill 2\noom_group_kill 9\n")
    assert job.memory_kills(str(tmp_path / "groups"), str(tmp_path)) == 2


def test_a_kill_for_memory_is_named_even_if_the_script_goes_on(tmp_path):
    folder = ran(tmp_path, "true")
    outcome = replace(folder.outcome(), out_of_memory=True)
    assert "lack of memory" in MessageRules().screen(folder, outcome).alarms[0]
    with pytest.raises(Crash, match="lack of memory"):
        collect(PEAK, folder, replace(outcome, status=-9))


FILL, FREE = "cat /dev/zero > ../scratch 2>/dev/null", "sleep 0.2; rm ../scratch"
ROWS = "yes '0.2 220.0000000' | head -n 600 >> out.txt 2>/dev/null"


@pytest.mark.parametrize(
    "script",
    [
        f"{FILL}; {ROWS}; {LAST}; {FREE}",
        f"{FILL}; {ROWS}; {FREE}; echo 0.4 100.0 >> out.txt",  # a hole, and a proper end
        f"{FILL}; echo aborted; {FREE}",
    ],
)
def test_a_write_that_met_a_passing_full_disk_is_a_fault(disk, script):
    folder = ran(disk, script)
    with pytest.raises(Fault, match="No space left"):
        collect(PEAK, folder, folder.outcome())


def test_whole_rows_up_to_the_end_of_a_block_are_suspect_only_on_a_low_disk(disk, tmp_path):
    rules, script = MessageRules(read=["out.txt"]), "yes '0.2 220.0000000' | head -n 256 > out.txt"
    low, roomy = ran(disk, script), ran(tmp_path, script)
    assert "4096 bytes" in rules.why_cut(low, low.outcome())
    assert not rules.why_cut(roomy, roomy.outcome())


def test_a_full_disk_that_no_write_met_costs_nothing(disk):
    folder = ran(disk, f"sleep 0.1; {FILL}; {FREE}; {LAST}")
    assert collect(PEAK, folder, folder.outcome()) == {"y": 455}


MODEL = """
import os, time
def model(go, fails):
    open("began", "w").close()
    while not os.path.exists(go):
        time.sleep(0.01)
    print("done", flush=True)
    os.chdir("/")
    return 1 / 0 if fails else 455
"""


def modelled(place, go, timeout=None, fails=False):
    (place / "model.py").write_text(MODEL)
    simulator = PythonSimulator("model.py", "model", place, sys.executable)
    folder = RunFolder(place / "run")
    folder.create(lambda x: simulator.fill(x, {"go": str(go), "fails": fails}, 1), timeout)
    process = subprocess.Popen(folder.job_command)
    wait_for((folder.path / "began").exists)
    return simulator, folder, process


def test_a_models_answer_outlasts_a_full_disk_and_its_time_out(disk, tmp_path):
    simulator, folder, process = modelled(disk, tmp_path / "go", timeout=3)
    with filled(disk):
        (tmp_path / "go").touch()
        wait_for(lambda: "is full" in folder.held_up)
        wait_for(lambda: folder.lifetime > 3.5)
    process.wait()
    assert (collect(simulator, folder, folder.outcome()), folder.held_up) == ({"y": 455}, "")


@pytest.mark.parametrize("fails", [False, True])
def test_a_move_costs_no_answer_and_makes_no_crash(tmp_path, fails):
    (tmp_path / "a").mkdir()
    simulator, _, process = modelled(tmp_path / "a", tmp_path / "go", fails=fails)
    folder = RunFolder((tmp_path / "a").rename(tmp_path / "b") / "run")
    (tmp_path / "go").touch()
    process.wait()
    if fails:  # for all that is known, it missed a file
        with pytest.raises(Fault, match="moved"):
            collect(simulator, folder, folder.outcome())
    else:
        assert collect(simulator, folder, folder.outcome()) == {"y": 455}


def test_a_folder_that_moved_before_its_job_began_is_filled_anew(tmp_path):
    RunFolder(tmp_path / "a/run").create(lambda _: ["echo", "old"], None)
    folder = RunFolder((tmp_path / "a").rename(tmp_path / "b") / "run")
    for word in ("new", "again"):
        folder.create(lambda _, word=word: ["echo", word], None)
    subprocess.run(folder.job_command, check=True)
    assert folder.own("stdout").read_text() == "new\n"
