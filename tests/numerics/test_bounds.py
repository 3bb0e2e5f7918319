"""The bounds of Auffray et al., against a grid on which everything can be computed directly."""

import numpy as np
import pytest
import torch
from scipy import stats

from agent.bounds.audit import audit_bound, binomial_lower, binomial_upper, sample_region
from agent.bounds.level import level_for
from agent.bounds.methods import surrogate_bound
from agent.errors import InputError
from agent.sampling.population import populate
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.normal import sign_covariance
from agent.surrogate.system import System
from benchmarks.harness import law_of
from benchmarks.problems import STANDARD
from tests.numerics.test_walks import plane
from tests.support import seeded, slow

LAW = law_of([STANDARD])
GRID = np.linspace(-6, 6, 1201)
MASSES = stats.norm.pdf(GRID) * 0.01


@pytest.fixture(scope="module")
def unsure():
    x = torch.linspace(-4, 4, 9, dtype=torch.float64)[:, None]
    prior = Prior(KERNELS["matern52"], x.new_ones(1), 1.0, 1e-10)
    return System([Kriging(prior, x, 2.5 - x[:, 0].abs())])


@pytest.fixture(scope="module")
def draws(unsure):
    """Whether each of many exact draws fails at each point of the grid."""
    law = unsure.modes[0].posterior(torch.tensor(GRID)[:, None]).distribution
    mean, covariance = law.mean.numpy(), law.covariance_matrix.numpy()
    return np.random.default_rng(0).multivariate_normal(mean, covariance, 20_000, method="eigh") < 0


@pytest.mark.parametrize("method", ["credible", "markov", "chebyshev"])
def test_a_bound_is_its_direct_value_with_a_little_allowance(unsure, draws, method):
    exact = draws @ MASSES
    direct = {
        "credible": np.quantile(exact, 0.9),
        "markov": exact.mean() / 0.1,
        "chebyshev": exact.mean() + (exact.var() / 0.1) ** 0.5,
    }[method]
    bound = surrogate_bound(unsure, LAW, level_for(method, 0.1, 0.001), seeded(), None)
    assert direct < bound.upper < 1.2 * direct
    assert bound.estimate == pytest.approx(exact.mean(), rel=0.05)
    assert bound.lower is None if method == "markov" else bound.lower < np.quantile(exact, 0.1)
    plugged = MASSES[unsure.modes[0].mean(torch.tensor(GRID)[:, None]).numpy() < 0].sum()
    assert bound.details.plug_in_estimate == pytest.approx(plugged, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["credible", "markov", "chebyshev"])
def test_a_bound_reaches_far_tails(method):
    bound = surrogate_bound(*plane(1e-9), level_for(method, 0.5, 0.001), seeded(), None)
    assert 1e-9 < bound.upper < 2.6e-9


def test_a_bound_is_never_zero(light):
    bound = surrogate_bound(*plane(1e-40), level_for("markov"), seeded(), None)
    assert (bound.upper, bound.truncated) == (1e-15, True)


@pytest.mark.parametrize("method", ["walks", "credible", "markov", "chebyshev"])
def test_scatter_counts_as_one_more_input(method):
    x = torch.linspace(-5, 5, 50, dtype=torch.float64)[:, None]
    # A known trend, no process to speak of, and a scatter of 0.5.
    prior = Prior(KERNELS["matern52"], x.new_ones(1), 1e-6, 0.25e6, degree=1, rough=True)
    system = System([Kriging(prior, x, 3 - x[:, 0])])
    _, std = system.predict(torch.tensor(GRID)[:, None])
    expected = MASSES @ stats.norm.cdf((GRID - 3) / std.numpy())
    assert expected > 2.5 * stats.norm.sf(3)
    bound = surrogate_bound(system, LAW, level_for(method), seeded(), 200)
    error = np.std(bound.details.path_estimates) / 45**0.5 if method == "walks" else 0
    assert bound.estimate == pytest.approx(expected, abs=max(3 * error, 0.05 * expected))


@pytest.mark.slow
def test_a_cliff_behind_a_gentle_slope_is_not_missed():
    """Going downhill leads to the slope's end, which holds a 500th of the probability."""
    axis = torch.linspace(-8, 8, 9, dtype=torch.float64)
    x = torch.cartesian_prod(axis, torch.cat([axis[:6], torch.arange(4.2, 8, 0.25).double()]))
    margins = torch.minimum(0.65 - 0.1 * x[:, 0], 5.5 - x[:, 1])
    prior = Prior(KERNELS["matern32"], x.new_tensor([8, 1]) * 4, 0.01, 1e-10)
    system, law = System([Kriging(prior, x, margins)]), law_of([STANDARD] * 2)
    u = law.sample((100_000,), seeded()) + x.new_tensor([0, 5.5])
    mean, std = system.predict(u)
    cliff = np.mean(
        stats.norm.cdf(-mean / std) * np.exp(5.5**2 / 2 - 5.5 * u[:, 1].numpy()),
        where=u[:, 1].numpy() > 4,
    )
    assert np.median([populate(system, law, seeded(s)).expected for s in range(5)]) < cliff / 10
    bound = surrogate_bound(system, law, level_for(), seeded(), 50)
    assert bound.details.fallbacks == ["wide_search"]
    assert bound.estimate == pytest.approx(cliff, rel=0.2)
    assert bound.upper > stats.norm.sf(5.5)


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_a_rare_level_to_which_no_slope_leads_is_bounded_closely(seed):
    weights = [1 - 1e-5, 1e-5]
    law = law_of([{"distribution": "discrete", "values": [0, 1], "weights": weights}, STANDARD])
    x = torch.cartesian_prod(*(torch.linspace(-a, a, n).double() for a, n in [(1, 2), (7, 8)]))
    prior = Prior(KERNELS["matern52"], x.new_full((2,), 1e3), 1e6, 1e-8)
    system = System([Kriging(prior, x, 3 - 2.5 * x[:, 0] - x[:, 1])])
    bound = surrogate_bound(system, law, level_for(), seeded(seed), None)
    truth = stats.norm.sf([5.5, 0.5]) @ weights
    assert bound.estimate == pytest.approx(truth, rel=0.15)  # five standard errors
    assert truth < bound.upper < 1.4 * truth


