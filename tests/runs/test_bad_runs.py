"""Runs that went wrong though they exited with 0: found by their messages, or taken out by hand."""

import shutil

import pytest
from scipy.stats import norm

import agent
from tests.support import ROOT, codes, program

pytestmark = pytest.mark.usefixtures("light")

GRUMBLING = "if calls == 3: print('Warning: step 12 did not converge')"


def states(project, *db):
    return [row["state"] for row in project.json("export", "demo", *db)]


@pytest.mark.slow
def test_ngspice_aborts_are_crashes_and_the_verdict_is_not_safe(project):
    program("ngspice")
    shutil.copytree(ROOT / "tests/fixtures/aborted", project.folder, dirs_exist_ok=True)
    # Right at the edge of aborting, ngspice can take ever smaller steps for hours.
    project.setting("simulator", "timeout = 5")
    result = project.run()
    assert result["upper_bound"] > 4.5e-2  # of a failure or an abort, by Monte Carlo
    assert "solver_messages" not in codes(result)
    errors = project.sql("SELECT error FROM run_summary WHERE state = 'crashed'")
    ended = [error for (error,) in errors if "timed out" not in error]
    assert ended
    assert all("tran simulation(s) aborted" in error for error in ended)


def test_check_refuses_an_aborted_ngspice_run(project):
    program("ngspice")
    shutil.copytree(ROOT / "tests/fixtures/aborted", project.folder, dirs_exist_ok=True)
    project.edit("mean = 5,", "mean = 6,")
    assert "simulation(s) aborted" in project.agent("check", "study.toml", status=1).stderr


def test_check_refuses_a_calculix_run_that_stopped_in_its_second_step(project):
    program("ccx")
    project.agent("init", "beam", "--example", "calculix")
    assert "printed" not in project.agent("check", "beam/study.toml").stderr
    deck = (project.folder / "beam/beam.inp").read_text()
    project.write("beam/beam.inp", f"{deck}*STEP, NLGEOM, INC=1\n*STATIC\n0.1, 1\n*END STEP\n")
    project.write("beam/run.sh", "ccx -i beam\necho finished\n")  # which hides its exit status
    study = (project.folder / "beam/study.toml").read_text()
    project.write("beam/study.toml", study.replace("ccx -i beam", "sh {{study_dir}}/run.sh"))
    assert 'it printed "*ERROR' in project.agent("check", "beam/study.toml", status=1).stderr


@pytest.mark.slow
def test_an_alarming_line_stands_beside_the_verdict_until_the_user_has_spoken(project, location):
    db = "--db", location
    project.model(GRUMBLING)
    project.table("stop", "limit = 1e-9")
    first = project.run(*db)
    lines = project.agent("status", "demo", *db).stdout.splitlines()
    assert lines[2].startswith("Verdict: ")
    assert 'run 3: "Warning: step 12 did not converge"' in lines[3]
    assert "solver_messages" in codes(first)
    rows = project.json("export", "demo", *db)

    project.setting("simulator", "crash_if = ['did not converge']")
    project.edit("limit = 1e-9", "limit = 1e-3")
    crashed = project.run(*db)
    assert (codes(crashed) >= {"crashes"}, "solver_messages" in codes(crashed)) == (True, False)
    assert project.json("export", "demo", *db)[2] == rows[2] | {"state": "crashed", "y": None}

    project.edit("crash_if", "harmless")
    assert not codes(project.run(*db)) & {"crashes", "solver_messages"}
    assert project.json("export", "demo", *db)[: len(rows)] == rows
    assert len(project.calls()) == len(set(project.calls())) == 8


def test_a_study_that_an_abort_message_stopped_keeps_its_runs_once_that_is_harmless(project):
    project.model("print('OpenSees > analyze failed, returned: -3 error flag', file=sys.stderr)")
    project.setting("simulator", "retries = 0")
    assert "simulator.harmless" in project.run(status=1)["error"]
    project.setting("simulator", "harmless = 'analyze failed'")
    assert project.run()["runs"]["done"] == len(project.calls()) == 8


