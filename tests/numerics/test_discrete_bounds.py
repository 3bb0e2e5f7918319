"""Discrete inputs make ties, among sampled points and with the threshold. The truths are sums."""

import numpy as np
import pytest
from scipy.stats import norm

import agent
from agent.config.loading.validation import validated
from agent.config.question import pose
from agent.policy.goals import goal_of
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from storage.records import RunRecord
from storage.states import Origin, RunState
from tests.support import slow

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
COUNT = {"distribution": "discrete", "values": [1, 2, 3], "weights": [0.9, 0.099, 0.001]}
GRID = {"n": [1, 2, 3] * 8, "x": np.random.default_rng(0).uniform(-4.5, 4.5, 24).tolist()}


def assert_close(result, truth, error=0.04):
    assert result.estimate == pytest.approx(truth, rel=4 * error)
    assert result.lower_bound < truth < result.upper_bound


@pytest.mark.parametrize(
    ("rare", "method"),
    [(1e-3, {}), slow(1e-7, {}), slow(1e-3, {"walkers": 1000, "plain": True})],
)
def test_a_rare_value_is_weighed_rightly_when_all_inputs_are_discrete(rare, method):
    weights = [0.3, 0.3, 0.2, 0.1, 0.09, 0.01 - rare, 0.9 * rare, 0.1 * rare]
    n = {"distribution": "discrete", "values": list(range(1, 9)), "weights": weights}
    runs = [{"n": k, "y": 1.9 * k} for k in n["values"]]
    result = agent.bound(runs, inputs={"n": n}, when="y > 12", method=method)
    assert_close(result, rare)
    assert result.failure_points[0].inputs == {"n": 7}


@pytest.mark.parametrize(
    ("output", "when", "truth"),
    [
        ("n", "y >= 2", 0.1),
        slow("n", "y > 2", 1e-3),
        slow("x", "n >= 2 and y > 3", 0.1 * norm.sf(3)),
        slow("x", "n > 2 or y > 4", 1e-3 + 0.999 * norm.sf(4)),
    ],
)
def test_a_value_on_the_threshold_follows_the_operator(output, when, truth):
    result = agent.bound(GRID | {"y": GRID[output]}, inputs={"n": COUNT, "x": NORMAL}, when=when)
    assert_close(result, truth)


def goal_for(when, inputs, rows, span):
    tables = {
        "name": "demo",
        "seed": 1,
        "inputs": inputs,
        "failure": {"when": when},
        "farm": {"kind": "external"},
        "budget": {"runs": 60, "initial": 5},
        "solve": {"variable": "t", "range": span, "probability": 1e-2},
    }
    runs = tuple(
        RunRecord(k, RunState.DONE, Origin.IMPORTED, point, {"y": y})
        for k, (point, y) in enumerate(rows, 1)
    )
    return goal_of(PlannedStudy.of(pose(validated(tables))), Snapshot(runs))


def failing(family, value, points):
    """By the surrogate's two ways to another threshold, which must agree."""
    case = family.case(value)
    x = case.law.locate(points)
    systems = case.system, family.view(value)[0]
    return [norm.cdf((-mean / std).numpy()) for mean, std in (s.predict(x) for s in systems)]


@pytest.mark.parametrize("sign", [">", ">="])
def test_a_tie_follows_the_operator_at_every_threshold(sign):
    rows = [({"n": n, "x": x}, n) for n, x in zip(*GRID.values(), strict=True)]
    goal = goal_for(f"y {sign} t", {"n": COUNT, "x": NORMAL}, rows, [0, 4])
    points = [{"n": n, "x": 0.0} for n in (1, 2, 3)]
    for value in (1.0, 1.98, 2.0, 2.02, 3.0):
        truth = [float(n > value or (n == value and sign == ">=")) for n in (1, 2, 3)]
        for chances in failing(goal.cases, value, points):
            assert chances == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("sign", [">", ">="])
def test_a_rounded_output_has_its_edge_half_a_step_from_a_threshold_that_it_takes(sign):
    xs = np.random.default_rng(0).uniform(-4.5, 4.5, 60).tolist()
    goal = goal_for(f"y {sign} t", {"x": NORMAL}, [({"x": x}, round(2 * x)) for x in xs], [0, 8])
    assert "rounded" in goal.base.fits[0].best.fallbacks
    for value in (2.5, 5.5):
        points = [{"x": (value + side) / 2} for side in (-0.45, 0.45)]
        for chances in failing(goal.cases, value, points):
            assert chances == pytest.approx([0, 1], abs=0.05)
