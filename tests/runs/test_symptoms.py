"""An input that changes no output, and runs that all give one number."""

from dataclasses import replace

import numpy as np
import pytest

from agent.policy.warnings.symptoms import symptoms
from agent.policy.warnings.unused_inputs import unused_inputs
from benchmarks.harness import play, study_for
from benchmarks.problems import STANDARD, Problem
from storage.records import RunRecord
from storage.states import Origin, RunState
from tests.support import codes

PROBLEM = Problem("", [STANDARD] * 3, None, 0, 40)


def found(simulator, when="y < 0"):
    study, runs = study_for(replace(PROBLEM, when=when), 0), []
    for number, x in enumerate(2 * np.random.default_rng(0).standard_normal((40, 3)), 1):
        inputs = dict(zip(study.question.marginals, x.tolist(), strict=True))
        runs.append(RunRecord(number, RunState.DONE, Origin.INITIAL, inputs, simulator(*x)))
    return {each.code: each.message for each in symptoms(study.question, study.setup, runs, None)}


def smooth(a, b):
    return 3 - a + np.sin(b / 2)


@pytest.mark.slow
def test_an_input_that_changes_no_output_is_named():
    message = found(lambda a, b, c: {"y": 3 - a + b / 2, "flag": 1})["unused_input"]
    assert 'with "x3", as far' in message


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0, 1e-6])
def test_a_control_tells_no_effect_from_a_weak_one(weight):
    problem = replace(
        PROBLEM, margin=lambda a, b, c: smooth(a, b) + weight * c, runs=24, initial=14
    )
    study = study_for(problem, 0)
    runs = next(now.runs for _, now in play(study, problem) if len(now.runs) == 22)
    assert len({(run.inputs["x1"], run.inputs["x2"]) for run in runs}) == 21
    warnings = [each.code for each in symptoms(study.question, study.setup, runs, None)]
    assert warnings == ([] if weight else ["unused_input"])


@pytest.mark.parametrize(
    ("simulator", "when"),
    [
        (lambda a, b, c: {"y": smooth(a, b) + 0.01 * c}, "y < 0"),
        (lambda a, b, c: {"y": smooth(a, b), "mass": c}, "y < 0"),
        (lambda a, b, c: {"y": smooth(a, b)}, "y < x3"),
        (lambda a, b, c: {"y": round(smooth(a, b) + c)}, "y < 0"),
        (lambda a, b, c: {"y": smooth(a, b) + c, "flag": 1}, "y < 0 and flag > 0"),
    ],
    ids=["weak", "another output", "in the condition", "few digits", "a flag"],
)
def test_what_is_in_order_raises_no_warning(simulator, when):
    assert found(simulator, when) == {}


@pytest.mark.parametrize(("first", "warned"), [(Origin.LEARNING, False), (Origin.INITIAL, True)])
def test_a_plateau_is_no_fault_though_a_run_at_its_edge_is_nearest_to_the_medians(first, warned):
    study = study_for(replace(PROBLEM, inputs=[STANDARD] * 12), 0)
    points = 2 * np.random.default_rng(0).standard_normal((40, 12))
    points[0] = 3.2 * np.eye(12)[0]
    runs = [
        RunRecord(
            k,
            RunState.DONE,
            first if k == 1 else Origin.INITIAL,
            dict(zip(study.question.marginals, x, strict=True)),
            {"y": min(0.5, 3 - x[0])},
        )
        for k, x in enumerate(points.tolist(), 1)
    ]
    found = {each.code for each in symptoms(study.question, study.setup, runs, None)}
    assert ("repeated_outputs" in found) == warned


def test_an_input_whose_values_repeat_in_a_grid_is_not_taken_for_unused():
    study, rng = study_for(replace(PROBLEM, inputs=[STANDARD] * 2), 0), np.random.default_rng(0)
    points = [{"x1": k % 3 - 1.0, "x2": 2 * rng.standard_normal()} for k in range(24)]
    runs = [
        RunRecord(k, RunState.DONE, Origin.IMPORTED, each, {"y": each["x1"] + 0.5})
        for k, each in enumerate(points, 1)
    ]
    assert "x1" not in unused_inputs(study.question, study.setup, runs, None)


def test_a_number_that_stands_for_no_answer_is_quoted():
    message = found(lambda a, b, c: {"y": 999.0 if b > 1.5 else a + b + c})["repeated_outputs"]
    assert "runs gave exactly y = 999.0" in message


def test_a_study_carries_these_warnings(project, light):
    project.model("b = 0")
    assert "unused_input" in codes(project.run())
