import json
from dataclasses import replace

import gpytorch
import numpy as np
import pytest
import torch
from botorch.acquisition import (
    UpperConfidenceBound,
    qKnowledgeGradient,
    qNegIntegratedPosteriorVariance,
)
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from scipy import stats
from scipy.linalg import null_space

from agent.surrogate.calibration import Forecasts, doubt
from agent.surrogate.diagnostics import diagnose as diagnose_runs
from agent.surrogate.gp.fit import KrigingFit, fit_kriging
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.likelihood import Likelihood, Margins
from agent.surrogate.gp.output_transforms import MarginMap, candidate_maps
from agent.surrogate.gp.trends import basis
from agent.surrogate.observations import Observations
from agent.surrogate.ranges import plateau_sides
from agent.surrogate.settings import ModelSettings
from agent.tuning import Tuning
from benchmarks.problems import branin
from tests.support import seeded, slow


def uniform(count, dimension, seed):
    return torch.rand(count, dimension, generator=seeded(seed), dtype=torch.float64)


def posterior_of(kernel="matern52", runs=25, dimension=2, length=0.7, degree=0):
    x = uniform(runs, dimension, 1)
    lengths = length * torch.linspace(1, 1.5, dimension, dtype=torch.float64)
    return Kriging(
        Prior(KERNELS[kernel], lengths, 2.0, 1e-11 * runs, degree), x, (4 * x).sin().sum(1)
    )


def diagnose(model):
    return diagnose_runs(model.y, *model.leave_one_out(), model.mean(model.x) - model.y)


def kernel_of(prior):
    """GPyTorch's."""
    smoothness, dimension = prior.kernel.smoothness, len(prior.lengths)
    if np.isinf(smoothness):
        kernel = gpytorch.kernels.RBFKernel(ard_num_dims=dimension)
    else:
        kernel = gpytorch.kernels.MaternKernel(smoothness, ard_num_dims=dimension)
    kernel = kernel.double().requires_grad_(False)
    kernel.lengthscale = prior.lengths
    return kernel.forward


def directly(model, at):
    """Mean and covariance from the bordered system of Bect et al.'s proposition 2."""
    prior, kernel, trend = model.prior, kernel_of(model.prior), basis(model.x, model.prior.degree)
    top = torch.cat([kernel(model.x, model.x) + (prior.nugget + model.noise).diag(), trend], 1)
    system = torch.cat([top, torch.nn.functional.pad(trend.T, (0, trend.shape[1]))])
    cross = torch.cat([kernel(at, model.x), basis(at, prior.degree)], 1)
    weights = torch.linalg.solve(system, cross.T).T
    return weights[:, : len(trend)] @ model.y, prior.variance * (kernel(at, at) - weights @ cross.T)


def dense_branin():
    x = uniform(120, 2, 2)
    margins = x.new_tensor([branin(*row) for row in x.tolist()])
    return (
        fit_kriging(Observations.exact(x, margins)).system(Observations.exact(x, margins)).modes[0]
    )


@pytest.mark.parametrize(
    "make",
    [*(lambda k=k, d=d: posterior_of(k, degree=d) for d, k in enumerate(KERNELS)), dense_branin],
)
def test_the_fast_paths_equal_the_direct_solution(make):
    model, x = make(), uniform(200, 2, 3)
    (mean, std), (exact_mean, exact) = model.predict(x), directly(model, x)
    assert ((mean - exact_mean).abs() < 1e-3 * std).all()
    assert torch.allclose(std**2, exact.diagonal() + model.scatter, rtol=1e-3, atol=0)
    posterior = model.posterior(x)
    for found in (model.covariance(x, x), posterior.distribution.covariance_matrix):
        assert ((found - exact).abs() < 1e-3 * std.outer(std)).all()
    assert torch.allclose(model.mean(x), mean)
    assert torch.allclose(posterior.mean[:, 0], mean)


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
    at_runs = fast.posterior(fast.x)
    assert torch.allclose(at_runs.mean[:, 0], fast.y, atol=1e-8)
    assert at_runs.variance.max() < 1e-10  # GPyTorch's floor


def test_botorch_can_optimise_and_condition_the_model():
    torch.manual_seed(0)
    model = posterior_of()
    box = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.float64)
    best, _ = optimize_acqf(UpperConfidenceBound(model, beta=0.0), box, 1, 2, 32)
    assert best[0].tolist() == pytest.approx([np.pi / 8] * 2, abs=0.03)
    told = model.condition_on_observations(best + 2, best.new_tensor([[7.0]]))
    assert told.posterior(best + 2).mean.item() == pytest.approx(7)


