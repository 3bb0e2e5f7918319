"""One output that hides several modes, jumps, or is rounded."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

from agent.bounds.level import level_for
from agent.policy.evidence.evidence import Evidence
from agent.policy.warnings.bound import cautions
from agent.surrogate.fitting import fit_margin, load_fit
from agent.surrogate.gp.propagation import above
from agent.surrogate.rounding import rounding_step, unrounded
from agent.surrogate.settings import ModelSettings
from benchmarks.harness import planner_for
from benchmarks.problems import PLANE, Problem
from benchmarks.scorecard import score
from tests.support import slow


def scatter(count, dimension=2, seed=0, reach=4):
    return torch.as_tensor(np.random.default_rng(seed).uniform(-reach, reach, (count, dimension)))


def kinked(x):
    return torch.minimum(3 - x[:, 0] + 0.05 * x[:, 1] ** 2, 4 * (2.5 + x[:, 1]))


def jumping(x):
    return 3.5 - x[:, 0] - 5 * (x[:, 1] + 0.3 * x[:, 0] > 1.5)


def fitted_to(function, x, **settings):
    return fit_margin(x, function(x), ModelSettings(**settings), None)


@pytest.fixture(scope="module")
def kink():
    return (x := scatter(40)), fitted_to(kinked, x)


def test_a_kink_is_found_and_each_run_goes_to_its_own_mode(kink):
    x, fit = kink
    steep = (kinked(x) == 4 * (2.5 + x[:, 1])).numpy()
    labels = np.array(list(fit.pieces.labels))
    assert "pieces" in fit.fallbacks
    assert len(set(labels)) == 2
    assert (labels == labels[steep][0]).tolist() == steep.tolist()


def test_pieces_predict_a_kink_far_better_than_one_process(kink):
    (x, fit), new = kink, scatter(500, seed=1, reach=3.5)
    pieces, smooth = (
        (each.to_margin(each.model(x, kinked(x)).mean(new)) - kinked(new)).abs().mean()
        for each in (fit, fit.smooth)
    )
    assert pieces < smooth / 10


def test_a_model_in_pieces_is_a_botorch_model(kink):
    (x, fit), new = kink, scatter(5, seed=2, reach=8)
    model = fit.model(x, kinked(x))
    before, (mean, std) = model.posterior(new), model.predict(new)
    assert torch.allclose(before.mean[:, 0], mean)
    assert torch.allclose(before.variance[:, 0], std**2, rtol=1e-3, atol=1e-6)
    far = new[std.argmax()][None]
    after = model.condition_on_observations(far, model.mean(far)[:, None])
    assert after.predict(far)[1] < std.max() / 10


def test_a_stored_fit_comes_back_whole(kink):
    x, fit = kink
    loaded = load_fit(json.loads(json.dumps(fit.to_data())))
    assert loaded == fit
    assert fit_margin(x, kinked(x), ModelSettings(), loaded) is loaded


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_margin_is_not_cut_into_pieces(seed):
    fit = fitted_to(lambda x: 3 - x[:, 0] + (x[:, 1] / 2).sin() * x[:, 2], scatter(40, 3, seed))
    assert not fit.in_pieces


@pytest.mark.parametrize("setting", [{"kernel": "matern52"}, {"trend": "linear"}, {"plain": True}])
def test_a_prescribed_model_stays_in_one_piece(setting):
    assert "pieces" not in fitted_to(kinked, scatter(40), **setting).fallbacks


def test_a_jump_is_no_noise():
    x, new = scatter(50), scatter(500, seed=1, reach=3.5)
    fit = fitted_to(jumping, x)
    new = new[(new[:, 1] + 0.3 * new[:, 0] - 1.5).abs() > 1]
    found = fit.to_margin(fit.model(x, jumping(x)).mean(new))
    assert "jump" in fit.fallbacks
    assert not fit.diagnose(x, jumping(x)).noisy
    assert (found - jumping(new)).abs().max() < 0.05


@pytest.mark.slow
def test_where_the_runs_do_not_decide_the_bound_allows_for_both_models(kink):
    x, fit = kink
    planner = planner_for(Problem("", PLANE, None, 0, 40), seed=0)
    evidence = Evidence([planner.law.point(u) for u in x.tolist()], kinked(x).tolist())
    unsure = replace(fit, smooth=fit.smooth.widened(30))
    checks = planner.diagnose(evidence, [fit])
    pieces, smooth, undecided = (
        planner.bound(evidence, [replace(unsure, lead=lead)], level_for(), walkers=100)
        for lead in (20, -20, 1)
    )
    assert smooth.upper > 3 * pieces.upper
    assert undecided.upper > smooth.upper / 1.5
    assert max(undecided.details.path_estimates) == pytest.approx(undecided.upper, rel=0.05)
    blamed = [
        "hides a mode" in str(list(cautions(planner, evidence, each, checks, settled=True)))
        for each in (smooth, undecided)
    ]
    assert blamed == [False, True]


@pytest.mark.parametrize(("step", "offset"), [(0.1, 0.01), (1, 0.5), (2.5e-7, 1e-7), (1000, 1)])
def test_the_step_of_rounding_is_read_from_the_margins(step, offset):
    counts = torch.tensor([-7, -1, 0, 2, 3, 9, 14, 40], dtype=torch.float64)
    margins = step * counts + offset
    assert rounding_step(margins) == pytest.approx(step)
    low, high = unrounded(margins, step)
    assert torch.allclose(high - low, torch.full_like(low, step))
    assert (high[margins < 0] < 1e-9 * step).all()
    assert (low[margins > 0] > -1e-9 * step).all()


def test_margins_with_all_their_digits_show_no_step():
    rng = np.random.default_rng(0)
    assert not any(rounding_step(torch.as_tensor(rng.normal(size=12))) for _ in range(1000))


def test_one_limit_gives_the_moments_of_a_truncated_normal():
    mean, covariance = np.array([0.0, 1.0]), np.array([[4.0, 1.0], [1.0, 1.0]])
    limits = above(mean, covariance, np.array([1.0, -50.0]), most=2, clear=4)
    (value,), (noise,) = limits.values, limits.variances
    exact, gain = stats.truncnorm(0.5, np.inf, scale=2), 4 / (4 + noise)
    assert limits.log_chance == pytest.approx(stats.norm.logsf(0.5))
    assert (gain * value, 4 * (1 - gain)) == pytest.approx((exact.mean(), exact.var()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape"),
    [
        slow("portal", "pieces"),
        slow("cliff-5", "pieces"),
        slow("cliff", "pieces"),
        slow("step-nearby", "jump"),
        ("rounded", "rounded"),
        slow("printed", "rounded"),
    ],
)
def test_a_study_finds_the_shape_and_bounds_it_tightly(name, shape):
    found = score(name, seed=0)["end"]
    assert shape in found["details"]["fallbacks"]
    assert 1 < found["bound"] < 1.3
