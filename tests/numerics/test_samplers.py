"""The blend of subset simulation and importance sampling, against closed forms."""

from dataclasses import replace

import pytest
import torch
from scipy import stats

from agent.analysis.form import nearest_failure
from agent.bounds import blend
from agent.bounds.level import level_for
from agent.bounds.methods import surrogate_bound
from agent.bounds.sampled_paths import sampled_paths_bound
from agent.problem.failure.logic import Logic
from agent.sampling.importance import Mixture
from agent.sampling.integrals import Estimate
from agent.surrogate import device
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.system import System
from benchmarks.harness import law_of
from benchmarks.problems import STANDARD
from benchmarks.timing.samplers import FORMS, Exact, sampled
from benchmarks.timing.tally import Tally
from tests.numerics.test_walks import plane
from tests.support import seeded, slow


@pytest.mark.parametrize(
    ("name", "inputs"),
    [("plane", 100), ("ridge", 100), ("union", 20), slow("union", 96), slow("bowl", 60)],
)
def test_many_inputs_leave_the_estimate_right_and_the_allowance_small(name, inputs):
    bound = sampled(name, inputs, seed=0)
    assert bound.estimate == pytest.approx(1, abs=4 * 0.03)
    assert 1.09 < bound.upper / bound.estimate < 1.2


@pytest.mark.parametrize(
    ("inputs", "length", "slope"), [(2, 3, None), (40, 15, None), (40, 15, 0.3)]
)
def test_paths_that_share_their_waves_have_the_posteriors_law(inputs, length, slope):
    runs, x = law_of([STANDARD] * inputs).sample((2, 60), seeded(1))
    slopes = slope and x.new_full((inputs + 2,), slope)
    prior = Prior(KERNELS["matern52"], x.new_full((inputs,), length), 2.0, 1e-9, slopes=slopes)
    model, count = Kriging(prior, runs, runs[:, 0]), 1000
    paths, (mean, std) = model.draw_together(count, seeded()), model.predict(x)
    drawn = paths(torch.arange(count), x)
    assert torch.allclose(paths(torch.tensor([7]), x[:5]), drawn[7, :5], atol=1e-9)
    z, correlation = (drawn - mean) / std, model.covariance(x) / std.outer(std)
    # The shared frequencies add about as much error as the number of draws leaves.
    assert (z.T @ z / count - correlation).abs().max() < 6 * (2 / count) ** 0.5
    assert float(z.square().mean()) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_doubt_that_is_spread_thinly_everywhere_is_bounded_by_walks():
    """The runs say nothing, and each path fails in specks all over: about as often as the mean."""
    runs = 100 * law_of([STANDARD] * 20).sample((60,), seeded(1))
    prior = Prior(KERNELS["matern52"], runs.new_full((20,), 2.0), 1.0, 1e-9)
    system, truth = System([Kriging(prior, runs, runs.new_full((60,), 3.8))]), stats.norm.sf(3.8)
    bound = sampled_paths_bound(system, law_of([STANDARD] * 20), level_for(), seeded())
    assert bound.details.walkers
    assert truth < bound.upper < 30 * truth


@pytest.mark.parametrize(("name", "distance"), [("plane", 4.5), ("ridge", 4), ("union", 5)])
def test_the_design_point_is_found_among_many_inputs(name, distance):
    margin, law = FORMS[name](400)[0], law_of([STANDARD] * 400)
    start = law.sample((), seeded())
    start[:2] = start.new_tensor([5.3, 5.1 if name == "ridge" else 0])
    start += 0.3 * (name != "union")
    assert margin(start) < 0
    found = nearest_failure(System([Exact(margin, 400)]), law, start)
    assert float(found.norm()) == pytest.approx(distance, abs=0.01)


@pytest.mark.parametrize("walkers", [None, 200])
def test_a_gpus_plan_gives_the_same_bound_with_few_waits(walkers):
    """Its least size is cut tenfold, as here it is the CPU that does the work."""
    plan = replace(device.GPU, least=device.GPU.least // 10)
    given = *plane(1e-3), level_for(), seeded(), walkers
    with device.planned_as(plan), Tally() as tally:
        bound = surrogate_bound(*given)
    assert bound.estimate == pytest.approx(1e-3, rel=4 * 0.03)
    assert 1e-3 < bound.upper < (2.5e-3 if walkers else 1.25e-3)
    assert tally.waits < 115


def measured(system, **given):
    sample = blend.blended_populations(system, law_of([STANDARD] * 10), seeded(), 0.03, **given)
    return Estimate.of([each.expected for each in sample])


def test_a_region_that_the_aim_misses_is_still_counted_in_full():
    one_side = Mixture(3.5 * torch.eye(10, dtype=torch.float64)[[0, 0]])
    found = measured(System([Exact(lambda x: 3.5 - x[..., 0].abs(), 10)]), mixture=one_side)
    assert found.variation < 0.05
    assert found.value == pytest.approx(2 * stats.norm.sf(3.5), rel=4 * 0.03)


def test_modes_that_must_fail_together_are_aimed_at_together():
    modes = [Exact(lambda x, k=k: 2.8 - x[..., k], 10) for k in range(2)]
    found = measured(System(modes, Logic(((0, 1),))))
    assert found.variation < 0.04
    assert found.value == pytest.approx(stats.norm.sf(2.8) ** 2, rel=4 * 0.03)
