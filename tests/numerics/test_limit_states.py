"""Whole studies of outputs that show little more than whether they fail. The truths are exact."""

import pytest
from scipy.special import ndtr

import agent
from agent.details import Details
from benchmarks.harness import played, study_for
from benchmarks.problems import STANDARD, Problem
from benchmarks.solvers import GUIDING
from benchmarks.solvers.models import levee

pytestmark = pytest.mark.slow


def codes(bound):
    return [each["code"] for each in bound.warnings]


def test_an_overflow_is_found_and_bounded_closely():
    given = GUIDING["levee"]
    problem = Problem("", given.inputs, lambda *x: 10 - levee.run(*x)[0], given.truth, given.runs)
    bound, _ = played(study_for(problem, seed=0), problem)
    assert 1 <= bound.upper_bound / problem.truth < 3
    assert "latent_margin" in bound.details["fallbacks"]
    assert not {"repeated_outputs", "unused_input", "nondeterministic"} & set(codes(bound))


def test_a_flag_with_correlated_and_discrete_inputs_and_runs_in_flight(project):
    tables = {
        "name": "flag",
        "seed": 1,
        "inputs": {
            "a": STANDARD,
            "b": STANDARD,
            "k": {"distribution": "discrete", "values": [0, 1]},
        },
        "correlation": [{"between": ["a", "b"], "pearson": 0.5}],
        "failure": {"when": "broke > 0.5"},
        "farm": {"kind": "external"},
        "budget": {"runs": 45},
    }

    def broke(a, b, k, **_):
        return float((a + b) / 3**0.5 > 3 - k / 2)

    study = agent.submit(tables)
    while points := study.ask(3):
        study.tell([point | {"broke": broke(**point)} for point in points])
    result, truth = study.result(), (ndtr(-3) + ndtr(-2.5)) / 2
    assert 1 <= result.upper_bound / truth < 3
    assert "latent_margin" in result.fallbacks
    assert "repeated_outputs" not in [each.code for each in result.warnings]
    predicted = study.predict({"a": [0, 3.5], "b": [0, 3.5], "k": 1})
    assert predicted["failure"] == pytest.approx([0, 1], abs=0.02)
    assert predicted["not_modelled"] == ["broke > 0.5"]
    assert "Only its sign is modelled" in study.report()


def test_a_flag_can_be_audited(project, light):
    tables = {
        "name": "flag",
        "seed": 1,
        "inputs": {"a": STANDARD, "b": STANDARD},
        "failure": {"when": "y > 0.5"},
        "budget": {"runs": 45, "initial": 8, "audit": 20},
    }
    result = agent.run(tables, simulator=lambda a, b: float(a > 2.5))
    assert result.method == "importance"
    assert 1 <= result.upper_bound / ndtr(-2.5) < 10


def test_a_flag_beside_a_smooth_output():
    truth = 1 - ndtr(3) ** 2
    when = "p < 0 or q < 0"
    problem = Problem("", [STANDARD] * 2, lambda a, b: [3 - a, (b < 3) - 0.5], truth, 40, when=when)
    bound, _ = played(study_for(problem, seed=0), problem)
    assert 1 <= bound.upper_bound / truth < 2.5


def test_a_size_is_solved_for_with_a_flag(project, light):
    tables = {
        "name": "size",
        "seed": 1,
        "inputs": {"a": STANDARD, "b": STANDARD},
        "failure": {"when": "y > 0.5"},
        "solve": {"variable": "t", "range": [1, 5], "probability": 1e-3},
        "budget": {"runs": 45},
    }
    result = agent.run(tables, simulator=lambda a, b, t: float(0.6 * a + 0.8 * b > t))
    assert 2e-4 < ndtr(-result.solution.safe) <= 1e-3


def test_a_threshold_is_solved_for_with_an_overflow():
    def overflow(*x):
        return max(0, sum(x) / 5**0.5 - 2.5) ** 1.5

    problem = Problem("", [STANDARD] * 5, overflow, 0, 45, when="y > z")
    solve = {"variable": "z", "range": [0.05, 2], "probability": 5e-4}
    bound, _ = played(study_for(problem, seed=0, solve=solve), problem)
    safe = Details.from_data(bound.details).solution.safe
    assert 1e-4 < ndtr(-2.5 - safe ** (2 / 3)) <= 5e-4


def test_equal_outputs_send_the_runs_outwards_and_bound_what_they_leave_open():
    problem = Problem("", [STANDARD] * 3, lambda *x: 1.0, 0, 30)
    bound, now = played(study_for(problem, seed=0), problem)
    assert bound.details["unsearched"] <= bound.upper_bound < 1e-3
    assert "no_failure_seen" in codes(bound)
    assert min(sum(v**2 for v in run.inputs.values()) for run in now.runs[-5:]) > 4**2


def test_an_output_that_is_almost_a_flag_sends_the_search_outward():
    """Its safe values are smooth, and point to no failure anywhere."""

    def margin(*x):
        return (30 + x[0]) * (1 if x[1] + x[2] < 5.5 else -1)

    problem = Problem("", [STANDARD] * 8, margin, ndtr(-5.5 / 2**0.5), 55, initial=10)
    bound, now = played(study_for(problem, seed=0), problem)
    assert min(run.outputs["y"] for run in now.runs[:10]) > 0, "the design alone misses it"
    assert bound.upper_bound >= problem.truth
