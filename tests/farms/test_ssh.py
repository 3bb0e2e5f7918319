"""Jobs on a host that shares no file with the agent, through a real sshd."""

import ast
import shutil
from random import Random

import pytest

from adapters import job
from adapters.farms import processes, variables
from adapters.farms.ssh import far_files, far_server
from adapters.farms.ssh.connection import Connection
from adapters.farms.ssh.parcel import OURS, SCRIPTS
from benchmarks.servers import CachingMount, GridEngine, Login, Network, Server, Slurm
from tests.farms.test_contract import use
from tests.support import PATIENCE, ROOT, need_namespaces, program, wait_for

pytestmark = pytest.mark.usefixtures("light")

ODD = "~/a b's $(touch oops); é%"
HELD = """
import os, time
def margin(a, b, reserve):
    print(a, b, file=open("../calls", "a"))
    while os.path.exists("../hold"):
        time.sleep(0.05)
    return reserve - a - b
"""


@pytest.fixture(scope="module")
def cluster():
    need_namespaces()
    with Network() as network, Login(network) as login:
        yield login


@pytest.fixture
def login(cluster, monkeypatch):
    monkeypatch.setenv("PATH", cluster.reach()["PATH"])
    return cluster


@pytest.fixture(scope="module")
def grid_engine(cluster):
    program("sge_qmaster", Server.PATH)
    with GridEngine(cluster) as server:
        yield server


@pytest.fixture(scope="module")
def two_nodes(cluster):
    """The login node sees their files late, and the clock of one is wrong."""
    program("bindfs")
    with Slurm(cluster) as server, CachingMount(cluster.host, "/root/tailbound-runs"):
        yield server


@pytest.fixture(params=["local", "slurm", "sge"])
def farm(request, login):
    if request.param != "local":
        request.getfixturevalue({"slurm": "two_nodes", "sge": "grid_engine"}[request.param])
    return {"kind": request.param, "host": "cluster"}


def example(project, name, farm):
    shutil.copytree(ROOT / "examples" / name, project.folder, dirs_exist_ok=True)
    here = project.json("check", "study.toml")["trial"]["outputs"]
    with (project.folder / "study.toml").open("a") as file:
        file.write(f'\n[farm]\nkind = "{farm["kind"]}"\nhost = "{farm["host"]}"\n')
    return here


def held(project, login, name):
    """A study whose runs wait on the far side, until the file that this returns is deleted."""
    (login.home / name).mkdir()
    (hold := login.home / name / "hold").touch()
    project.write("model.py", HELD)
    project.edit("runs = 8", "runs = 8\nparallel = 4")
    use(project, {"host": "cluster", "remote_workdir": name})
    project.json("submit", "study.toml")
    agent, calls = project.start("resume", "demo"), hold.with_name("calls")
    wait_for(lambda: calls.exists() and len(calls.read_text().splitlines()) == 4)
    return agent, hold


@pytest.mark.parametrize("name", ["starter", "calculix"])
def test_an_example_gives_there_what_it_gives_here(farm, project, name):
    program("ccx")
    here = example(project, name, farm)
    assert project.json("check", "study.toml")["trial"]["outputs"] == here


def test_a_study_runs_over_one_connection(farm, login, project):
    project.write("model.py", "from helper import margin\n")
    project.write("helper.py", "def margin(a, b, reserve):\n    return reserve - a - b\n")
    project.edit("initial = 5", "initial = 8\nparallel = 8")
    use(project, farm)
    before = login.logins
    assert project.run()["runs"]["done"] == 8
    assert login.logins == before + 1
    for row in project.json("export", "demo"):
        assert row["y"] == pytest.approx(3 - row["a"] - row["b"])
    assert project.sql("SELECT max(attempts) FROM run_summary") == [(1,)]


@pytest.mark.slow
def test_files_go_out_once_and_only_results_come_back(login, project, monkeypatch):
    mesh = Random(0).randbytes(2_500_000)
    (project.folder / "mesh.bin").write_bytes(mesh)
    project.write("tables/steel 1.txt", "5")
    project.write("private.txt", "nobody names this")
    project.write("deck", "{{study_dir}}/tables/steel 1.txt\n{{a}} {{b}}\n")
    project.write(
        "solve.sh", 'cp mesh.bin bulky; (seq 200000; cat "$(head -1 deck)") > out-1.txt\n'
    )
    keys = 'command = "sh {{study_dir}}/solve.sh"\ntemplates = ["deck"]\nfiles = ["mesh.bin"]'
    project.simulator(keys + '\noutputs.y = { file = "out-*.txt", regex = "(?m)^(.)$" }')
    use(project, {"host": "behind-jump", "remote_workdir": ODD})
    sent, send = [], Connection._send
    monkeypatch.setattr(Connection, "_send", lambda *call: sent.append(len(call[1])) or send(*call))
    assert project.run()["runs"]["done"] == 8
    assert {row["y"] for row in project.json("export", "demo")} == {5}
    assert sum(sent) < 2 * len(mesh)
    there = login.home / ODD[2:]
    assert [each.read_bytes() == mesh for each in there.glob("*/bulky")] == [True] * 8
    assert not [*project.folder.rglob("bulky"), *there.rglob("private.txt")]
    assert not list(login.home.rglob("oops"))


