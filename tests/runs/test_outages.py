"""An outage is waited for, and scattered crashes are no zone. A real zone stays one."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from agent.policy.crashes.outages import suspect_crashes
from agent.policy.crashes.random_crashes import next_twin, strays
from agent.policy.evidence.from_runs import evidence_from
from benchmarks.harness import played, study_for
from benchmarks.problems import CRASHING, STANDARD, Problem
from storage.records import RunRecord
from storage.states import Origin, RunState
from tests.farms.test_job import folder_for
from tests.support import codes, slow, wait_for

pytestmark = pytest.mark.usefixtures("light")

DOWN = "if calls > 6 and not (HERE / 'back').exists(): sys.exit(1)"
PLANE = Problem("", [STANDARD] * 2, lambda a, b: 3 - (a + b) / 2**0.5, norm.sf(3), 30)


def run_at(number, x, crashed=False, error="exit status 1"):
    inputs = {f"x{i}": float(each) for i, each in enumerate(x, 1)}
    if crashed:
        return RunRecord(number, RunState.CRASHED, Origin.LEARNING, inputs, error=error)
    return RunRecord(number, RunState.DONE, Origin.LEARNING, inputs, {"y": 3 - x[0]})


def question_in(dimension):
    return study_for(replace(PLANE, inputs=[STANDARD] * dimension), 0).question


@pytest.mark.slow
@pytest.mark.parametrize(("slots", "killed"), [(1, False), slow(3, False), slow(1, True)])
def test_an_outage_is_waited_for_and_costs_no_budget(project, slots, killed):
    project.edit("runs = 8", f"runs = 12\nparallel = {slots}")
    project.edit("walkers = 50", "walkers = 300")
    project.model(DOWN)
    agent = project.start("run", "study.toml")
    wait_for(project.calls)
    held = project.held_up_by("crashes even where it worked before (exit status 1)")
    assert re.search('no time limit.* "agent pause demo"', held["waiting"])
    if killed:
        agent.kill()
        agent.wait()
    project.write("back", "")
    result = project.json("resume", "demo") if killed else agent.wait() or project.status()
    assert result["runs"] == {"done": 12, "crashed": 0, "active": 0, "budget": 12}
    # With several slots the points depend on timing, and a bound may miss as often as it says.
    assert (1 if slots == 1 else 0.8) < result["upper_bound"] / norm.sf(3) < 3
    assert not codes(result) & {"crashes"}
    for row in project.sql("SELECT run FROM run_summary WHERE attempts = 1"):
        assert project.calls().count(project.points()[row[0] - 1]) == 1


@pytest.mark.slow
def test_an_outage_also_explains_the_crash_of_a_run_that_a_later_one_overtook(project):
    project.edit("runs = 8", "runs = 9\nparallel = 2")
    project.setting("simulator", "retries = 0")
    project.model("""
        key = Path.cwd().name
        if key.startswith("probe2"): (HERE / "back").touch()
        if key.startswith("0008"): (HERE / "down").touch()
        if key.startswith("0006-1"):
            while not (HERE / "down").exists(): time.sleep(0.01)
            sys.exit("cut off in mid-run")
        if (HERE / "down").exists() and not (HERE / "back").exists(): sys.exit(1)""")
    assert project.run()["runs"] == {"done": 9, "crashed": 0, "active": 0, "budget": 9}


def test_a_probe_can_be_made_again_after_its_folder_was_half_removed(tmp_path, monkeypatch):
    def interrupted(path):
        (path / ".job" / "command.json").unlink()
        raise OSError("Directory not empty")

    folder = folder_for(tmp_path, "")
    with monkeypatch.context() as patch:
        patch.setattr("shutil.rmtree", interrupted)
        folder.discard()
    folder.create(lambda draft: ["solver"], None)
    assert "solver" in folder.own("command.json").read_text()


@pytest.mark.slow
def test_a_probe_that_works_leaves_the_crashes_as_they_are(project):
    project.setting("simulator", "retries = 0")
    project.model("if calls in (7, 8): sys.exit(1)")
    assert project.run()["runs"] == {"done": 6, "crashed": 2, "active": 0, "budget": 8}
    *runs, probe = np.array(project.calls())
    assert (len(runs), 0 < np.linalg.norm(runs[:6] - probe, axis=1).min() < 0.01) == (8, True)


@pytest.mark.parametrize(
    ("history", "cleared", "suspects"),
    [
        ("..a", 0, 0),
        ("..aa", 0, 2),
        ("..L", 0, 1),
        ("aa", 0, 0),  # nothing has worked yet
        ("..aa", 4, 0),
        ("..aaaaa", 4, 0),
        ("..aaaaaa", 4, 4),
        (".a.aaa", 0, 0),
        (".a.aaaa", 0, 4),
        (".aaaaa.aaaaa", 0, 0),
        (".a.bb", 0, 2),
    ],
)
def test_which_rows_of_crashes_are_worth_a_probe(history, cleared, suspects):
    errors = {"a": "mesh {} is inverted", "b": "exit status {}", "L": "no License", ".": ""}
    runs = [run_at(n, [n, 0], c != ".", errors[c].format(n)) for n, c in enumerate(history, 1)]
    assert len(suspect_crashes(question_in(2).spec, runs, cleared)) == suspects


def test_the_error_of_an_overtaken_run_is_still_new():
    runs = [run_at(n, [n, 0], c == "a") for n, c in enumerate("..a.aa", 1)]
    found = [suspect_crashes(question_in(2).spec, runs, 0, each) for each in ((), {3})]
    assert found == [[], runs[4:]]


@pytest.mark.parametrize("dimension", [2, 10])
def test_a_table_shows_whether_its_crashes_are_scattered(dimension):
    """Four tests at 5% each let about 85% of scatters through, with a deviation of 6% in 40."""
    question, rng = question_in(dimension), np.random.default_rng(0)
    kinds = {
        "scattered": lambda x: rng.random(len(x)),
        "one side": lambda x: x.sum(1),
        "both ends": lambda x: abs(x[:, 0]),
        "far out": lambda x: (x**2).sum(1),
        "a pocket": lambda x: -((x[:, :2] - 1) ** 2).sum(1) if dimension == 2 else x[:, 1],
    }
    dismissed = dict.fromkeys(kinds, 0)
    for kind, depth in kinds.items():
        for _ in range(40):
            x = 2 * rng.standard_normal((80, dimension))
            crashed = depth(x).argsort()[-8:]
            runs = [run_at(i + 1, each, i in crashed) for i, each in enumerate(x)]
            dismissed[kind] += bool(strays(question, runs))
    assert dismissed.pop("scattered") >= 26
    assert set(dismissed.values()) == {0}


def test_a_lone_crash_is_a_zone_until_its_twin_works():
    question, x = question_in(2), np.random.default_rng(0).standard_normal((12, 2))
    runs = [run_at(i + 1, each, i == 4) for i, each in enumerate(x)]
    assert evidence_from(question, runs).crashes == 1
    twin = list(next_twin(question, runs).values())
    assert 0 < np.linalg.norm(twin - x[4]) < 1e-3
    for crashed, counts in [(False, (0, 1)), (True, (2, 0))]:
        more = [*runs, run_at(13, twin, crashed), run_at(14, [0, 0])]
        evidence = evidence_from(question, more)
        assert ((evidence.crashes, evidence.strays), next_twin(question, more)) == (counts, None)


@pytest.mark.slow
def test_scattered_crashes_do_not_inflate_the_bound_and_the_result_says_so(project):
    project.edit("runs = 8\ninitial = 5", "runs = 16\ninitial = 8")
    project.setting("simulator", "retries = 0")
    project.edit("walkers = 50", "walkers = 300")
    project.model("if calls in (2, 5, 12): sys.exit(1)")
    result = project.run()
    assert norm.sf(3) < result["upper_bound"] < 3 * norm.sf(3)
    assert re.match("3 of 16 .* 3 of them seem scattered", result["warnings"][0]["message"])


@pytest.mark.slow
def test_a_zone_among_scattered_crashes_still_counts():
    zone, rng = CRASHING["before-failure"], np.random.default_rng(0)
    problem = replace(zone, margin=lambda *x: np.nan if rng.random() < 0.1 else zone.margin(*x))
    bound, _ = played(study_for(problem, 0, method={"walkers": 200}), problem)
    assert bound.details["stray_crashes"]
    assert bound.upper_bound > zone.truth
