"""The plane plus a process, and the criterion for many inputs."""

import json

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.linalg import null_space
from scipy.special import ndtr

from agent.acquisition.criteria.spread import Spread
from agent.bounds.level import level_for
from agent.policy.bounding import bound_of
from agent.surrogate.gp.fit import KrigingFit, fit_kriging
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.likelihood import Margins
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.gp.sparse.likelihood import SparseLikelihood, Structure
from agent.surrogate.observations import Observations
from agent.surrogate.system import System
from benchmarks.harness import learn, setup_for
from benchmarks.problems import STANDARD, Problem
from tests.support import seeded
from tests.surrogate.test_surrogate import kernel_of


def normal(count, dimension, seed):
    return torch.randn(count, dimension, generator=seeded(seed), dtype=torch.float64)


def prior_covariance(prior, x):
    d, (*own, slope, bend) = x.shape[1], prior.slopes.square().tolist()
    total, squares = x.sum(1), (x**2 - 1).sum(1)
    plane = x * x.new_tensor(own) @ x.T + slope * total.outer(total) / d
    return kernel_of(prior)(x, x) + plane + bend * squares.outer(squares) / (2 * d)


def with_plane():
    x = normal(9, 4, 1)
    slopes = x.new_tensor([2, 0.5, 0.5, 0.1, 0.7, 0.3])
    prior = Prior(KERNELS["matern52"], x.new_tensor([2, 9, 9, 9]), 1.5, 1e-9, slopes=slopes)
    return Kriging(prior, x, x.sin().sum(1))


def test_the_posterior_is_that_of_the_summed_covariances():
    model, at = with_plane(), normal(20, 4, 2)
    joint = 1.5 * prior_covariance(model.prior, torch.cat([model.x, at])) + 1e7
    weights = torch.linalg.solve(joint[:9, :9], joint[:9, 9:])
    covariance = joint[9:, 9:] - joint[9:, :9] @ weights
    mean, std = model.predict(at)
    assert torch.allclose(mean, weights.T @ model.y, atol=1e-4)
    assert torch.allclose(model.mean(at), mean)
    assert torch.allclose(std**2, covariance.diagonal(), atol=1e-4)
    assert torch.allclose(model.covariance(at), covariance, atol=1e-4)
    assert torch.allclose(model.covariance(at[:3], at), covariance[:3], atol=1e-4)


def test_paths_have_the_posteriors_moments():
    model, at, count = with_plane(), 2 * normal(6, 4, 2), 2000
    drawn = model.draw_paths(count, seeded())(torch.arange(count), at.expand(count, -1, -1))
    mean, std = model.predict(at)
    assert ((drawn.mean(0) - mean).abs() < 4 * std / count**0.5).all()
    error = (drawn.T.cov() - model.covariance(at)) / std.outer(std)
    assert error.abs().max() < 5 * (2 / count) ** 0.5


def test_botorch_can_differentiate_batch_and_reload_it():
    model, at = with_plane(), normal(6, 4, 2).view(3, 2, 4).requires_grad_()
    assert torch.autograd.gradcheck(lambda x: model.posterior(x).variance, at, atol=1e-4)
    told = model.condition_on_observations(at.detach(), at.detach()[..., :1])
    assert torch.allclose(told.posterior(at).mean, at[..., :1], atol=1e-5)
    other = model.widened(2)
    other.slopes.mul_(3)
    other.load_state_dict(model.state_dict())
    assert torch.equal(other.predict(at[0])[1], model.predict(at[0])[1])


@pytest.mark.parametrize("noisy", [False, True])
def test_the_likelihood_is_that_of_the_contrasts(noisy):
    x, y = normal(14, 4, 3), normal(14, 1, 4)[:, 0]
    likelihood = SparseLikelihood(
        Margins(x, y, 0, [MarginMap()]), Structure(noisy=noisy, curved=(2,), steep=(0, 2))
    )

    def direct(parameters):
        found, contrasts = likelihood.profile(parameters), null_space(np.ones((1, 14))).T
        lengths, slopes = x.new_tensor(found.lengths), x.new_tensor(found.slopes)
        prior = Prior(KERNELS["matern52"], lengths, 1, 0, slopes=slopes)
        whole = prior_covariance(prior, x).numpy() + found.nugget * np.eye(14)
        law = stats.multivariate_normal(cov=found.variance * contrasts @ whole @ contrasts.T)
        belief = stats.norm(likelihood.usual, likelihood.spreads).logpdf(parameters[:7]).sum()
        return -law.logpdf(contrasts @ y.numpy() / found.unit) - belief

    here, there = np.random.default_rng(0).normal(0, 0.5, (2, 7 + noisy))
    found = likelihood.profile(here)
    change = found.loss - likelihood.profile(there).loss
    assert change == pytest.approx(direct(here) - direct(there), abs=1e-5)
    slopes = [(direct(here + e) - direct(here - e)) / 2e-4 for e in 1e-4 * np.eye(len(here))]
    assert found.gradient == pytest.approx(slopes, abs=1e-4)


def test_the_few_inputs_that_matter_are_found_and_the_rest_stay_as_doubt():
    x, new = normal(90, 200, 5), normal(500, 200, 6)
    small = 0.005 * normal(200, 1, 7)[:, 0]

    def margin(x):
        return 4 - 0.7 * x[:, 11] + 0.5 * x[:, 150] + 0.3 * x[:, 60] ** 2 + x @ small

    found = fit_kriging(Observations.exact(x, margin(x)))
    assert 60 in found.structure.curved
    assert KrigingFit.from_data(json.loads(json.dumps(found.to_data()))) == found
    model = found.system(Observations.exact(x, margin(x))).modes[0]
    assert set(model.relevance().topk(3).indices.tolist()) == {11, 60, 150}
    mean, std = model.predict(new)
    errors = found.from_margin(margin(new)) - mean
    assert errors.std() * found.unit < 1.5 * small.norm()
    assert 0.6 < (errors / std).std() < 1.4  # a variance from about 80 spare runs


def test_spread_is_the_variance_that_a_run_takes_from_a_weighted_sum():
    model, points, runs = with_plane(), normal(30, 4, 2), normal(3, 4, 3)
    weights = normal(30, 1, 4)[:, 0].abs()
    before = weights @ model.covariance(points) @ weights
    after = [weights @ model.believing(each[None]).covariance(points) @ weights for each in runs]
    merits = Spread(System([model]), points, weights).merit(runs)
    assert torch.allclose(merits, before - torch.stack(after), rtol=1e-5)


@pytest.mark.slow
def test_a_study_with_fewer_runs_than_inputs_is_bounded_closely():
    slopes = np.random.default_rng(0).normal(0, 0.008, 120)
    slopes[[5, 17, 90]] = 0.7, -0.5, 0.4
    truth = ndtr(-3.8 / np.linalg.norm(slopes))
    problem = Problem("ours", [STANDARD] * 120, lambda *x: 3.8 - slopes @ x, truth, 70)
    setup = setup_for(problem, 0)
    assert 1 < bound_of(learn(setup, problem), level_for()).upper / truth < 1.5
