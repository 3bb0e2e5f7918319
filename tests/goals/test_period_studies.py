"""Periods of many events, through the commands. Every truth is a closed form or one quadrature.

A normal strength meets a normal load, 10,000 times in 50 years.
"""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize
from scipy.stats import norm

import agent
from tests.support import Project, codes, slow

pytestmark = pytest.mark.usefixtures("light")

EVENTS = 10_000
STUDY = """\
name = "tie"
seed = 3

[inputs]
fy = { distribution = "normal", mean = 10, std = 0.6, characteristic = 0.05 }
load = { distribution = "normal", mean = 4, std = 0.9 }

[simulator]
python = "model.py:tie"

[failure]
when = "strength < force"

[period]
events_per_year = 200
years = 50

[budget]
runs = 14
initial = 8

[stop]
reliability_index = 3.7
"""
MODEL = """\
def tie(fy, load):
    return {"strength": fy, "force": load}
"""


def once(fy=(10, 0.6), load=(4, 0.9)):
    return norm.sf((fy[0] - load[0]) / np.hypot(fy[1], load[1]))


def anew(events=EVENTS, **laws):
    return -np.expm1(events * np.log1p(-once(**laws)))


def lasting(fy=(10, 0.6), load=(4, 0.9), least=0.0, events=EVENTS):
    def failing(strength):
        return -np.expm1(events * norm.logcdf(strength, *load)) * norm.pdf(strength, *fy)

    return integrate.quad(failing, least, 15, epsabs=0, limit=200)[0] / norm.sf(least, *fy)


def holds(result, truth, most=1.8):
    assert result["estimate"] == pytest.approx(truth, rel=0.25)
    assert truth < result["upper_bound"] < most * truth


def made(factory, text):
    project = Project(factory.mktemp("tie"))
    project.write("study.toml", text)
    project.write("model.py", MODEL)
    agent.run(project.folder / "study.toml", project.folder / "agent.db")
    return project


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    texts = {"anew": STUDY, "lasts": STUDY.replace("years = 50", 'years = 50\nlasting = ["fy"]')}
    return cache(lambda kind: made(tmp_path_factory, texts[kind]))


@pytest.fixture
def study(studies, monkeypatch):
    def entered(kind):
        monkeypatch.delenv("AGENT_DB", raising=False)
        monkeypatch.chdir(studies(kind).folder)
        return studies(kind)

    return entered


BOTH = pytest.mark.parametrize(("kind", "truth"), [("anew", anew), slow("lasts", lasting)])


@BOTH
def test_a_result_and_a_what_if_are_for_the_whole_period(study, kind, truth):
    tie = study(kind)
    result = tie.status("tie")
    holds(result, truth())
    holds(result["period"], once())
    assert (result["period"]["years"], result["period"]["events"]) == (50, EVENTS)
    assert result["limits"] == [pytest.approx(norm.sf(3.7))]
    assert tie.sql("SELECT upper_bound FROM study_summary") == [(result["upper_bound"],)]
    for mean, verdict in [(4.4, "unsafe"), (3.6, "safe")]:
        other = tie.json("bound", "tie", "--set", f"load.mean={mean}")
        holds(other, truth(load=(mean, 0.9)))
        holds(other["period"], once(load=(mean, 0.9)))
        assert other["verdict"] == verdict
    assert tie.json("verify", "tie")["bounds"][0]["identical"]


@BOTH
def test_advice_takes_and_gives_probabilities_of_the_period(study, kind, truth):
    tie = study(kind)
    advice, result = tie.json("advise", "tie", "--target", "1e-5"), tie.status("tie")
    holds(advice, truth())
    assert (advice["outlook"], advice["period"]) == ("not_met", result["period"])
    for each in advice["more_runs"]:
        assert advice["estimate"] / 1.2 < each["upper_bound"] <= advice["upper_bound"] * (1 + 1e-9)
    assert sum(each["supported"] for each in advice["changes"]) >= 2
    for each in advice["changes"]:
        law = {"fy": [10, 0.6], "load": [4, 0.9]}[each["input"]]
        law[each["parameter"] == "std"] = each["value"]
        assert 0.4e-5 < truth(**{each["input"]: law}) < (1e-5 if each["supported"] else 1.2e-5)
    assert tie.json("advise", "tie")["target"] == pytest.approx(norm.sf(3.7))


