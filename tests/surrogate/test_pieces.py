"""One output that hides several modes, jumps, or is rounded."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from agent.bounds.level import level_for
from agent.policy.bounding import bound_of
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.warnings.bound import cautions
from agent.surrogate.fitting import fit_margin
from agent.surrogate.observations import Observations
from agent.surrogate.posterior import Calibrated, MarginPosterior
from agent.surrogate.ranges import rounding_step, unrounded
from agent.surrogate.selection import Candidate, Selection
from agent.surrogate.settings import ModelSettings
from agent.surrogate.stored import from_data, to_data
from benchmarks.harness import setup_for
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
    return fit_margin(Observations.exact(x, function(x)), ModelSettings(**settings))


def given(fit, function, x):
    return MarginPosterior(Calibrated(fit, Observations.exact(x, function(x))))


@pytest.fixture(scope="module")
def kink():
    return (x := scatter(40)), fitted_to(kinked, x)


def test_a_kink_is_found_and_each_run_goes_to_its_own_mode(kink):
    x, selection = kink
    steep = (kinked(x) == 4 * (2.5 + x[:, 1])).numpy()
    labels = np.array(list(selection.best.fit.labels))
    assert "pieces" in selection.best.fallbacks
    assert len(set(labels)) == 2
    assert (labels == labels[steep][0]).tolist() == steep.tolist()


def test_pieces_predict_a_kink_far_better_than_one_process(kink):
    (x, fit), new = kink, scatter(500, seed=1, reach=3.5)
    smooth, pieces = (
        (each.to_margin(each.model.mean(new)) - kinked(new)).abs().mean()
        for each in (given(candidate.fit, kinked, x) for candidate in fit.candidates)
    )
    assert pieces < smooth / 10


def test_a_model_in_pieces_is_a_botorch_model(kink):
    (x, fit), new = kink, scatter(5, seed=2, reach=8)
    model = given(fit.best.fit, kinked, x).model
    before, (mean, std) = model.posterior(new), model.predict(new)
    assert torch.allclose(before.mean[:, 0], mean)
    assert torch.allclose(before.variance[:, 0], std**2, rtol=1e-3, atol=1e-6)
    far = new[std.argmax()][None]
    after = model.condition_on_observations(far, model.mean(far)[:, None])
    assert after.predict(far)[1] < std.max() / 10


def test_a_stored_fit_comes_back_whole(kink):
    x, fit = kink
    loaded = from_data(json.loads(json.dumps(to_data(fit))))
    assert loaded == fit
    assert fit_margin(Observations.exact(x, kinked(x)), ModelSettings(), loaded) is loaded


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_margin_is_not_cut_into_pieces(seed):
    fit = fitted_to(lambda x: 3 - x[:, 0] + (x[:, 1] / 2).sin() * x[:, 2], scatter(40, 3, seed))
    assert fit.best.fit.kind == "kriging"


@pytest.mark.parametrize("setting", [{"kernel": "matern52"}, {"trend": "linear"}, {"plain": True}])
def test_a_prescribed_model_stays_in_one_piece(setting):
    assert "pieces" not in fitted_to(kinked, scatter(40), **setting).best.fallbacks


def test_a_jump_is_no_noise():
    x, new = scatter(50), scatter(500, seed=1, reach=3.5)
    margin = given(fitted_to(jumping, x).best.fit, jumping, x)
    new = new[(new[:, 1] + 0.3 * new[:, 0] - 1.5).abs() > 1]
    found = margin.to_margin(margin.model.mean(new))
    assert "jump" in margin.base.fit.fallbacks
    assert not margin.base.diagnostics.noisy
    assert (found - jumping(new)).abs().max() < 0.05


@pytest.mark.slow
def test_where_the_runs_do_not_decide_the_bound_allows_for_both_models(kink):
    x, fit = kink
    setup = setup_for(Problem("", PLANE, None, 0, 40), seed=0)
    evidence = Evidence([setup.law.point(u) for u in x.tolist()], kinked(x).tolist())
    one, several = (each.fit for each in fit.candidates)
    one = replace(one, variance=900 * one.variance, log_likelihood=0)
    cases = [
        Case.of(setup, evidence, [Selection([Candidate(one), Candidate(each)])])
        for each in (replace(several, log_likelihood=lead) for lead in (20, -20, 1))
    ]
    pieces, smooth, undecided = (bound_of(each, level_for(), walkers=100) for each in cases)
    assert smooth.upper > 3 * pieces.upper
    assert undecided.upper > smooth.upper / 1.5
    assert max(undecided.details.path_estimates) == pytest.approx(undecided.upper, rel=0.05)
    blamed = [
        "hides a mode" in str(list(cautions(cases[0], each, settled=True)))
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
