import json
from dataclasses import replace

import gpytorch
import numpy as np
import pytest
import torch
from botorch.acquisition import UpperConfidenceBound
from botorch.optim import optimize_acqf
from scipy import stats
from scipy.linalg import null_space

from agent.surrogate.diagnostics import diagnose
from agent.surrogate.fit import Fit, fit
from agent.surrogate.kernels import KERNELS
from agent.surrogate.likelihood import Likelihood
from agent.surrogate.maps import MarginMap, candidate_maps
from agent.surrogate.model import Kriging
from agent.surrogate.paths import draw_paths
from agent.surrogate.plateaus import plateau_sides
from agent.surrogate.posterior import Posterior, Prior
from agent.surrogate.settings import ModelSettings
from agent.surrogate.trends import basis
from benchmarks.problems import branin
from tests.support import seeded, slow


def uniform(count, dimension, seed):
    return torch.rand(count, dimension, generator=seeded(seed), dtype=torch.float64)


def posterior_of(kernel="matern52", runs=25, dimension=2, length=0.7, degree=0):
    x = uniform(runs, dimension, 1)
    lengths = length * torch.linspace(1, 1.5, dimension, dtype=torch.float64)
    return Posterior(
        Prior(KERNELS[kernel], lengths, 2.0, 1e-11 * runs, degree), x, (4 * x).sin().sum(1)
    )


def dense_branin():
    x = uniform(120, 2, 2)
    margins = x.new_tensor([branin(*row) for row in x.tolist()])
    return fit(x, margins).posterior(x, margins)


@pytest.mark.parametrize(
    "make",
    [*(lambda k=k, d=d: posterior_of(k, degree=d) for d, k in enumerate(KERNELS)), dense_branin],
)
def test_the_fast_posterior_equals_the_botorch_model(make):
    fast, x = make(), uniform(200, 2, 3)
    slow = Kriging(fast).posterior(x, observation_noise=fast.prior.rough)
    mean, std = fast.predict(x)
    assert ((mean - slow.mean[:, 0]).abs() < 1e-3 * std).all()
    assert torch.allclose(std**2, slow.variance[:, 0], rtol=1e-3, atol=0)
    difference = (
        fast.covariance(x) + fast.scatter * torch.eye(200) - slow.distribution.covariance_matrix
    )
    assert (difference.abs() < 1e-3 * std.outer(std)).all()
    assert torch.allclose(fast.mean(x), mean)


def test_an_unknown_mean_is_the_limit_of_a_vague_prior_on_it():
    fast, x = posterior_of(runs=10), 2 * uniform(30, 2, 3)
    kernel = gpytorch.kernels.MaternKernel(2.5, ard_num_dims=2).double().requires_grad_(False)
    kernel.lengthscale = fast.prior.lengths
    joint = 2.0 * kernel(torch.cat([fast.x, x])).to_dense() + 1e6
    weights = torch.linalg.solve(joint[:10, :10], joint[:10, 10:])
    assert torch.allclose(fast.mean(x), weights.T @ fast.y, atol=1e-4)
    assert torch.allclose(
        fast.covariance(x), joint[10:, 10:] - joint[10:, :10] @ weights, atol=1e-4
    )


def test_the_model_interpolates_with_no_floor_on_its_variance():
    fast = posterior_of(runs=3)
    at_runs = Kriging(fast).posterior(fast.x)
    assert torch.allclose(at_runs.mean[:, 0], fast.y, atol=1e-8)
    assert at_runs.variance.max() < 1e-10  # GPyTorch's floor


def test_botorch_can_optimise_and_condition_the_model():
    torch.manual_seed(0)
    model = Kriging(posterior_of())
    box = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.float64)
    best, _ = optimize_acqf(UpperConfidenceBound(model, beta=0.0), box, 1, 2, 32)
    assert best[0].tolist() == pytest.approx([np.pi / 8] * 2, abs=0.03)
    told = model.condition_on_observations(best + 2, best.new_tensor([[7.0]]))
    assert told.posterior(best + 2).mean.item() == pytest.approx(7)


def test_pending_points_leave_the_mean_and_condition_the_covariance():
    fast, x = posterior_of(), uniform(40, 2, 3)
    joint = fast.covariance(x)
    solved = torch.linalg.solve(joint[:3, :3], joint[:3, 3:])
    believing = fast.believing(x[:3])
    assert torch.allclose(believing.mean(x), fast.mean(x), atol=1e-7)
    expected = joint[3:, 3:] - joint[3:, :3] @ solved
    assert torch.allclose(believing.covariance(x[3:]), expected, atol=1e-7)


