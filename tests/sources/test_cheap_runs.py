"""A cheap model's runs get the simulator's promises, and never pass for its runs."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest

import agent
from agent.policy.sources.cheap_runs import measured_cost
from agent.state.apply import load_snapshot
from storage.store import Store
from tests.sources.models import TRUTH, TwoModels, source
from tests.support import PATIENCE, ROOT, codes, running, slow, wait_for

COARSE = "--source", "coarse"


@pytest.mark.parametrize("location", ["sqlite", slow("postgres")], indirect=True)
def test_only_the_simulators_runs_count_as_runs(two, location):
    db = "--db", location
    result = two.run(*db)
    made = len(two.calls("coarse"))
    assert result["runs"] == {"done": 7, "crashed": 0, "active": 0, "budget": 7}
    assert result["sources"] == [{"name": "coarse", "kind": "cheap", "runs": made, "used": True}]
    assert 4 < made <= 9
    assert result["upper_bound"] > TRUTH == pytest.approx(result["estimate"], rel=0.3)
    two.assert_each_run_was_made_once(*db)

    def query(text):
        return [tuple(row.values()) for row in two.json("query", text, *db)]

    assert query("SELECT study, runs_done FROM study_summary") == [("demo", 7)]
    assert query("SELECT study, count(*) FROM run_summary GROUP BY study") == [("demo", 7)]
    assert query("SELECT DISTINCT study FROM bound_history") == [("demo",)]
    values = "SELECT value FROM {} WHERE name = 'a' ORDER BY run"
    for view, mesh in ("run_values", "fine"), ("source_runs", "coarse"):
        assert query(values.format(view)) == [(a,) for a, _ in two.calls(mesh)]
    assert query("SELECT DISTINCT study, source, source_kind FROM source_runs") == [
        ("demo", "coarse", "cheap")
    ]
    assert [each["study"] for each in two.json("list", *db)] == ["demo"]
    two.agent("status", "demo/coarse", *db, status=2)

    study = agent.load("demo", location)
    assert study.runs() == two.json("export", "demo", *db)
    assert study.runs(source="coarse") == two.json("export", "demo", *COARSE, *db)
    with pytest.raises(agent.InputError, match='Did you mean "coarse"'):
        study.runs(source="corase")
    two.agent("export", "demo", *COARSE, "-o", "coarse.csv", *db)
    assert "Nothing was imported" in two.agent("import", "demo", "coarse.csv", *db, status=2).stderr

    assert two.run(*db) == result
    two.agent("delete", "demo", *db)
    assert query("SELECT count(*) FROM studies") == query("SELECT count(*) FROM runs") == [(0,)]
    two.json("submit", "study.toml", *db)  # both folders are free again


@pytest.mark.slow
def test_a_kill_before_and_after_every_step_changes_nothing(two):
    two.edit("runs = 9", "runs = 14")
    (folder := two.folder / "unbroken").mkdir()
    twin = TwoModels(folder)
    twin.edit("runs = 9", "runs = 14")
    result = twin.json("run", str(folder / "study.toml"), "--db", str(folder / "agent.db"))
    killer = subprocess.run(
        [sys.executable, "-m", "tests.sources.killer"],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert killer.returncode == 0, killer.stderr
    assert killer.stdout.count("killed") == 14
    assert two.json("resume", "demo") == result
    assert [two.calls(), two.calls("coarse")] == [twin.calls(), twin.calls("coarse")]
    two.assert_each_run_was_made_once()


@pytest.mark.slow
def test_kills_at_random_moments_lose_and_repeat_nothing(two, postgres):
    db = "--db", postgres.new_database()
    two.edit("runs = 7", "runs = 10\nparallel = 3")
    two.edit("runs = 9", "runs = 20")
    two.model("time.sleep(0.1)")
    rng = random.Random(0)
    for _ in range(4):
        before = len(two.calls("coarse"))
        process = two.start("run", "study.toml", *db)
        wait_for(lambda: len(two.calls("coarse")) > before or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.3))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert two.json("resume", "demo", *db)["runs"]["done"] == 10
    two.assert_each_run_was_made_once(*db)


@pytest.mark.slow
def test_cheap_runs_take_the_slots_that_are_idle(two):
    two.edit("runs = 7", "runs = 7\nparallel = 6")
    hold = two.write("hold-fine", "")
    process = two.start("run", "study.toml")
    wait_for(lambda: two.calls() and two.states(*COARSE) == ["done"] * 9)
    assert two.status()["runs"]["done"] == 0
    hold.unlink()
    assert process.wait(PATIENCE) == 0
    two.assert_each_run_was_made_once()


@pytest.mark.slow
def test_pause_leaves_a_cheap_job_and_cancel_ends_it(two):
    hold = two.write("hold-coarse", "")
    process = two.start("run", "study.toml", "--json")
    wait_for(lambda: two.calls("coarse"))
    job = int(two.log()[-1][2])
    two.json("pause", "demo")
    assert json.loads(process.communicate(timeout=PATIENCE)[0])["state"] == "paused"
    assert running(job)

    before = (two.folder / "study.toml").read_text()
    two.edit("[cheap.coarse]", "[cheap.rough]")
    assert "while its runs are out" in two.agent("run", "study.toml", status=2).stderr
    two.write("study.toml", before)

    assert two.json("cancel", "demo")["state"] == "cancelled"
    assert not running(job)
    assert set(two.states(*COARSE)) == {"cancelled"}
    hold.unlink()
    assert two.json("resume", "demo")["runs"]["done"] == 7
    first, again, *rest = two.calls("coarse")
    assert (first, [again, *rest]) == (again, two.points(*COARSE))
    assert two.calls() == two.points()


@pytest.mark.slow
def test_each_model_runs_on_its_own_farm(two, slurm):
    two.table("farm", 'kind = "slurm"')
    two.setting("cheap.coarse", 'farm = { kind = "local", workdir = "scratch" }')
    two.edit("runs = 7", "runs = 5\nparallel = 2")
    two.model("y = {'y': y, 'job': float(os.environ.get('SLURM_JOB_ID', 0))}")
    assert two.run()["runs"]["done"] == 5
    assert all(row["job"] for row in two.json("export", "demo"))
    assert not any(row["job"] for row in two.json("export", "demo", *COARSE))
    assert len(list(two.folder.glob("scratch/0*"))) == len(two.calls("coarse")) >= 4
    two.assert_each_run_was_made_once()


@pytest.mark.slow
def test_a_cheap_model_that_crashes_is_no_failure_of_the_system(two):
    two.setting("simulator", 'on_crash = "failure"\nretries = 0')
    two.model("if mesh == 'coarse': sys.exit('no coarse licence')")
    result = two.run()
    assert result["runs"] == {"done": 7, "crashed": 0, "active": 0, "budget": 7}
    assert source(result, "coarse") == {"name": "coarse", "kind": "cheap", "runs": 0, "used": False}
    assert "cheap_crashes" in codes(result)
    assert result["estimate"] == pytest.approx(TRUTH, rel=0.3)
    assert "no coarse licence" in two.agent("logs", "demo", "1", *COARSE).stdout

    two.edit('"coarse" }', '"rough" }')  # with no answer yet, it may be mended
    result = two.run()
    assert source(result, "coarse")["used"]
    assert "cheap_crashes" not in codes(result)
    assert len(two.calls()) == 7
    two.edit('"rough" }', '"medium" }')
    said = two.agent("run", "study.toml", status=2).stderr
    assert 'cheap.coarse: inputs.mesh was "rough" and is now "medium"' in said


@pytest.mark.slow
def test_a_cheap_model_may_be_mended_after_the_audit(two):
    two.edit("runs = 7", "runs = 9\naudit = 2")
    two.setting("simulator", "retries = 0")
    two.model("if mesh == 'coarse': sys.exit('no coarse licence')")
    audited = two.run()
    two.edit('"coarse" }', '"rough" }')
    result = two.run()
    assert source(result, "coarse")["runs"] == len(two.calls("rough")) > 0
    assert (result["upper_bound"], len(two.calls())) == (audited["upper_bound"], 9)


@pytest.mark.slow
def test_the_cost_is_measured_if_it_is_left_out(two):
    two.edit("cost = 0.05", "")
    two.edit("runs = 7", "runs = 5")
    two.model("time.sleep(1 if mesh == 'fine' else 0.2)")
    two.setting("budget", "parallel = 4")
    two.run()
    with Store("agent.db") as store:
        now = load_snapshot(store, store.find("demo"))
    assert 0.15 < measured_cost(now.sources["coarse"], now) < 0.8


@pytest.mark.slow
def test_a_changed_model_is_refused_with_both_ways_on(two):
    two.edit("runs = 7", "runs = 5")
    two.write("rough.py", "def margin(a, b, reserve, mesh):\n    return reserve + 0.5 - a - b\n")
    two.setting("cheap.coarse", 'simulator = { python = "rough.py:margin" }')
    result, study = two.run(), agent.load("demo")

    rough = two.write("rough.py", (two.folder / "rough.py").read_text() + "UNUSED = 1\n")
    said = two.agent("run", "study.toml", status=2).stderr
    assert all(each in said for each in ("rough.py has changed", "another name", "--accept-change"))
    assert study.resume(accept_change="a spare constant").upper_bound == result["upper_bound"]

    two.model("unused = 1")
    said = two.agent("run", "study.toml", status=2).stderr
    assert 'learn_from = ["demo"]' in said
    assert "--accept-change" in said
    with pytest.raises(agent.InputError, match="accept_change: expected"):
        agent.run("study.toml", accept_change=True)
    assert agent.run("study.toml", accept_change="a spare name").runs.done == 5
    assert len(two.calls()) == 5 + 2

    rough.write_text(rough.read_text().replace("0.5", "0.7"))
    with pytest.raises(agent.InputError, match="alters the outputs"):
        agent.run("study.toml", accept_change="a new offset")
    two.edit("[cheap.coarse]", "[cheap.offset]")
    two.edit("runs = 5", "runs = 6")
    assert [(s["name"], s["used"]) for s in two.run()["sources"]] == [("offset", True)]