def test_conditioning_on_noisy_batches_is_conditioning_on_each():
    model, at = posterior_of(runs=8), uniform(5, 2, 3)
    X, Y = uniform(6, 2, 4).view(3, 2, 2), uniform(24, 1, 5).view(4, 3, 2, 1)
    noise = uniform(6, 1, 6).view(3, 2, 1)
    told = model.condition_on_observations(X, Y, noise=noise)
    found = told.posterior(at)
    assert (told.batch_shape, found.mean.shape) == ((4, 3), (4, 3, 5, 1))
    for fantasy, batch in [(0, 0), (3, 1), (2, 2)]:
        mean, joint = directly(model, torch.cat([X[batch], at]))
        gain = torch.linalg.solve(joint[:2, :2] + noise[batch, :, 0].diag(), joint[:2, 2:]).T
        expected = mean[2:] + gain @ (Y[fantasy, batch, :, 0] - mean[:2])
        assert torch.allclose(found.mean[fantasy, batch, :, 0], expected)
        covariance = found.distribution.covariance_matrix[fantasy, batch]
        assert torch.allclose(covariance, joint[2:, 2:] - gain @ joint[:2, 2:])
    fantasies = model.fantasize(X, SobolQMCNormalSampler(torch.Size([4]), seed=0), noise[0, :1])
    assert fantasies.condition_on_observations(at, at[:, :1]).batch_shape == (4, 3)


@pytest.mark.parametrize("dimension", [2, 10])
def test_botorchs_own_look_aheads_run_on_the_model(dimension):
    torch.manual_seed(0)
    model, at = posterior_of(runs=8, dimension=dimension), uniform(30, dimension, 3)
    X = uniform(3, dimension, 4)[:, None].requires_grad_()
    variance = qNegIntegratedPosteriorVariance(model, at)
    expected = [-directly(model.believing(each), at)[1].diagonal().mean() for each in X.detach()]
    assert torch.allclose(variance(X), torch.stack(expected))
    assert torch.autograd.gradcheck(variance, X)
    knowledge = qKnowledgeGradient(model, num_fantasies=8)
    assert torch.autograd.gradcheck(knowledge, at[None, :9].clone().requires_grad_())
    # The same point for every fantasy learns nothing, and the best for each does.
    assert knowledge(at[None, [0] + [1] * 8]).item() == pytest.approx(
        model.mean(at[1:2]).item(), abs=0.1
    )
    box = torch.stack([at.amin(0), at.amax(0)])
    assert optimize_acqf(knowledge, box, 1, 2, 16)[1] > model.y.max()


def test_a_state_dict_carries_the_whole_model():
    source, target, at = posterior_of(), posterior_of(length=0.2).widened(3), uniform(5, 2, 3)
    twin = target.widened(1)
    before = target.predict(at)
    target.load_state_dict(source.condition_on_observations(at[:0], at[:0, :1]).state_dict())
    assert torch.equal(torch.stack(target.predict(at)), torch.stack(source.predict(at)))
    assert torch.equal(torch.stack(twin.predict(at)), torch.stack(before))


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
        mean, spread = Kriging(fast.prior, fast.x[kept], fast.y[kept]).predict(fast.x[[left]])
        assert float(errors[left]) == pytest.approx(float(fast.y[left] - mean), rel=1e-4)
        assert float(std[left]) == pytest.approx(float(spread), rel=1e-4)
    assert diagnose(fast).q2 == pytest.approx(1 - float((errors**2).sum() / (14 * fast.y.var())))


def test_the_check_accepts_the_true_process_and_rejects_an_overconfident_one():
    prior = posterior_of(runs=60, length=0.3)
    nowhere = Kriging(prior.prior, prior.x[:1] + 100, prior.y[:1])
    drawn = Kriging(
        prior.prior, prior.x, nowhere.draw_paths(1, seeded())(torch.tensor([0]), prior.x[None])[0]
    )
    assert not diagnose(drawn).rejected
    assert diagnose(drawn.widened(0.05**0.5)).rejected


def test_settings_fix_the_model():
    x = 4 * uniform(25, 2, 5) - 2
    margins = (3 * x[:, 0] + x[:, 1]).exp() - 1
    settings = ModelSettings("matern32", "linear", plain=True)
    found = fit_kriging(Observations.exact(x, margins), settings)
    assert (found.structure.kernel, found.degree, found.margin_map.kind) == (
        "matern32",
        1,
        "identity",
    )
    assert doubt(Forecasts(), replace(settings, variance_factor=4)) == 2


@pytest.mark.parametrize(("degree", "kernel"), list(enumerate(KERNELS)))
def test_the_likelihood_is_that_of_the_contrasts(degree, kernel):
    x = uniform(12, 2, 4)
    margins = x.new_tensor(np.random.default_rng(0).normal(size=12))
    likelihood = Likelihood(Margins(x, margins, degree, [MarginMap()]), KERNELS[kernel], noisy=True)

    def direct(parameters):
        found, (*lengths, nugget) = likelihood.profile(parameters), np.exp(parameters)
        posterior = Kriging(
            Prior(KERNELS[kernel], x.new_tensor(lengths), 1, 0), x, margins / found.unit
        )
        correlation = kernel_of(posterior.prior)(x, x).numpy() + nugget * np.eye(12)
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
    assert (
        fit_kriging(Observations.exact(x, smooth)).structure.kernel,
        fit_kriging(Observations.exact(x, smooth)).fallbacks,
    ) == ("matern52", [])
    assert fit_kriging(Observations.exact(x, smooth.abs() - 0.3)).structure.kernel == "matern32"
    found = fit_kriging(Observations.exact(x, smooth + 0.05 * noise))
    assert found.fallbacks == ["noise"]
    assert found.unit * (found.variance * found.nugget) ** 0.5 == pytest.approx(0.05, rel=0.35)