@pytest.mark.parametrize(("degree", "kernel"), list(enumerate(KERNELS)))
def test_kriging_agrees_with_openturns(degree, kernel):
    import openturns as ot

    fast, x = posterior_of(kernel, runs=15, length=0.3, degree=degree), uniform(20, 2, 3)
    scales, amplitude = fast.prior.lengths.tolist(), [2**0.5]
    if kernel == "gaussian":
        covariance = ot.SquaredExponential(scales, amplitude)
    else:
        covariance = ot.MaternModel(scales, amplitude, fast.prior.kernel.smoothness)
    trend = [ot.ConstantBasisFactory, ot.LinearBasisFactory, ot.QuadraticBasisFactory][degree](2)
    fitter = ot.GaussianProcessFitter(
        fast.x.tolist(), fast.y[:, None].tolist(), covariance, trend.build()
    )
    fitter.setOptimizeParameters(False)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    theirs = ot.GaussianProcessConditionalCovariance(regression.getResult())
    mean, joint = theirs.getConditionalMean(x.tolist()), theirs.getConditionalCovariance(x.tolist())
    assert fast.mean(x).numpy() == pytest.approx(np.ravel(mean), abs=1e-6)
    assert fast.covariance(x).numpy() == pytest.approx(np.array(joint), abs=1e-6)


@pytest.mark.parametrize("degree", [0, 2])
def test_leave_one_out_equals_leaving_each_out(degree):
    fast = posterior_of(runs=15, degree=degree)
    errors, std = fast.leave_one_out()
    for left in range(15):
        kept = torch.arange(15) != left
        mean, spread = replace(fast, x=fast.x[kept], y=fast.y[kept]).predict(fast.x[[left]])
        assert float(errors[left]) == pytest.approx(float(fast.y[left] - mean), rel=1e-4)
        assert float(std[left]) == pytest.approx(float(spread), rel=1e-4)
    assert diagnose(fast).q2 == pytest.approx(1 - float((errors**2).sum() / (14 * fast.y.var())))


def test_the_check_accepts_the_true_process_and_rejects_an_overconfident_one():
    prior = posterior_of(runs=60, length=0.3)
    nowhere = replace(prior, x=prior.x[:1] + 100, y=prior.y[:1])
    drawn = replace(prior, y=draw_paths(nowhere, 1, seeded())(torch.tensor([0]), prior.x[None])[0])
    assert not diagnose(drawn).rejected
    assert diagnose(replace(drawn, prior=replace(prior.prior, variance=0.1))).rejected


def test_settings_fix_the_model():
    x = 4 * uniform(25, 2, 5) - 2
    margins = (3 * x[:, 0] + x[:, 1]).exp() - 1
    settings = ModelSettings("matern32", "linear", plain=True)
    found = fit(x, margins, settings)
    assert (found.kernel, found.degree, found.margin_map.kind) == ("matern32", 1, "identity")
    assert fit(x, margins, replace(settings, variance_factor=4)).variance == 4 * found.variance


