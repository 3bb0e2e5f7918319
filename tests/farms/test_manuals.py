"""What the manuals of schedulers, ssh and UM-Bridge allow, though a quiet cluster never does it."""

import json
import os
import pwd
import signal
import socket
import subprocess
import sys
import threading
import time
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import anyio
import pytest

from adapters.farms import FarmRefusal
from adapters.farms.batch.scheduler import Job
from adapters.farms.local import LocalFarm
from adapters.farms.registry import make_farm
from adapters.farms.ssh.connection import Connection
from adapters.farms.ssh.far_server import greeting
from adapters.farms.ssh.parcel import Packing, Parcel
from adapters.folder import RunFolder
from adapters.simulators import Crash, Fault, umbridge_call
from adapters.simulators.umbridge import UmbridgeSimulator
from agent.execution.attempt import MOST_FAULTS
from agent.execution.trial import run_trial
from tests.farms.test_contract import HELD, call, use
from tests.farms.test_job import folder_for
from tests.support import PATIENCE, program, wait_for

pytestmark = pytest.mark.usefixtures("light")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Puts a shell script in a program's place."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


def suspend(pids, seconds):
    for number, pause in [(signal.SIGSTOP, seconds), (signal.SIGCONT, 0)]:
        for pid in pids:
            os.kill(pid, number)
        time.sleep(pause)


def test_time_for_which_a_job_is_suspended_is_no_time_out(tmp_path):
    folder = folder_for(tmp_path, HELD, timeout=8)
    with subprocess.Popen(folder.job_command) as job:
        wait_for((folder.path / "ran").exists)
        suspend([job.pid], 9)
        (folder.path / "go").touch()
    assert (folder.outcome().status, folder.outcome().timed_out) == (0, False)


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [
        ("pbs", "=>> PBS: job killed: walltime 3630 exceeded limit 3600"),
        ("lsf", "TERM_RUNLIMIT: job killed after reaching LSF run time limit."),
    ],
)
def test_a_queues_own_time_limit_is_paid_for_once(stand_ins, project, kind, verdict):
    (stand_ins.folder / "verdict").write_text(verdict)
    use(project, {"kind": kind})
    project.write(
        "model.py",
        "import os, time\ndef margin(**_):\n    os.kill(os.getppid(), 15)\n    time.sleep(60)\n",
    )
    assert "time limit" in project.run(status=1)["error"]
    assert project.sql("SELECT attempts FROM run_summary") == [(1,)]


@pytest.mark.parametrize(
    ("kind", "verdict", "limit"),
    [
        ("pbs", "=>> PBS: job killed: mem 2100kb exceeded limit 2048kb", "memory"),
        ("pbs", "=>> PBS: job killed: cput 70 exceeded limit 60", "time"),
        ("lsf", "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit.", "memory"),
        ("pbs", "Cgroup mem limit exceeded: Killed process 812 (solver)", "memory"),
        ("pbs", "Cgroup memsw limit exceeded:", "memory"),
        ("slurm", "error: Detected 1 oom-kill event(s) in StepId=7.batch.", "memory"),
        ("slurm", "error: Detected 2 oom_kill events in StepId=7.batch.", "memory"),
        pytest.param("lsf", "TERM_MEMLIMIT: job killed" + "\noutput" * 500, "memory", id="early"),
        ("slurm", "slurmstepd: error: Exceeded job memory limit", "memory"),
    ],
)
def test_other_limits_that_end_a_job_would_end_it_again(tmp_path, kind, verdict, limit):
    folder = folder_for(tmp_path, "")
    folder.own("log").write_text(verdict)
    with pytest.raises(FarmRefusal, match=f"{limit} limit"):
        make_farm(kind, {}).post_mortem(folder)


@pytest.mark.parametrize("kind", ["pbs", "lsf"])
def test_a_trial_lasts_until_its_log_is_delivered(stand_ins, tmp_path, kind):
    (stand_ins.folder / "verdict").write_text("Resource usage summary")
    farm, folder = make_farm(kind, {"interval": 0.5}), folder_for(tmp_path, "")
    anyio.run(partial(run_trial, farm, folder, print, leave_seconds=PATIENCE))
    assert folder.own("log").read_text() == "Resource usage summary"


def test_a_job_that_slurm_holds_says_so(command, tmp_path):
    folder = folder_for(tmp_path, "")
    command("squeue", f"echo '7|N/A|SPECIAL_EXIT|JobHeldUser|{folder.key}'")
    assert "SPECIAL_EXIT" in call({"kind": "slurm"}, "alive", [folder])[folder.key]


