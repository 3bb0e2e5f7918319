"""The setup, from nothing to a bound."""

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
from agent.policy.audit import audit_points
from agent.policy.bounding import bound_of, bound_record
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from agent.problem.failure.condition import parse_condition
from agent.problem.law import InputLaw
from agent.sampling.population import populate
from benchmarks.harness import learn, setup_for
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
    setup = setup_for(problem, seed)
    early = bound_of(learn(setup, problem, setup.initial), WALKS, walkers=30)
    assert not 0.5 * problem.truth < early.lower < early.upper < 2 * problem.truth
    case = learn(setup, problem)
    assert seed or name == "four-branch" or min(case.evidence.margins[: setup.initial]) > 0
    bound = bound_of(case, WALKS)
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
    half = found["half"]  # only the warning of too few runs excuses a low bound
    assert half["bound"] > 0.8 or "not_converged" in half["warnings"]


def test_failure_far_from_every_run_is_called_extrapolation():
    setup = setup_for(FOUR_BRANCH, seed=0)
    points = [setup.law.point(u) for u in np.random.default_rng(0).uniform(-0.7, 0.7, (20, 2))]

    def warnings(reserve):
        evidence = Evidence(points, [reserve - each["x1"] for each in points])
        bound = bound_record(Case.fitted(setup, evidence), "final", WALKS, 50)
        return {each["code"] for each in bound.warnings}

    assert warnings(4) == {"no_failure_seen", "extrapolation"}
    assert "no_failure_seen" not in warnings(0)


# `u` takes any point at which the mean crosses 0, so even blind its choices are scattered.
@pytest.mark.parametrize("criterion", sorted({"auto", *CRITERIA} - {"u"}))
def test_a_criterion_keeps_away_from_pending_points(criterion):
    setup = setup_for(FOUR_BRANCH, seed=0, criterion=CriterionSettings(criterion))
    case = learn(setup, FOUR_BRANCH, 15)
    evidence, fitted = case.evidence, case.fits
    blind = [
        Planner(replace(setup, seed=seed)).propose(evidence, fitted).point for seed in range(8)
    ]
    for _ in range(8):
        point = Planner(setup).propose(evidence, fitted).point
        evidence = replace(evidence, pending=[*evidence.pending, point])
    gaps = [np.sort(pdist(setup.law.locate(each)))[:4].mean() for each in (evidence.pending, blind)]
    assert gaps[0] > 2 * gaps[1]


@pytest.mark.slow
@pytest.mark.parametrize("criterion", sorted({"auto", *CRITERIA} - {"maximin"}))
def test_a_criterion_learns_a_probability_of_one_in_a_billion(criterion):
    problem = Problem("", PLANE, lambda a, b: 6.6 - a + np.sin(b), 0, 26)
    b = np.linspace(-9, 9, 2001)
    truth = np.average(stats.norm.sf(6.6 + np.sin(b)), weights=stats.norm.pdf(b))
    setup = setup_for(problem, seed=0, criterion=CriterionSettings(criterion))
    system = learn(setup, problem).system
    found = [populate(system, setup.law, seeded(seed), 4000).expected for seed in range(6)]
    assert np.mean(found) == pytest.approx(truth, rel=0.25)


def test_slots_are_filled_before_any_run_has_ended():
    setup, evidence = setup_for(FOUR_BRANCH, seed=0, initial=3), Evidence()
    for _ in range(10):
        evidence = Evidence(
            pending=[*evidence.pending, Planner(setup).propose(evidence, None).point]
        )
    assert pdist(setup.law.locate(evidence.pending)).min() > 1


@pytest.mark.slow
def test_no_point_is_proposed_twice_when_the_search_ends_in_a_corner():
    problem = Problem("", [UNIT], lambda x: 2 - x, 0, 30)
    evidence = learn(setup_for(problem, seed=0), problem).evidence
    assert len({point["x1"] for point in evidence.points}) == 30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "beyond"), [("y <= 0", 0.0), slow("y < 0", math.nan)], ids=["ties", "crashes"]
)
def test_a_region_that_only_shows_its_side_is_counted_as_failed(when, beyond):
    problem = Problem(
        "", PLANE, lambda a, b: 2.5 - a if a < 2.5 else beyond, stats.norm.sf(2.5), 40
    )
    setup = setup_for(problem, seed=0, condition=parse_condition(when))
    assert 1 < bound_of(learn(setup, problem), WALKS, walkers=500).upper / problem.truth < 1.6


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_the_margin_do_not_matter(scale):
    problem = Problem("", PLANE, lambda a, b: scale * (3 - a), stats.norm.sf(3), 12)
    setup = setup_for(problem, seed=0)
    bound = bound_of(learn(setup, problem), WALKS, walkers=200)
    assert bound.estimate == pytest.approx(problem.truth, rel=0.15)


def light(setup):
    return replace(setup, law=InputLaw(setup.law.marginals, setup.law.device, particles=0.25))


@pytest.mark.slow
def test_no_tensor_is_made_off_the_models_device():
    """Under this default, a tensor made without a device has no data, and fails when used."""

    def study():
        setup = light(setup_for(FOUR_BRANCH, seed=0))
        case = learn(setup, FOUR_BRANCH, 22)
        evidence, fitted = case.evidence, case.fits
        pending = replace(evidence, pending=[Planner(setup).propose(evidence, fitted).point])
        at_runs = case.system.posterior(setup.law.locate(evidence.points))
        others = [replace(setup, criterion=CriterionSettings(name)) for name in ["auto", *CRITERIA]]
        levels = [replace(level_for(confidence=0.5), variation=0.2), *map(level_for, INTEGRATING)]
        return (
            [Planner(each).propose(pending, fitted) for each in others],
            [bound_of(case, level) for level in levels],
            audit_points(case, 5, level_for("importance")),
            at_runs.mean.tolist(),
        )

    with torch.device("meta"):
        guarded = study()
    assert guarded == study()


@pytest.mark.slow
def test_nor_is_one_for_a_system_with_a_crash_zone():
    def margins(a, b):
        return [math.nan] * 2 if a < -2 else [1 - a, 1 - b]

    def study():
        problem = Problem("", PLANE, margins, 0, 10, initial=8, when="p < 0 and q < 0")
        setup = light(setup_for(problem, seed=0))
        case = learn(setup, problem)
        assert case.evidence.crashes
        return bound_record(case, "final", level_for(confidence=0.5), 20)

    with torch.device("meta"):
        guarded = study()
    assert guarded == study()


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")
def test_cuda_agrees_with_the_cpu():
    cpu, cuda = (setup_for(FOUR_BRANCH, 0, device) for device in ("cpu", "cuda"))
    there = learn(cuda, FOUR_BRANCH)
    here = Case.of(cpu, there.evidence, there.fits)
    x = here.posterior.x + 0.1
    expected, found = here.system.predict(x), there.system.predict(x.cuda())
    assert torch.allclose(torch.stack(found).cpu(), torch.stack(expected), atol=1e-6)
    one, other = (bound_of(each, WALKS, 1000).details.path_estimates for each in (here, there))
    assert abs(np.mean(one) - np.mean(other)) < 4 * np.std(one) * (2 / 45) ** 0.5