@pytest.mark.parametrize(("degree", "kernel"), list(enumerate(KERNELS)))
def test_the_likelihood_is_that_of_the_contrasts(degree, kernel):
    x = uniform(12, 2, 4)
    margins = x.new_tensor(np.random.default_rng(0).normal(size=12))
    likelihood = Likelihood(x, margins, KERNELS[kernel], degree, [MarginMap()], noisy=True)

    def direct(parameters):
        found, (*lengths, nugget) = likelihood.profile(parameters), np.exp(parameters)
        posterior = Posterior(
            Prior(KERNELS[kernel], x.new_tensor(lengths), 1, 0), x, margins / found.unit
        )
        correlation = Kriging(posterior).kernel(x).to_dense().numpy() + nugget * np.eye(12)
        contrasts = null_space(basis(x, degree).numpy().T).T
        law = stats.multivariate_normal(cov=found.variance * contrasts @ correlation @ contrasts.T)
        prior = stats.norm(np.log(2 * 2**0.5), 1.5).logpdf(parameters[:2]).sum()
        return -law.logpdf(contrasts @ posterior.y.numpy()) - prior

    here, there = np.log([0.1, 0.15, 0.1]), np.log([0.05, 0.2, 0.01])
    found = likelihood.profile(here)
    assert found.loss - likelihood.profile(there).loss == pytest.approx(
        direct(here) - direct(there), abs=1e-5
    )
    slopes = [(direct(here + step) - direct(here - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert found.gradient == pytest.approx(slopes, abs=1e-4)


def test_the_fit_tells_smooth_from_kinked_from_noisy():
    x = uniform(80, 2, 5)
    smooth = (4 * x).sin().sum(1) - 1
    noise = torch.randn(80, generator=seeded(), dtype=torch.float64)
    assert (fit(x, smooth).kernel, fit(x, smooth).fallbacks) == ("matern52", [])
    assert fit(x, smooth.abs() - 0.3).kernel == "matern32"
    found = fit(x, smooth + 0.05 * noise)
    assert found.fallbacks == ["noise"]
    assert found.unit * (found.variance * found.nugget) ** 0.5 == pytest.approx(0.05, rel=0.35)


@pytest.mark.parametrize("gap", [0.0, 1e-13, 1e-7])
@pytest.mark.parametrize("dimension", [1, 12])
def test_repeated_points_never_break_the_fit_even_if_they_disagree(gap, dimension):
    x = uniform(30, dimension, 5)
    x = torch.cat([x, x[:5] + gap])
    for disagreement in (0.0, 0.1):
        margins = x.sum(1) - dimension / 2 + disagreement * (torch.arange(35) >= 30)
        posterior = fit(x, margins).posterior(x, margins)
        assert diagnose(posterior).noisy == bool(disagreement)
        assert diagnose(posterior).q2 > 0.9


def test_runs_on_a_plateau_get_the_values_that_the_others_suggest():
    x = 4 * uniform(40, 2, 5) - 2
    whole = x[:, 0] + 0.3 * x[:, 1]
    found = fit(x, whole.clamp(-0.01, 1.2))
    assert found.fallbacks == ["plateau"]
    assert found.stand_ins == pytest.approx(
        whole[(whole < -0.01) | (whole > 1.2)].tolist(), abs=0.02
    )


def test_a_deeper_failure_does_not_hide_a_plateau():
    margins = torch.tensor([-0.01, 2.0, -0.01, -3.0, -0.004, 1.0, 1.0, 2.0])
    assert plateau_sides(margins).tolist() == [-1, 1, -1, 0, 0, 0, 0, 1]


def test_a_large_design_is_fitted_as_well_through_a_subset(monkeypatch):
    x = uniform(450, 2, 5)
    scouted = fit(x, (9 * x).sin().prod(1), ModelSettings(plain=True))
    monkeypatch.setattr("agent.surrogate.fit.SCOUTED", 1000)
    whole = fit(x, (9 * x).sin().prod(1), ModelSettings(plain=True))
    assert scouted.lengths == pytest.approx(whole.lengths, rel=0.1)


def test_the_fit_undoes_an_exponential_and_survives_storage():
    x = 4 * uniform(25, 2, 5) - 2
    margins = (3 * x[:, 0] + x[:, 1]).exp() - 1
    found = fit(x, margins)
    assert found.margin_map.kind == "log"
    assert Fit.from_data(json.loads(json.dumps(found.to_data()))) == found


@pytest.mark.parametrize("shift", [-5.0, 0.0, 5.0])
def test_every_map_keeps_sign_and_order_and_knows_its_slope(shift):
    margins = (torch.linspace(-3, 4, 9, dtype=torch.float64) + shift).requires_grad_()
    for each in candidate_maps(margins.detach()):
        mapped = each(margins)
        assert (mapped.sign() == margins.sign()).all()
        (slopes,) = torch.autograd.grad(mapped.sum(), margins)
        assert torch.allclose(each.log_slope(margins).exp(), slopes)


@pytest.mark.parametrize(
    "make",
    [
        dense_branin,
        lambda: posterior_of("matern32", runs=150),
        lambda: posterior_of("gaussian", runs=40, degree=2),
        lambda: posterior_of(runs=60, dimension=1, length=0.3),
        slow(lambda: posterior_of(runs=80, dimension=10, length=20.0)),
    ],
    ids=["branin", "rough", "smooth with a trend", "one input", "ten inputs"],
)
def test_paths_have_the_spread_and_tails_of_the_exact_posterior(make):
    posterior, count = make(), 6000
    x = uniform(60, posterior.x.shape[1], 6)
    exact = Kriging(posterior).posterior(x)
    values = draw_paths(posterior, count, seeded())(torch.arange(count), x.expand(count, -1, -1))
    z = (values - exact.mean[:, 0]) / exact.variance[:, 0].sqrt()
    # Paths are independent and points are not, so errors are taken across paths.
    for statistic, expected in [(z, 0), (z**2, 1), (z < -2.5, stats.norm.cdf(-2.5))]:
        per_path = statistic.double().mean(1)
        assert abs(per_path.mean() - expected) < 4 * per_path.std() / count**0.5
    assert (z.var(0) - 1).abs().max() < 4.5 * (2 / count) ** 0.5
    correlation = exact.distribution.covariance_matrix / (exact.variance @ exact.variance.T).sqrt()
    assert (z.T @ z / count - correlation).abs().max() < 5 * (2 / count) ** 0.5


def test_a_path_is_one_function_however_it_is_asked():
    paths, x = draw_paths(posterior_of(), 5, seeded()), uniform(3000, 2, 7)
    together = paths(torch.arange(5), x.expand(5, -1, -1))
    alone = paths(torch.tensor([3]), x[None, 2500:2510])
    assert torch.allclose(together[3, 2500:2510], alone[0], atol=1e-10)
