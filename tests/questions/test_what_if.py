"""New questions, advice and partial factors, from the stored runs of one small study.

Its strength is normal, and so are its load and their difference: every truth is a closed form or
one quadrature. An estimate has a sampling error of 3 to 6%.
"""

import json
import math

import numpy as np
import openturns as ot
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm, norm

import agent
from agent.service.questions.forecast import Standing
from agent.service.questions.wording import NEW_STUDY, OLD_ADVICE
from tests.support import Project, codes

pytestmark = pytest.mark.usefixtures("light")

STUDY = """\
name = "tie"
seed = 3

[inputs]
fy = { distribution = "normal", mean = 10, std = 0.8, characteristic = 0.05 }
load = { distribution = "normal", mean = 7, std = 0.6, characteristic = 0.98 }
error = { distribution = "normal", mean = 0, std = 0.01 }
area = 1.0
reserve = 0.0

[simulator]
python = "model.py:tie"

[failure]
when = "strength + error < force + reserve"

[budget]
runs = 16
initial = 8

[stop]
limit = 1.3e-3
"""
MODEL = """\
def tie(fy, load, area, **others):
    return {"strength": fy * area, "force": load}
"""


def truth(fy=(10, 0.8), load=(7, 0.6), error=(0, 0.01)):
    return norm.sf((fy[0] + error[0] - load[0]) / math.hypot(fy[1], load[1], error[1]))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("tie"))
    project.write("study.toml", STUDY)
    project.write("model.py", MODEL)
    assert agent.run(project.folder / "study.toml", project.folder / "agent.db").runs.done == 16
    return project


@pytest.fixture
def tie(made, monkeypatch):
    monkeypatch.chdir(made.folder)
    monkeypatch.delenv("AGENT_DB", raising=False)
    return made


def holds(result, expected, most=1.6):
    assert result["estimate"] == pytest.approx(expected, rel=0.2)
    assert result["lower_bound"] < expected < result["upper_bound"] < most * expected


def last_question(project):
    (details,) = project.sql("SELECT details FROM bounds ORDER BY id DESC LIMIT 1")[0]
    return json.loads(details)["question"]


def test_parameters_change_and_the_question_is_stored(tie):
    own = tie.status("tie")
    result = tie.json("bound", "tie", "--set", "load.std=0.75", "--set", "fy.cov = 0.07")
    holds(result, truth((10, 0.7), (7, 0.75)))
    assert (result["warnings"], tie.status("tie")) == ([], own)
    assert last_question(tie) == "What if the std of load is 0.75, and the cov of fy is 0.07?"


def test_an_input_is_fixed(tie):
    result = agent.load("tie").bound(set={"load": np.float64(8)}).to_dict()
    holds(result, truth(load=(8, 0)))
    assert result["failure_points"][0]["inputs"]["load"] == 8
    assert "load" not in result["importance"]


def test_what_the_solver_never_sees_may_change_freely(tie):
    result = tie.json("bound", "tie", "--set", "error.std=0.7", "--set", "reserve=-0.5")
    holds(result, truth(error=(0.5, 0.7)))
    assert result["warnings"] == []


def test_a_new_model_factor(tie):
    tie.write("factor.toml", 'inputs.theta = { distribution = "lognormal", mean = 1, cov = 0.08 }')
    result = tie.json(
        "bound", "tie", "--inputs", "factor.toml", "--when", "theta * strength < force"
    )
    theta = lognorm(math.log1p(0.08**2) ** 0.5, scale=(1 + 0.08**2) ** -0.5)
    holds(result, theta.expect(lambda t: truth((10 * t, 0.8 * t), error=(0, 0))), 2)
    assert "extrapolation" not in codes(result)
    assert "theta is lognormal (mean = 1, cov = 0.08)" in last_question(tie)
    assert (
        "name it in --when" in tie.agent("bound", "tie", "--inputs", "factor.toml", status=2).stderr
    )


@pytest.mark.parametrize(("given", "low", "high"), [("strength > 8", 8, 20), ("fy < 9", 0, 9)])
def test_what_was_seen_counts(tie, given, low, high):
    result = tie.json("bound", "tie", "--given", given)
    both = quad(lambda r: norm.pdf(r, 10, 0.8) * norm.sf(r, 7, 0.6), low, high)[0]
    holds(result, both / (norm.cdf(high, 10, 0.8) - norm.cdf(low, 10, 0.8)), 1.8)
    assert result["confidence"] >= tie.status("tie")["confidence"]
    assert (result["warnings"], last_question(tie)) == ([], f"What if it is known that {given}?")