@pytest.mark.slow
def test_a_rule_applies_to_the_kept_lines_of_a_run_whose_folder_is_gone(project):
    project.model(GRUMBLING)
    project.run()
    for folder in project.folder.glob("runs/demo/000[34]-*"):
        shutil.rmtree(folder)
    project.setting("simulator", "crash_if = ['did not converge']")
    result = project.run()
    assert states(project)[2:4] == ["crashed", "done"]
    assert 'run 4: "Its files are not all here' in result["warnings"][0]["message"]


@pytest.mark.slow
def test_a_bad_run_can_be_taken_out_and_put_back(project, location):
    project.edit("walkers = 50", "walkers = 300")
    db = "--db", location
    project.edit("runs = 8\ninitial = 5", "runs = 10\ninitial = 8")
    project.model("if calls == 3: return -50")
    spoilt, rows = project.run(*db), project.json("export", "demo", *db)
    result = project.json("exclude", "demo", "3", "--why", "<b>stale</b> file", *db)
    assert (result["state"], result["runs"]["done"]) == ("finished", 9)
    assert norm.sf(3) < result["upper_bound"] < 3 * norm.sf(3) < spoilt["upper_bound"]
    assert 'run 3: "<b>stale</b> file"' in result["warnings"][0]["message"]
    assert project.json("export", "demo", *db)[2] == rows[2] | {"state": "excluded"}
    assert project.run(*db) == result

    undone = agent.load("demo", location).exclude([3], undo=True)
    assert "excluded_runs" not in codes(undone.to_dict())
    assert undone.upper_bound > 3 * norm.sf(3)
    assert (project.json("export", "demo", *db), len(project.calls())) == (rows, 10)


@pytest.fixture
def asked(project):
    project.edit('[simulator]\npython = "model.py:margin"', '[farm]\nkind = "external"')
    study = agent.submit("study.toml")
    study.tell([each | {"y": 3 - each["a"] - each["b"] / 2} for each in study.ask(5)[:4]])
    return study


@pytest.mark.parametrize(
    ("words", "why"),
    [
        (["1"], "Say why"),
        (["1", "9", "--why", "bad"], "has no run 9"),
        (["1", "5", "--why", "bad"], "Run 5 is running"),
        (["1", "--undo"], "not excluded"),
    ],
)
def test_a_bad_exclusion_changes_nothing(project, asked, words, why):
    assert why in project.agent("exclude", "demo", *words, status=2).stderr
    assert states(project) == ["done"] * 4 + ["running"]


@pytest.mark.slow
def test_excluded_runs_are_reported_and_stay_out(project, asked):
    rows = asked.runs()
    assert asked.result().upper_bound
    result = asked.exclude([1, 2, 3, 4], "<i>wrong</i> mesh")
    assert (result.upper_bound, result.runs.done) == (None, 0)  # the old one rested on them
    assert asked.report().count('<td class="text">&lt;i&gt;wrong&lt;/i&gt; mesh') == 4
    asked.tell(rows[:4])
    assert states(project)[:4] == ["excluded"] * 4
    assert all(each["a"] not in [row["a"] for row in rows] for each in asked.ask(2))


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ("solver done", 'it printed "Error: no convergence"; exit status 1: solver done'),
        ("Error: out of licences", ": exit status 1: Error: out of licences"),
    ],
)
def test_a_crash_quotes_the_alarm_that_a_last_polite_line_would_hide(project, last, said):
    project.write("run.sh", f"echo Error: no convergence\necho {last}\nexit 1\n")
    project.simulator('command = "sh {{study_dir}}/run.sh {{a}} {{b}} {{reserve}}"')
    assert said in project.agent("check", "study.toml", status=1).stderr