def test_slurm_is_asked_once_and_only_for_the_users_jobs(command, tmp_path):
    command("squeue", f"echo \"$@\" >> '{tmp_path}/asked'")
    call({"kind": "slurm"}, "alive", [folder_for(tmp_path, "") for _ in range(3)])
    (asked,) = (tmp_path / "asked").read_text().splitlines()
    assert f"--user={pwd.getpwuid(os.getuid()).pw_name}" in asked.split()


def test_torque_is_asked_in_its_own_words(stand_ins, tmp_path):
    (stand_ins.folder / "torque").touch()
    folders = [folder_for(tmp_path, "") for _ in range(2)]
    assert call({"kind": "pbs", "cpus": 4, "memory": 512}, "submit_many", folders) == 1
    assert wait_for(folders[0].outcome).status == 0
    calls = (stand_ins.folder / "calls").read_text()
    assert "-l nodes=1:ppn=4 -l mem=512mb" in calls
    assert " -J " not in calls


@pytest.mark.parametrize(
    ("kind", "name", "said"),
    [
        ("lsf", "bkill", "Job <7>: No matching job found\n\nJob <8>: Operation is in progress"),
        ("pbs", "qdel", "qdel: Request invalid for state of job 7.server"),
        ("sge", "qdel", 'denied: job "7" does not exist'),
    ],
)
def test_cancelling_a_job_that_has_just_ended_is_no_error(command, kind, name, said):
    farm, jobs = make_farm(kind, {}), [Job("tb-a", 0, "7")]
    command(name, f"echo '{said}' >&2; exit 1")
    anyio.run(farm._remove, jobs)
    command(name, "echo 'Unauthorized Request' >&2; exit 1")
    with pytest.raises(RuntimeError, match="Unauthorized"):
        anyio.run(farm._remove, jobs)


@pytest.mark.parametrize(
    ("kind", "option"),
    [("sge", "-notify"), ("pbs", "-W pwd"), ("pbs", "-t 1-4"), ("pbs", "-Wumask=22,block=true")],
)
def test_options_that_would_end_a_run_or_wait_for_a_person_are_refused(kind, option):
    with pytest.raises(ValueError, match="Remove it"):
        make_farm(kind, {"options": [option]})


def test_jobs_on_a_dead_node(command, tmp_path):
    folder = folder_for(tmp_path, "")
    command("bjobs", f"echo '7|0|UNKWN|tb-{folder.key}'")
    assert "UNKWN" in call({"kind": "lsf"}, "alive", [folder])[folder.key]
    for state, alive in [("r", True), ("dr", False)]:
        job = f"<job_list><JB_name>tb-{folder.key}</JB_name><state>{state}</state></job_list>"
        command("qstat", f"echo '<job_info>{job}</job_info>'")
        assert bool(call({"kind": "sge"}, "alive", [folder])) == alive


@pytest.mark.parametrize("shell", ["sh", "tcsh"])
def test_a_path_is_text_to_any_login_shell(command, tmp_path, monkeypatch, shell):
    monkeypatch.setenv("HOME", str(tmp_path))
    command("ssh", f'for last; do :; done; exec {program(shell)} -c "$last"')
    (python := tmp_path / "it's !x \\ $(y)").symlink_to(sys.executable)
    connection = Connection("login", str(python))
    try:
        assert connection.call(greeting)["home"] == str(tmp_path)
    finally:
        connection.close()


@pytest.mark.slow
def test_an_answer_that_cancel_could_not_reach_is_not_paid_for_again(command, project, tmp_path):
    reach = f'for last; do :; done; HOME="{tmp_path}" exec sh -c "$last"'
    command("ssh", reach)
    there, hold = tmp_path / "there", project.write("hold", "")
    project.write(
        "model.py",
        "import os, time\ndef margin(a, b, reserve):\n"
        f"    while os.path.exists({str(hold)!r}): time.sleep(0.02)\n    return reserve - a - b\n",
    )
    use(project, {"host": "login", "remote_workdir": str(there), "python": sys.executable})
    agent = project.start("run", "study.toml")
    wait_for(lambda: list(there.glob("*/.job/stdout")))
    agent.kill()
    agent.wait()
    command("ssh", "echo 'No route to host' >&2; exit 255")
    assert "cannot be reached, and go on" in project.agent("cancel", "demo").stderr
    hold.unlink()
    wait_for(lambda: list(there.glob("*/.job/outcome.json")))
    command("ssh", reach)
    assert project.json("resume", "demo")["runs"]["done"] == len(list(there.glob("0*"))) == 8


