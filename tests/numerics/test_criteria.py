from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from botorch.optim import optimize_acqf
from scipy import integrate, stats

from agent.acquisition.criteria import CRITERIA
from agent.acquisition.criteria.pointwise import ExpectedFeasibility, Maximin, UFunction
from agent.acquisition.criteria.ranking import Misordering, walk_odds
from agent.acquisition.criteria.sur import ExpectedVariance, StepwiseReduction, TargetedError
from agent.acquisition.situation import CriterionSettings, Situation
from agent.sampling.population import Population
from agent.surrogate.system import System
from tests.support import seeded
from tests.surrogate.test_surrogate import posterior_of, uniform


def test_equation_24_agrees_with_simulation():
    posterior, x, draws = posterior_of(runs=6, length=0.3), uniform(8, 2, 9), 100_000
    first, second = (~torch.eye(8, dtype=torch.bool)).nonzero(as_tuple=True)
    computed = -Misordering(System([posterior]), x, first, second)(x[:, None])
    mean, rng = posterior.mean(x), np.random.default_rng(0)
    for candidate in range(8):
        told = posterior.condition_on_observations(x[[candidate]], mean[[candidate], None])
        covariance = told.posterior(x).distribution.covariance_matrix
        y = torch.tensor(rng.multivariate_normal(mean.numpy(), covariance.numpy(), draws))
        wrong = ((y[:, first] > y[:, second]) & (mean[first] < mean[second])).double().mean(1)
        assert abs(computed[candidate] - wrong.mean()) < 4 * wrong.std() / draws**0.5


def test_the_reweighted_population_follows_corollary_1():
    z = torch.linspace(-6, 6, 100_001, dtype=torch.float64)
    weights = torch.softmax(-(z**2) / 2, 0)
    population = Population(z[:, None], z[:, None], weights, z + 3, torch.full_like(z, 1e-9))
    drawn = population.mean[population.draw(walk_odds(population, seeded()), 20_000, seeded())]

    def corollary(level):
        return 1 - stats.norm.logcdf(level - 3) / stats.norm.logcdf(-3)

    assert stats.kstest(drawn[drawn >= 0], corollary).pvalue > 0.001


def after_each_outcome(posterior, x, candidate, nodes):
    """The slow way: a new model for each outcome. Gives its mass, tau, and the variances."""
    mean, std = posterior.predict(x[[candidate]])
    for node, mass in zip(*np.polynomial.hermite.hermgauss(nodes), strict=True):
        outcome = (mean + 2**0.5 * node * std)[None]
        after = posterior.condition_on_observations(x[[candidate]], outcome).posterior(x)
        tau = stats.norm.cdf(-(after.mean / after.variance.sqrt()).abs()[:, 0])
        yield mass / np.pi**0.5, tau, after.variance[:, 0].numpy()


def small_choice(**settings):
    posterior, x, weights = posterior_of(runs=6, length=0.3), uniform(10, 2, 9), uniform(10, 1, 10)
    # A criterion returns its points' scores: here, their numbers.
    population = Population(torch.arange(10), x, weights[:, 0], *posterior.predict(x))
    return Situation(
        System([posterior]),
        lambda *_: population,
        CriterionSettings(**settings),
        seeded(),
        unit=2.0,
    )


@pytest.mark.parametrize("name", ["sur1", "sur2", "sur3", "timse"])
def test_a_look_ahead_ranks_as_refitting_for_each_outcome_does(name):
    situation = small_choice(quadrature=7, window=0.6)
    (posterior,), population = situation.system.modes, situation.population
    weights = population.weights.numpy()
    target = stats.norm.pdf(0, population.mean, np.hypot(population.std.numpy(), 0.3))
    loss = {
        "sur1": lambda tau, _: (tau**0.5 @ weights) ** 2,
        "sur2": lambda tau, _: ((tau * (1 - tau)) ** 0.5 @ weights) ** 2,
        "sur3": lambda tau, _: tau @ weights,
        "timse": lambda _, variance: variance * target @ weights,
    }[name]
    expected = [
        sum(
            mass * loss(*state)
            for mass, *state in after_each_outcome(posterior, population.x, i, 7)
        )
        for i in range(10)
    ]
    assert CRITERIA[name](situation).tolist() == np.argsort(expected).tolist()
    if name == "sur1":
        criterion = StepwiseReduction(
            situation.system, population.x, population.weights, torch.sqrt, 2, 7
        )
        computed = -criterion(population.x[:, None])
        assert computed.numpy() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("z", "learnt"), [(0.0, 0.0), (0.5, 0.3), (-2.0, 0.95), (7.0, 0.5)])