def test_warnings_serve_the_new_question(tie):
    result = tie.json("bound", "tie", "--set", "load.mean=1", "--walkers", "20")
    assert "extrapolation" in codes(result)
    assert not any("resume" in each["message"] for each in result["warnings"])
    old = "It is 1.5 times too far. Add runs with agent resume and --budget: it goes on. Or not."
    assert OLD_ADVICE.sub(NEW_STUDY, old) == f"It is 1.5 times too far. {NEW_STUDY} Or not."


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set load", "expected load.std=375"),
        ("--set lod=4", 'Did you mean "load"'),
        ("--set load.sd=4", 'Did you mean "std"'),
        ("--set load.std=-1", "must be positive"),
        ("--set load=nan", "finite number"),
        ("--set load=high", "Give a number"),
        ("--set area=2", "the simulator may use it"),
        ("--set area.std=2", "no parameters"),
        ("--set load=7 --set load=8", "twice"),
        ("--set load=7 --set fy=9 --set error=0", "stay uncertain"),
        ("--given strength", "expected a comparison"),
        ("--given strenght>8", "strenght"),
        ("--given area>0", "nothing uncertain"),
        ("--given fy>1000", "can happen at all"),
    ],
)
def test_a_bad_question_is_told_why(tie, words, message):
    assert message in tie.agent("bound", "tie", *words.split(), status=2).stderr


def test_a_constant_stays_once_the_simulator_has_been_edited(tie):
    tie.write("model.py", MODEL.replace("fy * area", "fy"))
    refusal = tie.agent("bound", "tie", "--set", "area=2", status=2).stderr
    tie.write("model.py", MODEL)
    assert "cannot change" in refusal


@pytest.mark.parametrize(("target", "outlook"), [(2e-4, "not_met"), (1e-2, "met")])
def test_supported_changes_meet_the_target_and_waste_little(tie, target, outlook):
    advice, present = agent.load("tie").advise(target), {"fy": [10, 0.8], "load": [7, 0.6]}
    changes = [each for each in advice["changes"] if each["input"] in present]
    assert (advice["outlook"], len(changes)) == (outlook, 4)
    assert sum(each["supported"] for each in changes) >= 3
    for each in changes:
        moments = list(present[each["input"]])
        moments[each["parameter"] == "std"] = each["value"]
        assert target / 1.6 < truth(**{each["input"]: moments}) < target
    assert all(each["value"] is None for each in advice["changes"] if each["input"] == "error")


def test_no_run_can_settle_a_limit_at_the_truth(tie):
    assert tie.status("tie")["verdict"] == "undecided"
    assert "no number of runs" in tie.agent("advise", "tie").stdout
    assert "between 1e-15 and 1" in tie.agent("advise", "tie", "--target", "3.8", status=2).stderr


def test_a_forecast_falls_to_a_tenth_above_the_estimate():
    loose = Standing(runs=20, estimate=1e-3, upper=3e-3, plug_in=1e-3)
    bounds = [loose.after(more).upper_bound for more in (0, 10, 50, 10**6)]
    assert bounds == sorted(bounds, reverse=True)
    assert [bounds[0], bounds[-1]] == pytest.approx([3e-3, 1.1e-3])
    outlooks = [loose.outlook(target) for target in (4e-3, 2e-3, 1.05e-3, 5e-4)]
    assert outlooks == ["met", "needs_runs", "too_close", "not_met"]


def test_factors_agree_with_the_closed_form(tie):
    (point,) = tie.json("factors", "tie")["design_points"]
    fy, load, error = point["inputs"]
    assert point["reliability_index"] == pytest.approx(3, abs=0.01)
    alphas = [each["sensitivity_factor"] for each in (fy, load, error)]
    assert alphas == pytest.approx([0.8, -0.6, 0.01], abs=0.01)
    design, usual = 10 - 0.8 * 3 * 0.8, [norm.ppf(0.05, 10, 0.8), norm.ppf(0.98, 7, 0.6)]
    assert [fy["design_value"], load["design_value"]] == pytest.approx([design] * 2, rel=0.003)
    assert [fy["characteristic_value"], load["characteristic_value"]] == pytest.approx(usual)
    found = [fy["partial_factor"], load["partial_factor"]]
    assert found == pytest.approx([usual[0] / design, design / usual[1]], rel=0.003)
    assert error["partial_factor"] is None
    assert "partial factor" in tie.agent("factors", "tie").stdout


