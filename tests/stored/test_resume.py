"""Whatever happens to the agent, no run is lost or paid for twice."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.support import PATIENCE, ROOT, Project, wait_for


def unbroken(project):
    """The points and the result of the same study, left alone."""
    folder = project.folder / "unbroken"
    folder.mkdir()
    twin = Project(folder)
    shutil.copy(project.folder / "study.toml", folder)
    result = twin.json("run", str(folder / "study.toml"), "--db", str(folder / "agent.db"))
    return twin.calls(), result


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1, 7])
def test_a_kill_before_and_after_every_step_changes_nothing(project, rounds):
    project.edit("runs = 8", f"runs = {6 + 2 * rounds}")
    points, result = unbroken(project)
    killer = subprocess.run(
        [sys.executable, "-m", "tests.stored.killer", str(rounds)],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert killer.returncode == 0, killer.stderr
    assert killer.stdout.count("killed") == 8 + rounds * 12 + 2
    assert project.json("resume", "demo") == result
    assert project.calls() == project.points() == points
    assert project.sql("SELECT count(*) FROM bound_history WHERE kind = 'final'") == [(1,)]


@pytest.mark.slow
@pytest.mark.parametrize("slots", [1, 3])
def test_kills_at_random_moments_lose_and_repeat_nothing(project, slots):
    project.edit("runs = 8", f"runs = 30\nparallel = {slots}")
    project.model("time.sleep(0.1)")
    rng = random.Random(slots)
    for life in range(6):
        before = len(project.calls())
        process = project.start(*(["resume", "demo"] if life else ["run", "study.toml"]))
        wait_for(lambda: len(project.calls()) > before or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.2))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    result = project.json("resume", "demo")
    assert result["runs"] == {"done": 30, "crashed": 0, "active": 0, "budget": 30}
    assert sorted(project.calls()) == sorted(set(project.points()))
    if slots == 1:
        assert (project.calls(), result) == unbroken(project)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_run_outlives_the_agent_and_is_adopted(project, light, how):
    hold = project.write("hold", "")
    first = project.start("run", "study.toml", "--json")
    wait_for(project.calls)
    assert project.json("status", "demo")["state"] == "running"
    assert f"process {first.pid} on" in project.agent("resume", "demo", status=1).stderr
    os.killpg(first.pid, how)
    out, err = first.communicate(timeout=PATIENCE)
    if how != signal.SIGKILL:
        assert (first.returncode, json.loads(out)["state"]) == (130, "interrupted")
        assert err.endswith("Continue with: agent resume demo\n")
        assert "Traceback" not in err
    assert project.json("status", "demo")["state"] == "interrupted"
    second = project.start("resume", "demo")
    assert "1 under way" in second.stderr.readline()
    hold.unlink()
    assert second.wait(timeout=PATIENCE) == 0
    assert project.calls() == project.points()
    assert project.sql("SELECT max(attempts) FROM run_summary") == [(1,)]


@pytest.mark.slow
def test_a_restored_backup_finds_the_runs_that_it_forgot(project, light):
    project.model("""
        from sqlite3 import connect
        if calls == 3: connect(HERE / "agent.db", timeout=60).backup(connect(HERE / "backup"))""")
    result = project.run()
    shutil.copy(project.folder / "backup", project.folder / "agent.db")
    assert project.sql("SELECT count(*) FROM run_summary") == [(3,)]
    project.sql("UPDATE studies SET lease_until = 0")
    assert project.run() == result
    assert len(project.calls()) == 8


@pytest.mark.slow
def test_a_finished_study_runs_nothing_until_its_budget_grows(project, light):
    result = project.run()
    assert project.run() == project.json("resume", "demo") == result
    assert "between 8 and" in project.agent("resume", "demo", "--budget", "5", status=2).stderr
    grown = project.json("resume", "demo", "--budget", "11")
    assert grown["runs"]["done"] == 11
    assert project.run() == grown
    assert project.calls() == project.points()


@pytest.mark.slow
def test_a_seed_is_drawn_once(project, light):
    project.edit("seed = 7", "")
    assert project.run() == project.run()
    assert len(project.calls()) == 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda p: p.edit("std = 1", "std = 2"), "inputs.a.std was 1 and is now 2"),
        (lambda p: p.edit("reserve = 3", "reserve = 4"), "inputs.reserve was 3 and is now 4"),
        (lambda p: p.edit("seed = 7", "seed = 8"), "seed was 7"),
        (lambda p: p.edit("y < 0", "y < 1"), "failure.when was"),
        (lambda p: p.model("import helper; a += 1"), "the file model.py has changed"),
        (lambda p: p.write("helper.py", "x = 2"), "the file helper.py has changed"),
    ],
)
def test_another_problem_is_refused_and_the_runs_are_kept(project, light, change, named):
    project.write("helper.py", "x = 1")
    project.model("import helper")
    result = project.run()
    change(project)
    project.edit("runs = 8", "runs = 10")
    assert named in project.agent("run", "study.toml", status=2).stderr
    assert project.json("status", "demo") == result
    assert len(project.calls()) == 8


@pytest.mark.slow
def test_settings_and_spelling_may_change(project, light):
    project.run()
    project.edit("walkers = 50", "walkers = 50\nconfidence = 0.9")
    project.edit('a = { distribution = "normal", mean = 0, std = 1 }\n', "")
    project.edit("reserve = 3", 'reserve = 3.0\na = { distribution = "Normal", std = 1, mean = 0 }')
    project.setting("simulator", 'timeout = "1h"')
    model = project.folder / "model.py"
    model.write_bytes(model.read_bytes().replace(b"\n", b"\r\n"))
    assert project.run()["confidence"] == pytest.approx(0.9)
    assert len(project.calls()) == 8


@pytest.mark.slow
def test_a_simulator_edited_in_mid_study_stops_it(project, light):
    project.model("if calls == 2: print('#', file=open(__file__, 'a'))")
    original = (project.folder / "model.py").read_text()
    assert "model.py changed while" in project.run(status=1)["error"]
    assert "model.py has changed" in project.agent("resume", "demo", status=2).stderr
    project.write("model.py", original)
    assert project.json("resume", "demo")["runs"]["done"] == len(project.calls()) == 8


def test_another_database_is_refused_and_told_which_one_has_the_runs(project, light, monkeypatch):
    project.run()
    (project.folder / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    refusal = project.agent("run", "../study.toml", status=2).stderr
    assert f"--db {project.folder / 'agent.db'}" in refusal
    assert not list((project.folder / "elsewhere").iterdir())


def test_a_copy_of_its_folder_does_not_take_a_study_over(project, light):
    project.run()
    copy = shutil.copytree(project.folder, project.folder.with_name("copy"))
    assert "keeps its runs in" in project.agent("run", str(copy / "study.toml"), status=2).stderr


def test_a_study_may_move_with_its_database(project, light, monkeypatch):
    project.run()
    project.folder = project.folder.rename(project.folder.with_name("moved"))
    monkeypatch.chdir(project.folder)
    project.run()
    assert "moved" in project.agent("logs", "demo", "1").stdout
    assert project.json("resume", "demo", "--budget", "9")["runs"]["done"] == 9
    assert len(project.calls()) == 9


@pytest.mark.slow
def test_runs_in_flight_are_not_stranded_by_a_change_of_place(project, light):
    project.write("hold", "")
    agent = project.start("run", "study.toml")
    wait_for(project.calls)
    agent.kill()
    agent.wait()
    runs = project.folder / "runs"
    away = runs.rename(runs.with_name("unmounted"))
    assert "runs were in flight there" in project.agent("resume", "demo", status=2).stderr
    away.rename(runs)
    project.table("farm", 'kind = "external"')
    assert "while runs are out" in project.agent("submit", "study.toml", status=2).stderr
    project.edit('kind = "external"', "")
    next(runs.glob("demo/*/.job/lock")).unlink()  # as if its farm had lost track of the job
    project.edit("y < 0", "y < 1")
    assert "failure.when was" in project.agent("submit", "study.toml", status=2).stderr
    project.edit("y < 1", "y < 0")
    (project.folder / "hold").unlink()
    assert project.run()["runs"]["done"] == len(project.calls()) == 8
