"""The model of a random simulator's scatter, against laws that are known."""

import numpy as np
import pytest
import torch
from scipy import stats

from agent.errors import InputError
from agent.problem.failure.condition import parse_condition
from agent.problem.seed import seeds_of
from agent.surrogate import stored
from agent.surrogate.fitting import fit_margin
from agent.surrogate.observations import Observations
from agent.surrogate.posterior import Calibrated
from agent.surrogate.scatter.features import best_scales
from agent.surrogate.scatter.shape import SKEW, Shape, interpolate
from agent.surrogate.settings import ModelSettings
from benchmarks import seeded as benchmark
from tests.support import seeded

SCORES = torch.linspace(-2.5, 5, 16, dtype=torch.float64)
SETTINGS = ModelSettings(seeds=[1], seed=1)


def shape_of(skew, tail=0.0, both=0.0):
    return Shape(torch.tensor([(skew - SKEW[0]) / SKEW[1], tail, both], dtype=torch.float64))


@pytest.mark.parametrize("seed", range(3))
def test_scatter_that_was_underrated_is_not_taken_for_fine_detail(seed):
    x, luck = torch.randn(100, 3, dtype=torch.float64, generator=seeded(seed)).split(2, 1)
    values, noise = 0.1 * x.sum(1) + 0.04 * luck[:, 0], x.new_full((100,), 0.02**2)
    lengths = np.exp(best_scales(x, values, noise, np.log([0.3, 0.1, 4, 4]).tolist())[2:])
    assert lengths.min() > 2  # the values lie on a plane


def test_a_shape_without_skew_is_normal():
    assert interpolate(shape_of(0).table[None], SCORES)[0] == pytest.approx(SCORES, abs=0.005)


@pytest.mark.parametrize("parameters", [(0.0,), (1.0,), (1.8, 1, -1), (-0.5, -1, 1)])
def test_every_shape_is_a_law_whose_quantiles_have_their_ranks(parameters):
    shape = shape_of(*parameters)
    z = interpolate(shape.table[None], torch.linspace(-6, 6, 4001, dtype=torch.float64))[0]
    below = torch.cumulative_trapezoid(shape.log_density(z).exp(), z) / (2 * np.pi) ** 0.5
    assert below.numpy() == pytest.approx(stats.norm.cdf(shape.scores(z[1:])), abs=2e-3)


def test_the_gradients_of_a_run_are_those_of_differences():
    shape, step = shape_of(1.2, 0.5, -0.5), 0.02
    z = interpolate(shape.table[None], SCORES)[0]
    for k, change in enumerate(np.diag([SKEW[1], 1, 1]) * step, 2):
        up, down = (shape_of(*([1.2, 0.5, -0.5] + s * change)).log_density(z) for s in (1, -1))
        found = interpolate(shape.gradients, SCORES)[k]
        assert found == pytest.approx((up - down) / (2 * step), rel=0.1, abs=0.03)


def response(x, family):
    return family(loc=5 + x + 0.1 * x**2, scale=0.4 * np.exp(0.2 * x))


def runs_of(family, seed, count=300):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 4, count)
    margins = 12 - response(x, family).rvs(random_state=rng)
    return Observations.exact(torch.tensor(np.c_[x, 0 * x]), torch.tensor(margins))


@pytest.mark.slow
@pytest.mark.parametrize("family", [stats.norm, stats.gumbel_r], ids=["normal", "gumbel"])
def test_the_true_extreme_ranks_evenly_among_the_paths(family):
    """One response in 4,300, where the scatter is largest."""
    truth, ranks = 12 - response(3.0, family).isf(stats.norm.sf(3.5)), []
    for seed in range(12):
        runs = runs_of(family, seed)
        fit = fit_margin(runs, SETTINGS).best.fit
        (model,) = fit.system(runs).modes
        drawn = fit.to_margin(model.joint_draws(runs.x.new_tensor([[3, 3.5]]), 400, seeded(seed)))
        ranks.append(float((drawn < truth).double().mean()))
    # Even ranks would fail each of the first two once in 400. The third is for useless width.
    assert np.mean(ranks) == pytest.approx(0.5, abs=3 / 12)
    assert np.less(ranks, 0.05).sum() <= 3
    assert np.ptp(ranks) > 0.3


def test_few_runs_are_not_put_on_the_peak_of_a_very_skewed_shape():
    truth = 12 - response(3.0, stats.gumbel_r).isf(stats.norm.sf(2))
    for seed in range(10):
        runs = runs_of(stats.gumbel_r, seed, 20)
        fit = fit_margin(runs, SETTINGS).best.fit
        found = fit.to_margin(fit.system(runs).mean(runs.x.new_tensor([[3, 2]])))
        assert found == pytest.approx(truth, abs=3), "four times the scale of the scatter"


def test_an_output_that_ignores_the_seed_is_not_rejected():
    x = torch.tensor(np.c_[np.random.default_rng(0).uniform(-2, 4, 60), np.zeros(60)])
    runs = Observations.exact(x, 5 - x[:, 0] - 0.1 * x[:, 0] ** 2)
    assert not Calibrated(fit_margin(runs, SETTINGS).best.fit, runs).diagnostics.rejected


def test_only_comparisons_that_must_fail_together_share_their_luck():
    condition = parse_condition("(a > 1 and b > 1) or c > 1 or (d > 1 and e > 1)")
    assert seeds_of(condition) == [0, 0, 1, 2, 2]
    with pytest.raises(InputError, match='"c > 1" is joined by "and" to several'):
        seeds_of(parse_condition("(a > 1 or b > 1) and c > 1"))


def test_a_stored_fit_predicts_the_same():
    runs = runs_of(stats.gumbel_r, 0, 60)
    before = fit_margin(runs, SETTINGS)
    after = stored.from_data(stored.to_data(before))
    x = runs.x.new_tensor([[3, 3.5], [0, -1]])
    first, second = (torch.stack(each.best.fit.system(runs).predict(x)) for each in (before, after))
    assert torch.equal(first, second)


@pytest.mark.slow
def test_a_return_level_is_safe_and_near():
    assert 1 <= benchmark.level("crest-100-years", seed=0)["bound"] < 1.15


@pytest.mark.slow
def test_a_return_level_far_out_in_a_heavy_tail_is_near_and_says_what_it_rests_on():
    """Such a level is not safe as often as its confidence says: see docs/scorecard.md."""
    found = benchmark.level("slamming-10-years", seed=0)
    assert "seed_extrapolation" in found["warnings"]
    assert 0.97 < found["bound"] < 1.8


@pytest.mark.slow
def test_scatter_that_is_a_scale_on_each_side_is_bounded():
    assert 1 <= benchmark.scales(seed=0)["bound"] < 2
