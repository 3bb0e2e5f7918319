import numpy as np
import pytest
import torch
from scipy import stats

from agent.bounds.population import Population
from agent.criteria.ranking import misordering, walk_odds
from agent.criteria.sur import expected_uncertainty
from agent.surrogate.model import Kriging
from tests.numerics.test_surrogate import posterior_of, uniform
from tests.support import seeded


def test_equation_24_agrees_with_simulation():
    posterior, x, draws = posterior_of(runs=6, length=0.3), uniform(8, 2, 9), 100_000
    first, second = (~torch.eye(8, dtype=torch.bool)).nonzero(as_tuple=True)
    computed = misordering(posterior, x, first, second)
    mean, rng = posterior.mean(x), np.random.default_rng(0)
    for candidate in range(8):
        told = Kriging(posterior).condition_on_observations(x[[candidate]], mean[[candidate], None])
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


def test_sur1_agrees_with_refitting_for_each_outcome():
    posterior, x = posterior_of(runs=6, length=0.3), uniform(12, 2, 9)
    weights = uniform(12, 1, 10)[:, 0]
    computed = expected_uncertainty(posterior, x, weights)
    mean, std = posterior.predict(x)
    nodes, masses = np.polynomial.hermite.hermgauss(12)
    for candidate in range(12):
        expected = 0
        for node, mass in zip(nodes, masses / np.pi**0.5, strict=True):
            outcome = mean[candidate] + 2**0.5 * node * std[candidate]
            told = Kriging(posterior).condition_on_observations(x[[candidate]], outcome.view(1, 1))
            after = told.posterior(x)
            tau = stats.norm.cdf(-(after.mean / after.variance.sqrt()).abs()[:, 0])
            expected += mass * (tau**0.5 @ weights.numpy()) ** 2
        assert float(computed[candidate]) == pytest.approx(expected, rel=1e-5)