def test_the_index_of_a_design_point_is_the_periods(study):
    (point,) = study("anew").json("factors", "tie")["design_points"]
    assert point["reliability_index"] == pytest.approx(norm.isf(anew()), abs=0.01)
    alphas = [each["sensitivity_factor"] for each in point["inputs"]]
    assert alphas == pytest.approx(np.array([0.6, -0.9]) / np.hypot(0.6, 0.9), abs=0.01)


@pytest.mark.slow
def test_factors_weigh_a_lasting_strength_against_the_largest_load(study):
    def scores(value):
        return np.array([(value - 10) / 0.6, norm.ppf(norm.cdf(value, 4, 0.9) ** EVENTS)])

    found = optimize.minimize_scalar(lambda value: np.hypot(*scores(value)), bounds=(7.5, 10))
    (point,) = study("lasts").json("factors", "tie")["design_points"]
    assert point["reliability_index"] == pytest.approx(found.fun, abs=0.01)
    for each, score in zip(point["inputs"], scores(found.x), strict=True):
        assert each["sensitivity_factor"] == pytest.approx(-score / found.fun, abs=0.01)
        assert each["design_value"] == pytest.approx(found.x, abs=0.01)
    factor = norm.ppf(0.05, 10, 0.6) / found.x
    assert point["inputs"][0]["partial_factor"] == pytest.approx(factor, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("given", ["fy > 9.5", "strength > 9.5"])
def test_a_proof_load_speaks_for_the_whole_period(study, given):
    result = study("lasts").json("bound", "tie", "--given", given)
    holds(result, lasting(least=9.5), most=2.2)
    holds(result["period"], lasting(least=9.5, events=1), most=2.2)


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("anew", "fy > 9.5", "name them in period.lasting"),
        slow("lasts", "load < 5", '"load" is drawn anew for each event'),
        slow("lasts", "strength > 0.1 * force + 9", "changes from event to event"),
    ],
)
def test_what_one_event_showed_is_refused_as_evidence(study, kind, given, words):
    assert words in study(kind).agent("bound", "tie", "--given", given, status=2).stderr


@pytest.mark.slow
def test_a_lasting_input_or_the_last_of_the_others_may_be_fixed(study):
    tie = study("lasts")
    holds(tie.json("bound", "tie", "--set", "fy=9"), anew(fy=(9, 0)))
    holds(tie.json("bound", "tie", "--set", "load=8"), norm.cdf(8, 10, 0.6))


def test_a_new_input_must_say_whether_it_lasts(study):
    tie = study("anew")
    error = '[inputs]\nerror = { distribution = "normal", mean = 0, std = 0.4 }\n'
    words = "bound", "tie", "--when", "strength + error < force", "--inputs", "error.toml"
    tie.write("error.toml", error)
    assert 'lasting = ["error"]' in tie.agent(*words, status=2).stderr
    tie.write("error.toml", f'{error}[period]\nyears = 100\nlasting = ["error", "fy"]')
    result = tie.json(*words)
    holds(result, lasting(fy=(10, np.hypot(0.6, 0.4)), events=2 * EVENTS))
    assert result["period"]["years"] == 100


def test_a_target_too_small_for_one_event_is_refused(study):
    said = study("anew").agent("advise", "tie", "--target", "1e-13", status=2).stderr
    assert "is 1e-17 for one event" in said


def over(probability, events=20):
    return 1 - (1 - probability) ** events


