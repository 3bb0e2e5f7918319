"""The planner, from nothing to a bound."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.spatial.distance import pdist

from agent.acquisition.criteria import CRITERIA
from agent.acquisition.situation import CriterionSettings
from agent.bounds.level import level_for
from agent.bounds.methods import INTEGRATING
from agent.policy.bounding import bound_record
from agent.policy.evidence.evidence import Evidence
from agent.problem.condition import parse_condition
from agent.sampling.population import populate
from benchmarks.harness import learn, planner_for
from benchmarks.problems import PLANE, PROBLEMS, UNIT, Problem
from benchmarks.scorecard import score
from tests.support import seeded, slow

WALKS = level_for()
FOUR_BRANCH = PROBLEMS["four-branch"]


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        slow("oscillating", 5),
        slow("branin", 1),
        slow("four-branch", 1),
        slow("four-branch-rare", 1),
    ],
)
def test_the_estimate_is_close_and_the_bound_above_the_truth(name, seeds):
    """In 22 runs, one path in a few dozen may rightly find another dip of `oscillating`."""
    assert np.median([bound_over_truth(name, seed) for seed in range(seeds)]) < 1.5


def bound_over_truth(name, seed):
    problem = PROBLEMS[name]
    planner = planner_for(problem, seed)
    early = planner.bound(*learn(planner, problem, planner.initial), WALKS, walkers=30)
    assert not 0.5 * problem.truth < early.lower < early.upper < 2 * problem.truth
    evidence, fitted = learn(planner, problem)
    assert seed or name == "four-branch" or min(evidence.margins[: planner.initial]) > 0
    bound = planner.bound(evidence, fitted, WALKS)
    assert bound.estimate == pytest.approx(problem.truth, rel=0.1)
    assert problem.truth < bound.upper
    return bound.upper / problem.truth


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*map(slow, ["rp25", "rp35", "jump", "islands"]), "rp31", "clipped", "noisy"]
)
def test_a_part_of_the_scorecard(name):
    found = score(name, seed=0, halfway=True)
    assert 1 < found["end"]["bound"] < 1.5
    assert ("nondeterministic" in found["end"]["warnings"]) == (name == "noisy")
    assert all(stage["bound"] > 0.8 or stage["warnings"] for stage in found.values())


def test_failure_far_from_every_run_is_called_extrapolation():
    planner = planner_for(FOUR_BRANCH, seed=0)
    points = [planner.law.point(u) for u in np.random.default_rng(0).uniform(-0.7, 0.7, (20, 2))]

    def warnings(reserve):
        evidence = Evidence(points, [reserve - each["x1"] for each in points])
        bound = bound_record(planner, evidence, planner.fit(evidence, None), "final", WALKS, 50)
        return {each["code"] for each in bound.warnings}

    assert warnings(4) == {"no_failure_seen", "extrapolation"}
    assert "no_failure_seen" not in warnings(0)


# `u` takes any point at which the mean crosses 0, so even blind its choices are scattered.
@pytest.mark.parametrize("criterion", sorted(set(CRITERIA) - {"u"}))
def test_a_criterion_keeps_away_from_pending_points(criterion):
    planner = planner_for(FOUR_BRANCH, seed=0, criterion=CriterionSettings(criterion))
    evidence, fitted = learn(planner, FOUR_BRANCH, 15)
    blind = [replace(planner, seed=seed).propose(evidence, fitted).point for seed in range(8)]
    for _ in range(8):
        point = planner.propose(evidence, fitted).point
        evidence = replace(evidence, pending=[*evidence.pending, point])
    gaps = [
        np.sort(pdist(planner.law.locate(each)))[:4].mean() for each in (evidence.pending, blind)
    ]
    assert gaps[0] > 2 * gaps[1]


@pytest.mark.slow
@pytest.mark.parametrize("criterion", sorted(set(CRITERIA) - {"maximin"}))
def test_a_criterion_learns_a_probability_of_one_in_a_billion(criterion):
    problem = Problem("", PLANE, lambda a, b: 6.6 - a + np.sin(b), 0, 26)
    b = np.linspace(-9, 9, 2001)
    truth = np.average(stats.norm.sf(6.6 + np.sin(b)), weights=stats.norm.pdf(b))
    planner = planner_for(problem, seed=0, criterion=CriterionSettings(criterion))
    system = planner.system(*learn(planner, problem))
    found = [populate(system, planner.law, seeded(seed), 4000).expected for seed in range(6)]
    assert np.mean(found) == pytest.approx(truth, rel=0.25)


def test_slots_are_filled_before_any_run_has_ended():
    planner, evidence = planner_for(FOUR_BRANCH, seed=0, initial=3), Evidence()
    for _ in range(10):
        evidence = Evidence(pending=[*evidence.pending, planner.propose(evidence, None).point])
    assert pdist(planner.law.locate(evidence.pending)).min() > 1


@pytest.mark.slow
def test_no_point_is_proposed_twice_when_the_search_ends_in_a_corner():
    problem = Problem("", [UNIT], lambda x: 2 - x, 0, 30)
    evidence, _ = learn(planner_for(problem, seed=0), problem)
    assert len({point["x1"] for point in evidence.points}) == 30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "beyond"), [("y <= 0", 0.0), slow("y < 0", math.nan)], ids=["ties", "crashes"]
)
def test_a_region_that_only_shows_its_side_is_counted_as_failed(when, beyond):
    problem = Problem(
        "", PLANE, lambda a, b: 2.5 - a if a < 2.5 else beyond, stats.norm.sf(2.5), 40
    )
    planner = planner_for(problem, seed=0, condition=parse_condition(when))
    assert (
        1 < planner.bound(*learn(planner, problem), WALKS, walkers=500).upper / problem.truth < 1.6
    )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_the_margin_do_not_matter(scale):
    problem = Problem("", PLANE, lambda a, b: scale * (3 - a), stats.norm.sf(3), 12)
    planner = planner_for(problem, seed=0)
    bound = planner.bound(*learn(planner, problem), WALKS, walkers=200)
    assert bound.estimate == pytest.approx(problem.truth, rel=0.15)


@pytest.mark.slow
def test_no_tensor_is_made_off_the_models_device(light):
    """Under this default, a tensor made without a device has no data, and fails when used."""

    def study():
        planner = planner_for(FOUR_BRANCH, seed=0)
        evidence, fitted = learn(planner, FOUR_BRANCH, 22)
        pending = replace(evidence, pending=[planner.propose(evidence, fitted).point])
        at_runs = planner.system(evidence, fitted).posterior(planner.law.locate(evidence.points))
        others = [replace(planner, criterion=CriterionSettings(name)) for name in CRITERIA]
        levels = [replace(level_for(confidence=0.5), variation=0.2), *map(level_for, INTEGRATING)]
        return (
            [each.propose(pending, fitted) for each in others],
            [planner.bound(evidence, fitted, level) for level in levels],
            planner.audit(evidence, fitted, 5, level_for("importance")),
            at_runs.mean.tolist(),
        )

    with torch.device("meta"):
        guarded = study()
    assert guarded == study()


@pytest.mark.slow
def test_nor_is_one_for_a_system_with_a_crash_zone(light):
    def margins(a, b):
        return [math.nan] * 2 if a < -2 else [1 - a, 1 - b]

    def study():
        problem = Problem("", PLANE, margins, 0, 10, initial=8, when="p < 0 and q < 0")
        planner = planner_for(problem, seed=0)
        evidence, fitted = learn(planner, problem)
        assert evidence.crashes
        return bound_record(planner, evidence, fitted, "final", level_for(confidence=0.5), 20)

    with torch.device("meta"):
        guarded = study()
    assert guarded == study()


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")
def test_cuda_agrees_with_the_cpu():
    cpu, cuda = (planner_for(FOUR_BRANCH, 0, device) for device in ("cpu", "cuda"))
    evidence, fitted = learn(cuda, FOUR_BRANCH)
    x = cpu.law.locate(evidence.points) + 0.1
    expected = cpu.system(evidence, fitted).predict(x)
    found = cuda.system(evidence, fitted).predict(x.cuda())
    assert torch.allclose(torch.stack(found).cpu(), torch.stack(expected), atol=1e-6)
    one, other = (
        each.bound(evidence, fitted, WALKS, 1000).details.path_estimates for each in (cpu, cuda)
    )
    assert abs(np.mean(one) - np.mean(other)) < 4 * np.std(one) * (2 / 45) ** 0.5