def test_a_short_job_whose_files_show_late_has_not_failed_to_start(project, monkeypatch):
    """NFS remembers for up to a minute that a file was not there."""
    submitted, submit = [], LocalFarm.submit

    async def count(farm, folder):
        if folder.key.startswith("0001"):
            submitted.append(time.monotonic())
        await submit(farm, folder)

    def late(look):
        def cached(folder):
            shows = len(submitted) == MOST_FAULTS and time.monotonic() > submitted[-1] + 1.5
            return look(folder) if shows or not folder.key.startswith("0001") else None

        return cached

    monkeypatch.setattr(LocalFarm, "submit", count)
    monkeypatch.setattr(RunFolder, "outcome", late(RunFolder.outcome))
    for name in ("claimed", "beat"):
        monkeypatch.setattr(RunFolder, name, property(late(getattr(RunFolder, name).fget)))
    use(project, {"grace": 30})
    assert project.run()["runs"]["done"] == len(project.calls()) == 8


def test_an_expired_password_is_not_blamed_on_python(command):
    command("ssh", "echo 'Password change required but no TTY available.' >&2; exit 1")
    with pytest.raises(FarmRefusal, match="Log in once yourself"):
        Connection("login", "python3")


@pytest.mark.parametrize("argv", [["bash", "-lc", "cat {}/mesh"], ["sh", "run.sh"]])
def test_a_far_folder_does_not_become_the_simulators_shell_code(tmp_path, argv):
    (study := tmp_path / "study").mkdir()
    folder = RunFolder(tmp_path / "run")
    folder.create(lambda _: [word.format(study) for word in argv], None)
    (folder.path / "run.sh").write_text(f"cat {study}/mesh")
    parcel = Parcel("", str(study), [], ["run.sh"] if "run.sh" in argv else [], [])
    Packing("/home/zoé/runs", "python3").add(folder, parcel)
    with pytest.raises(FarmRefusal, match="remote_workdir"):
        Packing("/home/zoé/runs; rm x", "python3").add(folder, parcel)


@pytest.fixture
def server():
    """Gives each route its `answers`. One that is None is held until `go` is set."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if not (answer := made.answers[self.path]):
                made.holding.set()
                made.go.wait(120)
            status, text = answer or (200, '{"output": [[2]]}')
            self.send_response(status)
            self.end_headers()
            self.wfile.write(text.encode())

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as made:
        made.url = f"http://127.0.0.1:{made.server_port}"
        made.holding, made.go = threading.Event(), threading.Event()
        made.answers = {
            "/Info": (200, '{"models": ["m"]}'),
            "/InputSizes": (200, '{"inputSizes": [1]}'),
            "/Evaluate": None,
        }
        threading.Thread(target=made.serve_forever, args=[0.05], daemon=True).start()
        yield made
        made.go.set()
        made.shutdown()


def start_call(server, tmp_path, timeout=None):
    """The caller's process, and what reads its answer."""
    model, folder = UmbridgeSimulator(server.url, "m", ["y"], timeout), RunFolder(tmp_path / "run")
    folder.create(partial(model.fill, values={"a": 0}, run=1), None)
    argv = json.loads(folder.own("command.json").read_text())["argv"]
    return subprocess.Popen(argv, cwd=folder.path), partial(model.read, folder)


@pytest.mark.parametrize(
    ("route", "answer", "kind"),
    [
        ("/Info", (200, "<html>Down for maintenance</html>"), Fault),
        ("/Info", (200, '{"models": ["another"]}'), Fault),
        ("/InputSizes", (200, '{"inputSizes": [2]}'), Fault),
        ("/Evaluate", (400, '{"error": {"type": "ModelNotFound"}}'), Fault),
        ("/Evaluate", (403, "Forbidden"), Fault),
        ("/Evaluate", (500, '{"error": {"type": "InvalidOutput"}}'), Crash),
    ],
)
def test_only_a_model_that_was_given_the_point_can_crash(server, tmp_path, route, answer, kind):
    server.answers[route] = answer
    caller, read = start_call(server, tmp_path)
    caller.wait()
    with pytest.raises(kind):
        read()


def test_a_server_that_vanishes_in_silence_is_no_time_out(server, tmp_path):
    caller, read = start_call(server, tmp_path, timeout=5)
    wait_for(server.holding.is_set)
    server.shutdown()
    server.socket.close()
    caller.wait()
    with pytest.raises(Fault, match="during the call"):
        read()


def test_time_for_which_a_call_is_suspended_is_no_time_out(server, tmp_path):
    caller, read = start_call(server, tmp_path, timeout=6)
    wait_for(server.holding.is_set)
    suspend([caller.pid], 7)
    time.sleep(0.7)
    server.go.set()
    caller.wait()
    assert read() == {"y": 2}


def test_a_silent_call_is_kept_alive(server, monkeypatch):
    options, send = [], socket.socket.sendall

    def note(self, data):
        options.append(self.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE))
        send(self, data)

    monkeypatch.setattr(socket.socket, "sendall", note)
    umbridge_call.ask(server.url, "Info")
    assert options[0]
