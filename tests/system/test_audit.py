"""Bounds after the fact: from the stored runs, and from more real ones."""

import os
import signal

import pytest
from scipy import stats

import agent
from agent.config.question import question_of
from agent.policy.study import PlannedStudy
from storage.store import Store
from tests.support import codes, wait_for

pytestmark = pytest.mark.usefixtures("light")

TRUTH = stats.norm.sf(3)
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


@pytest.fixture
def learnt(project):
    project.edit("runs = 8", "runs = 12")
    project.result = project.run()
    return project


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "confidence"),
    [
        (["--walkers", "300", "--alpha", "0.05"], 1 - 2 / 92),
        (["--method", "Credible", "--beta", "0.01"], 0.9 * 0.99),
        (["--method", "markov", "--alpha", "0.5"], 0.5 * 0.9),
        (["--method", "chebyshev", "--beta", "0.001"], 0.9 * 0.999),
    ],
)
def test_a_new_bound_needs_no_simulator_and_changes_nothing(learnt, words, confidence):
    (learnt.folder / "model.py").unlink()
    result = learnt.json("bound", "demo", *words)
    assert result["confidence"] == pytest.approx(confidence)
    assert TRUTH < result["upper_bound"] < 2.2 * TRUTH
    assert result["q2"] > 0.99
    assert learnt.json("status", "demo") == learnt.result
    assert learnt.sql("SELECT upper_bound FROM bound_history WHERE kind = 'what-if'") == [
        (result["upper_bound"],)
    ]


def test_what_cannot_work_is_refused_with_what_would(learnt):
    for words, advice in [
        (["bound", "demo", "--alpha", "2"], "not in the range"),
        (["bound", "demo", "--alpha", "nan"], "not in the range"),
        (["bound", "demo", "--alpha", "1e-6"], "Allow more risk"),
        (["bound", "demo", "--method", "markov", "--walkers", "50"], "Add --method walks"),
        (["audit", "demo", "--runs", "5000"], "at most 1988"),
        (["audit", "demo", "--runs", "5", "--alpha", "0.6", "--beta", "0.6"], "below 1"),
    ]:
        assert advice in learnt.agent(*words, status=2).stderr
    assert (learnt.json("status", "demo"), len(learnt.calls())) == (learnt.result, 12)


def test_a_study_with_no_answers_can_be_neither_bounded_nor_audited(project):
    project.model("sys.exit(1)")
    project.run(status=1)
    assert "needs 3 finished runs" in project.agent("bound", "demo", status=2).stderr
    assert "agent resume demo" in project.agent("audit", "demo", "--runs", "5", status=2).stderr


@pytest.mark.slow
def test_an_audit_becomes_the_result(learnt):
    result = learnt.json("audit", "demo", "--runs", "20", "--alpha", "0.01", "--beta", "0.01")
    audit = result["audit"]
    assert (result["method"], result["confidence"], result["warnings"]) == ("importance", 0.98, [])
    assert result["lower_bound"] < TRUTH < result["upper_bound"] < 1.3 * TRUTH
    assert audit["from_runs"] + audit["from_surrogate"] == result["upper_bound"]
    assert audit["failures"] == sum(a + b > 3 * 2**0.5 for a, b in learnt.calls()[12:])
    assert learnt.sql("SELECT count(*) FROM run_summary WHERE origin = 'audit'") == [(20,)]
    assert learnt.run() == result
    assert learnt.json("resume", "demo", "--budget", "33")["method"] == "walks"
    assert learnt.calls() == learnt.points()


@pytest.mark.slow
def test_a_crashed_audit_run_is_a_failure_and_contradicts_a_sure_surrogate(project):
    project.setting("simulator", 'retries = 0\non_crash = "ignore"')
    project.model("if calls == 10: sys.exit(1)")
    project.run()
    result = project.json("audit", "demo", "--runs", "10", "--method", "monte-carlo")
    assert result["upper_bound"] == pytest.approx(stats.beta.isf(0.1, 2, 9))
    assert (result["beta"], result["confidence"]) == (None, 0.9)
    assert result["audit"]["contradicts_surrogate"]
    assert codes(result) == {"crashes", "surrogate_rejected"}