def test_the_closed_form_of_sur4_equals_its_integral(z, learnt):
    def integrand(t):
        after = (z + learnt**0.5 * t) / (1 - learnt) ** 0.5
        return stats.norm.pdf(t) * stats.norm.cdf(after) * stats.norm.sf(after)

    one = torch.ones(1, dtype=torch.float64)
    model = SimpleNamespace(predict=lambda _: (z * one, one))
    computed = ExpectedVariance(model, None, one).doubt_left(learnt**0.5 * one[None])
    expected = integrate.quad(integrand, -15, 15, epsabs=0, points=[-7, 0, 2])[0]
    assert float(computed) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(("mean", "std", "kappa"), [(0, 1, 2), (-1.3, 0.7, 0.5), (18, 2, 2)])
def test_equations_33_and_34_equal_equation_31(mean, std, kappa, power):
    def integrand(y):
        return ((kappa * std) ** power - abs(y) ** power) * stats.norm.pdf(y, mean, std)

    expected = integrate.quad(integrand, -kappa * std, kappa * std, epsabs=0, points=[0])[0]
    computed = ExpectedFeasibility(None, kappa, power).of_prediction(
        *torch.tensor([mean, std], dtype=torch.float64)
    )
    assert float(computed) == pytest.approx(expected, rel=1e-7, abs=0)


def test_u_takes_the_most_doubtful_point_and_maximin_the_farthest():
    situation = small_choice()
    exact = situation.system.modes[0].posterior(situation.population.x)
    assert CRITERIA["u"](situation)[0] == (exact.mean**2 / exact.variance).argmin()
    gaps = [
        min(np.hypot(*(a - b).tolist()) for b in situation.system.x) for a in situation.population.x
    ]
    assert CRITERIA["maximin"](situation)[0] == np.argmax(gaps)


@pytest.mark.parametrize("name", sorted(set(CRITERIA) - {"auto"}))
def test_a_pending_point_is_no_longer_the_best(name):
    situation = small_choice()
    population, best = situation.population, CRITERIA[name](situation)[0]
    posterior = situation.system.believing(population.x[best, None])
    mean, std = posterior.predict(population.x)
    after = replace(
        situation, system=posterior, populate=lambda *_: replace(population, mean=mean, std=std)
    )
    assert CRITERIA[name](after)[0] != best


@pytest.mark.parametrize(
    "build",
    [
        lambda system, *_: UFunction(system),
        lambda system, *_: Maximin(system),
        lambda system, *_: ExpectedFeasibility(system, 2.0, 2),
        lambda system, x, _: Misordering(system, x, torch.arange(9), torch.arange(1, 10)),
        lambda *given: StepwiseReduction(*given, torch.sqrt, 2, 7),
        ExpectedVariance,
        TargetedError,
    ],
)
@pytest.mark.filterwarnings("ignore:Optimization failed")  # a line search may end at a kink
def test_botorch_can_optimise_each_criterion(build):
    torch.manual_seed(0)
    situation, x = small_choice(), uniform(50, 2, 11)[:, None]
    criterion = build(situation.system, situation.population.x, situation.population.weights)
    assert torch.autograd.gradcheck(criterion, x[:3].clone().requires_grad_())
    _, best = optimize_acqf(criterion, x.new_tensor([[0, 0], [1, 1]]), 1, 4, 128)
    assert best >= criterion(x).max()


def test_thinning_keeps_sums_unbiased():
    population, generator = small_choice().population, seeded()
    thinned = (population.thin(population.doubt, 4, generator) for _ in range(4000))
    sums = np.array([float(weights @ population.doubt[kept] ** 0.5) for kept, weights in thinned])
    exact = float(population.weights @ population.doubt**0.5)
    assert abs(sums.mean() - exact) < 4 * sums.std() / 4000**0.5