@pytest.mark.parametrize("gap", [0.0, 1e-13, 1e-7])
@pytest.mark.parametrize("dimension", [1, 12])
def test_repeated_points_never_break_the_fit_even_if_they_disagree(gap, dimension):
    x = uniform(30, dimension, 5)
    x = torch.cat([x, x[:5] + gap])
    for disagreement in (0.0, 0.1):
        margins = x.sum(1) - dimension / 2 + disagreement * (torch.arange(35) >= 30)
        posterior = (
            fit_kriging(Observations.exact(x, margins))
            .system(Observations.exact(x, margins))
            .modes[0]
        )
        assert diagnose(posterior).noisy == bool(disagreement)
        assert diagnose(posterior).q2 > 0.9


def test_runs_on_a_plateau_get_the_values_that_the_others_suggest():
    x = 4 * uniform(40, 2, 5) - 2
    whole = x[:, 0] + 0.3 * x[:, 1]
    found = fit_kriging(Observations.exact(x, whole.clamp(-0.01, 1.2)))
    assert found.fallbacks == ["plateau"]
    model = found.system(Observations.exact(x, whole.clamp(-0.01, 1.2)))
    assert found.to_margin(model.mean(x)).tolist() == pytest.approx(whole.tolist(), abs=0.02)


def test_a_deeper_failure_does_not_hide_a_plateau():
    margins = torch.tensor([-0.01, 2.0, -0.01, -3.0, -0.004, 1.0, 1.0, 2.0])
    assert plateau_sides(margins).tolist() == [-1, 1, -1, 0, 0, 0, 0, 1]


def test_a_large_design_is_fitted_as_well_through_a_subset():
    x = uniform(450, 2, 5)
    scouted = fit_kriging(Observations.exact(x, (9 * x).sin().prod(1)), ModelSettings(plain=True))
    settings = ModelSettings(plain=True, tuning=Tuning(subset_runs=1000))
    whole = fit_kriging(Observations.exact(x, (9 * x).sin().prod(1)), settings)
    assert scouted.lengths == pytest.approx(whole.lengths, rel=0.1)


def test_the_fit_undoes_an_exponential_and_survives_storage():
    x = 4 * uniform(25, 2, 5) - 2
    margins = (3 * x[:, 0] + x[:, 1]).exp() - 1
    found = fit_kriging(Observations.exact(x, margins))
    assert found.margin_map.kind == "log"
    assert KrigingFit.from_data(json.loads(json.dumps(found.to_data()))) == found


@pytest.mark.parametrize("shift", [-5.0, 0.0, 5.0])
def test_every_map_keeps_sign_and_order_and_knows_its_slope(shift):
    margins = (torch.linspace(-3, 4, 9, dtype=torch.float64) + shift).requires_grad_()
    for each in candidate_maps(margins.detach()):
        mapped = each(margins)
        assert (mapped.sign() == margins.sign()).all()
        (slopes,) = torch.autograd.grad(mapped.sum(), margins)
        assert torch.allclose(each.log_slope(margins).exp(), slopes)


@pytest.mark.slow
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
    exact = posterior.posterior(x)
    values = posterior.draw_paths(count, seeded())(torch.arange(count), x.expand(count, -1, -1))
    z = (values - exact.mean[:, 0]) / exact.variance[:, 0].sqrt()
    # Paths are independent and points are not, so errors are taken across paths.
    for statistic, expected in [(z, 0), (z**2, 1), (z < -2.5, stats.norm.cdf(-2.5))]:
        per_path = statistic.double().mean(1)
        assert abs(per_path.mean() - expected) < 4 * per_path.std() / count**0.5
    assert (z.var(0) - 1).abs().max() < 4.5 * (2 / count) ** 0.5
    correlation = exact.distribution.covariance_matrix / (exact.variance @ exact.variance.T).sqrt()
    assert (z.T @ z / count - correlation).abs().max() < 5 * (2 / count) ** 0.5


def test_a_path_is_one_function_however_it_is_asked():
    paths, x = posterior_of().draw_paths(5, seeded()), uniform(3000, 2, 7)
    together = paths(torch.arange(5), x.expand(5, -1, -1))
    alone = paths(torch.tensor([3]), x[None, 2500:2510])
    assert torch.allclose(together[3, 2500:2510], alone[0], atol=1e-10)