@pytest.mark.slow
def test_an_audit_is_frozen_before_its_first_run_and_resumes(project):
    project.edit("runs = 8", "runs = 20\naudit = 8")
    project.model("if calls == 14: (HERE / 'hold').touch()")
    driver = project.start("run", "study.toml")
    wait_for(lambda: len(project.calls()) == 15)
    os.killpg(driver.pid, signal.SIGKILL)
    driver.wait()
    ((frozen,),) = project.sql("SELECT points FROM audits")
    (project.folder / "hold").unlink()
    assert "between 20 and" in project.agent("resume", "demo", "--budget", "16", status=2).stderr
    project.setting("method", 'alpha = 0.4\nkernel = "gaussian"')
    result = project.run()
    assert (result["method"], result["alpha"], result["runs"]["done"]) == ("importance", 0.1, 20)
    assert project.calls() == project.points()
    assert all(repr(a) in frozen for a, _ in project.calls()[12:])


@pytest.mark.slow
def test_a_region_too_small_spends_no_audit_run(project):
    project.edit("reserve = 3", "reserve = 6")
    project.edit("runs = 8", "runs = 17\naudit = 3")
    assert "budget.audit: the region" in project.run(status=1)["error"]
    assert len(project.calls()) == 14
    project.edit("audit = 3", "")
    assert project.run()["runs"]["done"] == 17
    assert "No audit run was made" in project.agent("audit", "demo", "--runs", "9", status=2).stderr


def test_every_setting_reaches_the_study(project):
    project.edit("runs = 8\ninitial = 5", "runs = 12")
    settings = 'criterion = "timse"\nwindow = 0.1\npruning = 50\nbound = "markov"\nplain = true'
    project.edit("walkers = 50", f'{settings}\nkernel = "gaussian"\ntrend = "quadratic"')
    result = project.run()
    with Store(project.folder / "agent.db") as store:
        criterion = PlannedStudy.of(question_of(store.find("demo"))).setup.criterion
    assert (criterion.window, criterion.pruning) == (0.1, 50)
    reasons = project.sql("SELECT DISTINCT reason FROM run_summary WHERE origin = 'learning'")
    assert reasons == [("by the criterion timse",)]
    assert '"rough": false' in project.sql("SELECT margins FROM fits")[-1][0]  # as `plain` asks
    assert (result["method"], result["lower_bound"]) == ("markov", None)
    assert result["plug_in_estimate"] == pytest.approx(TRUTH, rel=0.1)
    assert project.sql("SELECT count(*) FROM run_summary WHERE origin = 'initial'") == [(8,)]
    assert (
        '"kernel": "gaussian", "noisy": false, "degree": 2'
        in project.sql("SELECT margins FROM fits")[-1][0]
    )


def audited_from_outside(b=NORMAL, excluded=()):
    """Its last run crashed. Gives the study and its tables."""
    tables = {
        "name": "demo",
        "seed": 1,
        "inputs": {"a": NORMAL, "b": b},
        "failure": {"when": "y < 0"},
        "farm": {"kind": "external"},
        "simulator": {"on_crash": "ignore"},
        "method": {"walkers": 30},
        "budget": {"runs": 9},
    }
    study = agent.submit(tables)
    places = [(a, b) for a in (-1, 0.1, 1) for b in (-3, 0.2, 4)]
    study.tell([{"a": a, "b": b, "y": None if a + b == 5 else 3 - b + a / 9} for a, b in places])
    for run in excluded:
        study.exclude(run, "a test")
    study.audit(2)
    study.tell([{"ticket": p["ticket"], "y": 3 - p["b"] + p["a"] / 9} for p in study.ask(2)])
    assert "surrogate_rejected" not in codes(study.result().to_dict())
    return study, tables


def test_an_audit_says_that_it_did_not_know_a_run_that_is_put_back(project):
    study, _ = audited_from_outside(excluded=[3])
    assert "surrogate_rejected" in codes(study.exclude(3, undo=True).to_dict())


def test_an_audit_says_that_it_did_not_know_that_crashes_fail(project):
    study, tables = audited_from_outside()
    agent.submit(tables | {"simulator": {"on_crash": "failure"}})
    assert study.ask() == []
    assert "surrogate_rejected" in codes(study.result().to_dict())


def test_an_audit_keeps_the_warning_that_failure_lies_beyond_the_data(project):
    study, _ = audited_from_outside({"distribution": "normal", "data": [-1, -0.4, 0, 0.5, 1]})
    assert "few_data" in codes(study.result().to_dict())