@pytest.mark.slow
def test_design_values_agree_with_openturns(project):
    inputs = {
        "fy": {"distribution": "lognormal", "mean": 300, "std": 24},
        "w": {"distribution": "normal", "mean": 1, "std": 0.05},
        "q": {"distribution": "gumbel", "mean": 130, "std": 25},
    }
    tables = {"name": "beam", "seed": 1, "inputs": inputs, "failure": {"when": "y < 0"}}
    tables |= {"budget": {"runs": 20}, "correlation": [{"between": ["fy", "w"], "spearman": 0.4}]}
    agent.run(tables, simulator=lambda fy, w, q: fy * w - q)
    (point,) = agent.load("beam").factors()["design_points"]
    laws = [ot.LogNormalMuSigma(300, 24, 0), ot.GumbelMuSigma(130, 25)]
    mixing = ot.CorrelationMatrix(3)
    mixing[0, 1] = 2 * math.sin(math.pi * 0.4 / 6)
    marginals = [laws[0].getDistribution(), ot.Normal(1, 0.05), laws[1].getDistribution()]
    joint = ot.JointDistribution(marginals, ot.NormalCopula(mixing))
    margin = ot.SymbolicFunction(["fy", "w", "q"], ["fy * w - q"])
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(margin, ot.RandomVector(joint)), ot.Less(), 0
    )
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
    index, design = (
        form.getResult().getHasoferReliabilityIndex(),
        form.getResult().getPhysicalSpaceDesignPoint(),
    )
    assert point["reliability_index"] == pytest.approx(index, abs=0.01)
    assert [each["design_value"] for each in point["inputs"]] == pytest.approx(
        list(design), rel=0.005
    )
    alphas = [
        -norm.ppf(law.computeCDF(x)) / index for law, x in zip(marginals, design, strict=True)
    ]
    assert [each["sensitivity_factor"] for each in point["inputs"]] == pytest.approx(
        alphas, abs=0.01
    )
    with pytest.raises(agent.InputError, match="is correlated"):
        agent.load("beam").bound(set={"fy": 300})


@pytest.mark.slow
@pytest.mark.parametrize("role", ["size", "threshold"])
def test_a_solved_variable_and_a_word_are_fixed(project, role):
    inputs = {
        "x": {"distribution": "normal", "mean": 0, "std": 1},
        "grade": {"distribution": "discrete", "values": ["good", "poor"]},
    }
    tables = {"name": "sized", "seed": 1, "inputs": inputs, "budget": {"runs": 14}}
    tables |= {"solve": {"variable": "t", "range": [1, 6], "probability": 1e-3}}
    tables |= {"failure": {"when": "y < 0" if role == "size" else "y < -t"}}
    simulators = {
        "size": lambda x, grade, t: t - x - 0.5 * (grade == "poor"),
        "threshold": lambda x, grade: -x - 0.5 * (grade == "poor"),
    }
    agent.run(tables, simulator=simulators[role])
    study = agent.load("sized")
    result = study.bound(set={"t": 3.2, "grade": "poor"})
    assert result.solution is None
    holds(result.to_dict(), norm.sf(2.7))
    (change,) = (each for each in study.advise(1e-4)["changes"] if each["parameter"] == "mean")
    reserve = study.result().solution.value - change["value"]
    assert 0.5e-4 < (norm.sf(reserve) + norm.sf(reserve - 0.5)) / 2 < 1e-4
    with pytest.raises(agent.InputError, match="Did you mean"):
        study.bound(set={"grade": "por"})


def test_a_fractile_may_be_added_to_a_finished_study(tie):
    tie.edit("std = 0.01 }", "std = 0.01, characteristic = 0.5 }")
    runs = tie.run()["runs"]["done"]
    error = tie.json("factors", "tie")["design_points"][0]["inputs"][2]
    tie.write("study.toml", STUDY)
    tie.run()
    assert (runs, error["characteristic_value"]) == (16, 0)