@pytest.mark.parametrize("correlation", [-0.9, 0.3, 0.99, 1.0])
def test_the_covariance_of_two_signs(correlation):
    matrix = np.array([[1, correlation], [correlation, 1]])
    both = stats.multivariate_normal([0.4, -1], matrix, allow_singular=True, seed=0).cdf([0, 0])
    found = sign_covariance(torch.tensor([0.4, -1], dtype=torch.float64), torch.tensor(matrix))
    assert float(found[0, 1]) == pytest.approx(
        both - stats.norm.sf(0.4) * stats.norm.sf(-1), abs=2e-5
    )
    assert float(found[0, 0]) == pytest.approx(stats.norm.sf(0.4) * stats.norm.cdf(0.4))


def test_the_binomial_bounds_are_exact():
    assert stats.binom.cdf(3, 50, binomial_upper(3, 50, 0.01)) == pytest.approx(0.01)
    assert stats.binom.sf(2, 50, binomial_lower(3, 50, 0.01)) == pytest.approx(0.01)
    plain = audit_bound(None, 0, 100, level_for("monte-carlo", 0.02))
    assert plain.upper == pytest.approx(1 - 0.02**0.01)  # the paper's 0.038
    level = plain.details.audit.self_consistent_bound
    assert (1 - level) ** 100 == pytest.approx(level)


def test_audit_points_are_independent_draws_from_the_region(unsure, draws):
    level = level_for("importance", 0.01, 0.01)
    region, u = sample_region([unsure], LAW, 1000, level, seeded())
    mean, std = (each.numpy() for each in unsure.predict(torch.tensor(GRID)[:, None]))
    inside, chances = mean < region.kappa * std, stats.norm.cdf(-mean / std)
    size = MASSES[inside].sum()
    cumulative = np.cumsum(MASSES * inside) / size
    assert stats.kstest(u[:, 0], lambda x: np.interp(x, GRID + 0.005, cumulative)).pvalue > 0.001
    assert abs(np.corrcoef(u[1:, 0], u[:-1, 0])[0, 1]) < 4 / 1000**0.5
    assert region.hits / region.draws == pytest.approx(size, rel=4 / region.hits**0.5)
    assert region.outside.value == pytest.approx(MASSES @ (chances * ~inside), rel=0.2)

    def expected(kappa):
        within = mean < kappa * std
        mass, failing = MASSES[within].sum(), MASSES @ (chances * within)
        share = stats.beta.isf(0.01, 1000 * failing / mass + 1, 1000 * (1 - failing / mass))
        return mass * share + MASSES @ (chances * ~within) / 0.01

    assert expected(region.kappa) < 1.03 * min(map(expected, np.arange(0.5, 7, 0.05)))
    bound = audit_bound(region, 200, 1000, level)
    paper = size * stats.beta.isf(0.01, 201, 800) + MASSES @ (chances * ~inside) / 0.01
    assert paper < bound.upper < 1.15 * paper  # proposition 3.3, with exact integrals
    half = bound.details.audit.self_consistent_bound / 2
    at_own_risk = audit_bound(region, 200, 1000, level_for("importance", half, half))
    assert at_own_risk.upper == pytest.approx(2 * half)


def test_an_audit_covers_what_a_rival_surrogate_suspects():
    x = torch.linspace(-5, 5, 41, dtype=torch.float64)[:, None]
    prior = Prior(KERNELS["matern52"], 3 * x.new_ones(1), 1.0, 1e-10)
    right, left = (System([Kriging(prior, x, 2.5 - side * x[:, 0])]) for side in (1, -1))
    region, u = sample_region([right, left], LAW, 400, level_for("importance"), seeded())
    size = region.hits / region.draws
    assert size == pytest.approx(2 * stats.norm.sf(2.5), rel=4 / region.hits**0.5)
    assert float((u < 0).double().mean()) == pytest.approx(0.5, abs=4 * 0.5 / 400**0.5)


@pytest.mark.slow
def test_a_region_too_small_to_sample_is_refused():
    system, law = plane(1e-9)
    with pytest.raises(InputError, match="only from one above 1e-06"):
        sample_region([system], law, 50, level_for("importance"), seeded())


@pytest.mark.parametrize("method", ["credible", "markov", "chebyshev", "importance", "monte-carlo"])
def test_one_confidence_level_is_shared_out(method):
    assert level_for(method, confidence=0.98).confidence == pytest.approx(0.98)