@pytest.mark.slow
def test_runs_end_once_through_a_killed_agent_and_a_dead_server(login, project):
    agent, hold = held(project, login, "outage")
    agent.kill()
    login.stop()
    try:
        hold.unlink()
        agent = project.start("resume", "demo")
        project.held_up_by("Connection refused")
    finally:
        login.start()
    assert agent.wait(timeout=PATIENCE) == 0
    calls = [
        tuple(map(float, each.split())) for each in hold.with_name("calls").read_text().splitlines()
    ]
    assert sorted(calls) == sorted(project.points())


def test_the_host_stays_while_runs_are_out_and_cancel_reaches_them(login, project):
    agent, hold = held(project, login, "cancelled")
    project.json("pause", "demo")
    agent.wait(timeout=PATIENCE)
    project.edit('host = "cluster"', 'host = "behind-jump"')
    assert "made twice" in project.agent("run", "study.toml", status=2).stderr
    assert project.json("cancel", "demo")["runs"]["active"] == 0
    wait_for(lambda: len(list(hold.parent.glob("*/.job/outcome.json"))) == 4)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"host": "stranger"}, "host key is unknown"),
        ({"host": "keyless"}, "types no password"),
        ({"host": "behind-keyless"}, "types no password"),
        ({"host": "behind-shared", "python": "python2.1"}, "farm.python"),
        ({"host": "cluster", "python": "python2.1"}, "farm.python"),
        ({"host": "cluster", "remote_workdir": "/dev/null/runs"}, "farm.remote_workdir"),
        ({"host": "cluster", "kind": "lsf"}, "bsub is not in PATH"),
    ],
)
def test_what_waiting_would_not_mend_stops_the_study(login, project, keys, why):
    use(project, keys)
    assert why in project.run(status=1)["error"]
    assert not (login.folder / "strangers").exists()


def test_a_crash_shows_the_models_words_and_the_far_folder(login, project):
    project.write("model.py", "def margin(**_):\n    raise ValueError('no mesh')\n")
    use(project, {"host": "cluster", "remote_workdir": "crashes"})
    said = project.agent("check", "study.toml", status=1).stderr
    assert "ValueError: no mesh" in said
    assert "cluster:crashes/tailbound-check-" in said


def test_grid_engine_is_given_resources(grid_engine, login, project):
    asked = {"queue": "main", "account": "bridges", "cpus": 2, "memory": "2G", "time": "90m"}
    use(project, {"kind": "sge", "host": "cluster", "setup": ["export X=7"], **asked})
    wanted = ["h_rt=5400", "h_vmem=1024M", "smp range: 2", "bridges", "main"]
    project.write(
        "model.py",
        "import os\ndef margin(**_):\n    job = os.popen('qstat -j $JOB_ID').read()\n"
        f"    return sum(each in job for each in {wanted}) + int(os.environ['X'])\n",
    )
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 12}
    project.edit('"main"', '"absent"')
    assert 'unknown queue "absent"' in project.run(status=1)["error"]


def test_grid_engine_shows_no_secret_with_a_job(grid_engine, login, project):
    login.add_to_profile("export PGPASSWORD=hunter2 MY_API_KEY=hunter2 MESH_LEVEL=finest")
    use(project, {"kind": "sge", "host": "cluster"})
    project.write(
        "model.py",
        "import os\ndef margin(**_):\n    job = os.popen('qstat -j $JOB_ID').read()\n"
        "    return {'y': job.count('finest'), 'secrets': job.count('hunter2')}\n",
    )
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 1, "secrets": 0}


def test_why_grid_engine_cannot_start_a_job_is_shown(grid_engine, login, project):
    use(project, {"kind": "sge", "host": "cluster", "options": ["-i /absent/input"], "grace": 1})
    assert "/absent/input" in project.agent("check", "study.toml", status=1).stderr


@pytest.mark.slow
def test_grid_engines_silent_time_limit_stops_the_study_at_once(grid_engine, login, project):
    use(project, {"kind": "sge", "host": "cluster", "time": "8s", "grace": 1})
    project.write("model.py", "import time\ndef margin(**_):\n    time.sleep(100)\n")
    assert "time limit" in project.run(status=1)["error"]
    assert project.sql("SELECT state FROM run_summary") == [("queued",)]


def test_all_that_runs_on_a_cluster_is_written_in_python_3_6():
    """With OLD_PYTHON naming the folder of a real one, the tests above run under that."""
    files = [each.__file__ for each in (job, processes, variables, far_files, far_server)]
    for file in [*files, *(OURS / name for name in SCRIPTS)]:
        tree = ast.parse((ROOT / file).read_text(), feature_version=(3, 6))
        for node in ast.walk(tree):
            assert getattr(node, "module", "") not in ("__future__", "dataclasses"), file
            hint = node.annotation if isinstance(node, ast.arg) else getattr(node, "returns", None)
            assert not isinstance(hint, ast.Subscript | ast.BinOp), f"{file}:{hint.lineno}"