def test_a_period_may_be_added_and_each_bound_keeps_its_own(project):
    first = project.run()
    project.table("period", "events_per_year = 2\nyears = 10")
    project.agent("submit", "study.toml")
    stale = project.status()
    assert (stale["upper_bound"], "period" in stale) == (first["upper_bound"], False)
    result = project.run()
    assert result["period"]["upper_bound"] == first["upper_bound"]
    assert result["upper_bound"] == pytest.approx(over(first["upper_bound"]))
    assert result["reliability_index"] == pytest.approx(norm.isf(result["estimate"]))
    assert len(project.calls()) == 8


@pytest.mark.slow
def test_an_audit_and_its_verdict_are_for_the_period(project):
    """One event's probability is far under the limit, and the period's is over it."""
    project.table("period", "events_per_year = 20")
    project.table("stop", "limit = 0.01")
    assert project.run()["verdict"] == "unsafe"
    result = project.json("audit", "demo", "--runs", "12")
    audit, truth = result["audit"], over(norm.sf(3))
    assert result["lower_bound"] < truth < result["upper_bound"] < 3 * truth
    assert audit["from_runs"] + audit["from_surrogate"] == pytest.approx(result["upper_bound"])
    assert audit["self_consistent_bound"] > truth
    assert result["upper_bound"] == pytest.approx(over(result["period"]["upper_bound"]))
    assert result["verdict"] != "safe"
    assert project.json("verify", "demo")["bounds"][0]["identical"]


@pytest.mark.slow
def test_an_audit_does_not_answer_for_another_period(project):
    project.table("period", "events_per_year = 10\nyears = 1")
    project.table("solve", 'variable = "least"\nrange = [-2, 2]\nprobability = 0.02')
    project.edit("y < 0", "y < least")
    project.edit("runs = 8", "runs = 14\naudit = 4")
    project.edit("walkers = 50", 'bound = "credible"\nconfidence = 0.95')
    assert project.run()["method"] == "importance"
    project.edit("years = 1", "years = 10")
    result = project.run()
    assert 0.012 < over(norm.sf(3 - result["solution"]["safe"]), 100) < 0.02
    assert (result["audit"], "not_audited" in codes(result)) == (None, True)
    assert project.json("verify", "demo")["verified"]
    assert project.json("audit", "demo", "--runs", "3")["method"] == "importance"
    project.edit("audit = 4", "")
    project.setting("period", 'lasting = ["a"]')
    assert project.run()["audit"] is None


@pytest.mark.slow
def test_a_shared_point_is_not_audited_once_an_input_lasts(project):
    project.table("period", "events_per_year = 2\nyears = 10")
    project.table("sweep", "shared = true\nvalues.reserve = [2.5, 4]")
    project.edit("runs = 8\ninitial = 5", "runs = 8\ninitial = 8")
    project.json("submit", "study.toml")
    project.setting("period", 'lasting = ["a"]')
    project.run()
    assert "single events" in project.agent("audit", "demo@1", "--runs", "3", status=2).stderr
    assert len(project.calls()) == 8


@pytest.mark.slow
@pytest.mark.parametrize("shared", ["true", "false"])
def test_a_sweep_judges_each_point_over_the_period(project, shared):
    project.table("period", "events_per_year = 2\nyears = 10")
    project.table("sweep", f"return_period = 1000\nshared = {shared}\nvalues.reserve = [2.5, 4]")
    project.edit("runs = 8\ninitial = 5", "runs = 12\ninitial = 8")
    project.edit("walkers = 50", "walkers = 300")
    result = project.run()
    assert result["limits"] == [pytest.approx(over(1 / 2000))]
    assert [each["verdict"] for each in result["points"]] == ["unsafe", "safe"]
    for point, reserve in zip(result["points"], (2.5, 4), strict=True):
        truth = over(norm.sf(reserve))
        assert point["lower_bound"] < truth < point["upper_bound"] < 4 * truth
        assert point["period"]["events"] == 20
    other = project.json("bound", "demo@1", "--set", "a.mean=0.1")
    holds(other, over(norm.sf(2.5 - 0.1 / 2**0.5)))
    holds(project.json("advise", "demo@1"), over(norm.sf(2.5)), most=2.5)
    assert project.json("verify", "demo")["verified"]
