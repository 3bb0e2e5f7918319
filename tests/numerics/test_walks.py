import math

import numpy as np
import pytest
import torch
from scipy import stats

from agent.bounds.level import level_for
from agent.bounds.order import for_confidence, for_risks
from agent.bounds.perrin import summarise, walks_bound
from agent.bounds.sampled_paths import sampled_paths_bound, spare_risk
from agent.errors import InputError
from agent.sampling.population import populate
from agent.sampling.walks import walk
from agent.surrogate.gp.fit import fit_kriging
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.observations import Observations
from agent.surrogate.system import System
from benchmarks.harness import law_of
from benchmarks.problems import STANDARD
from tests.support import seeded


def half_space(p):
    return 5, lambda u: stats.norm.isf(p) - u.sum(-1) / 5**0.5


def four_sides(p):
    side = stats.norm.isf(-math.expm1(math.log1p(-p) / 2) / 2)
    return 2, lambda u: side - u.abs().amax(-1)


def unequal_ends(p):
    left, right = stats.norm.ppf(0.2 * p), stats.norm.isf(0.8 * p)
    return 2, lambda u: torch.minimum(u[..., 0] - left, right - u[..., 0])


def two_islands(p):
    radius = stats.ncx2.ppf(p / 2, 2, 4) ** 0.5
    return 2, lambda u: torch.hypot(u[..., 0].abs() - 2, u[..., 1]) - radius


def start(*shape):
    return torch.randn(*shape, generator=seeded(1), dtype=torch.float64)


@pytest.mark.parametrize("p", [1e-3, 1e-9])
@pytest.mark.parametrize("region", [half_space, four_sides, unequal_ends, two_islands])
def test_the_estimate_is_unbiased_and_nearly_as_steady_as_poisson(region, p):
    dimension, margin = region(p)
    repeats, walkers = 400, 300
    walks = walk(lambda _, u: margin(u), start(repeats, walkers, dimension), 35, seeded())
    ratios = walks.estimates / p
    assert not walks.capped.any()
    assert (margin(walks.ends) < 0).all()
    assert abs(ratios.mean() - 1) < 3.5 * ratios.std() / repeats**0.5
    assert ratios.std() < 1.4 * (p ** (-1 / walkers) - 1) ** 0.5


def test_each_function_is_walked_on_its_own():
    levels = torch.tensor([-9.0, 0.0, 4.0, 2.0], dtype=torch.float64)
    walks = walk(lambda rows, u: levels[rows, None] - u[..., 0], start(4, 4000, 1), 35, seeded())
    depths = -stats.norm.logsf(levels)
    assert (abs(walks.events.numpy() / 4000 - depths) <= 1e-9 + 5 * (depths / 4000) ** 0.5).all()


@pytest.mark.parametrize(
    ("margin", "least"),
    [(lambda u: 6 - u[..., 0], math.exp(-5.1)), (lambda u: (1 - u[..., 0]).clamp(min=0.5), 0.1)],
    ids=["too deep", "plateau"],
)
def test_a_capped_walk_only_raises_the_bound_and_says_so(margin, least):
    walks = walk(lambda _, u: margin(u), start(45, 100, 1), 5, seeded())
    bound = summarise(walks.events, walks.capped, 100, for_risks(0.1, 0.1))
    assert bound.truncated
    assert bound.upper > least
    assert bound.lower == 0


def test_perrins_default_takes_45_paths():
    order = for_risks(0.1, 0.1)
    assert (order.paths, order.rank) == (45, 45)
    assert order.confidence == pytest.approx(44 / 46)
    with pytest.raises(InputError, match="at least 45"):
        for_risks(0.1, 0.1, 44)


@pytest.mark.parametrize(
    ("alpha", "beta", "paths"), [(0.1, 0.1, 200), (0.02, 0.3, 500), (0.5, 0.01, 40)]
)
def test_the_rank_is_the_lowest_that_satisfies_equation_11(alpha, beta, paths):
    def holds(j, gamma=1 - alpha / 2):
        return sum(math.comb(paths, u) * (1 - gamma) ** (paths - u) * gamma**u for u in range(j))

    rank = for_risks(alpha, beta, paths).rank
    assert holds(rank) >= 1 - beta > holds(rank - 1)


@pytest.mark.parametrize(
    ("confidence", "given", "paths", "rank"),
    [(0.9, None, 19, 19), (0.99, None, 199, 199), (0.9, 100, 100, 96)],
)
def test_one_confidence_level_chooses_paths_and_rank(confidence, given, paths, rank):
    order = for_confidence(confidence, 0.1, given)
    assert (order.paths, order.rank) == (paths, rank)
    assert order.confidence >= confidence - 1e-12


@pytest.mark.parametrize("order", [for_risks(0.1, 0.1), for_risks(0.2, 0.1, 100)])
def test_the_overall_confidence_is_nearly_reached_in_the_worst_case(order):
    """Half of the estimates are just high enough, and the others are useless."""
    rng, trials = np.random.default_rng(0), 100_000
    estimates = rng.random((trials, order.paths)) * (rng.random((trials, order.paths)) < 0.5)
    held = np.mean(np.sort(estimates)[:, order.rank - 1] >= rng.random(trials))
    assert held == pytest.approx(order.confidence, abs=4 * (0.15 / trials) ** 0.5)


@pytest.mark.parametrize(
    "risks", [(0.1, 0.1), (0.1, 0.9), (0.5, 0.001), (0.01, 0.01), (0.003, 0.1)]
)
def test_more_paths_keep_both_promises(risks):
    few = for_risks(*risks)
    more = few.among_more(4)
    assert few.paths <= more.paths <= 2000
    assert more.confidence >= few.confidence - 1e-12
    assert stats.binom.cdf(more.paths - more.rank, more.paths, more.alpha / 2) <= more.beta


def test_paths_that_share_their_points_are_more_unless_their_number_is_given():
    level = level_for()
    assert (level.shared_order.paths, level.shared_order.rank) == (183, 180)
    assert level.shared_order.confidence == pytest.approx(level.confidence)
    assert level_for(paths=60).shared_order.paths == 60


@pytest.mark.parametrize(
    "order",
    [
        for_risks(0.1, 0.1),
        for_risks(0.1, 0.1).among_more(4),
        for_risks(0.2, 0.1, 100),
        for_confidence(0.9, 0.1),
    ],
)
def test_both_promises_hold_if_sampling_takes_all_its_spare_risk(order):
    """A path's probability is measured exactly, or else as 0."""
    rng, trials = np.random.default_rng(0), 100_000
    found = rng.random((trials, order.paths)) * (rng.random((trials, 1)) > spare_risk(order))
    bounds = np.sort(found)[:, order.rank - 1]
    assert spare_risk(order) > 1e-3
    assert np.mean(bounds >= rng.random(trials)) > order.confidence - 4 * (0.1 / trials) ** 0.5
    assert np.mean(bounds >= 1 - order.alpha) > 1 - order.beta - 4 * (0.2 / trials) ** 0.5


def plane(p):
    x = 3 * start(30, 2)
    margins = stats.norm.isf(p) - x[:, 0]
    return System(
        [
            fit_kriging(Observations.exact(x, margins))
            .system(Observations.exact(x, margins))
            .modes[0]
        ]
    ), law_of([STANDARD] * 2)


@pytest.mark.parametrize("p", [1e-3, 1e-9])
@pytest.mark.parametrize("wide", [False, True])
def test_the_population_is_an_unbiased_weighted_sample(p, wide):
    system, law = plane(p)
    populations = [populate(system, law, seeded(seed), wide=wide) for seed in range(40)]
    ratios = np.array([float(each.weights @ each.failing) / p for each in populations])
    assert abs(ratios.mean() - 1) < 3.5 * ratios.std() / 40**0.5
    assert ratios.std() < 0.5
    assert np.mean([float(each.weights.sum()) for each in populations]) == pytest.approx(
        1, abs=0.04
    )


@pytest.mark.slow
def test_a_sure_surrogate_is_bounded_a_tenth_above_the_truth():
    bounds = [sampled_paths_bound(*plane(1e-4), level_for(), seeded(seed)) for seed in range(8)]
    assert np.mean([each.estimate for each in bounds]) == pytest.approx(1e-4, rel=4 * 0.03 / 8**0.5)
    assert all(each.lower < 1e-4 < each.upper for each in bounds)
    assert 1.05e-4 < np.median([each.upper for each in bounds]) < 1.15e-4


@pytest.mark.slow
@pytest.mark.parametrize("walkers", [None, 500])
def test_path_estimates_follow_the_law_of_exact_joint_draws(walkers):
    """An unsure surrogate, whose paths differ widely, against draws on a grid."""
    x = torch.linspace(-4, 4, 9, dtype=torch.float64)[:, None]
    prior = Prior(KERNELS["matern52"], x.new_ones(1), 1.0, 1e-10)
    posterior = Kriging(prior, x, 2.5 - x[:, 0].abs())
    grid = torch.linspace(-6, 6, 1201, dtype=torch.float64)[:, None]
    values, vectors = torch.linalg.eigh(posterior.covariance(grid))
    draws = posterior.mean(grid) + start(5000, 1201) @ (vectors * values.clamp(min=0).sqrt()).T
    exact = (draws < 0).numpy() @ stats.norm.pdf(grid[:, 0]) * 0.01
    given, level = (System([posterior]), law_of([STANDARD])), level_for(paths=200)
    if walkers:
        bound = walks_bound(*given, level.order, seeded(), walkers)
    else:
        bound = sampled_paths_bound(*given, level, seeded())
    assert stats.ks_2samp(bound.details.path_estimates, exact).pvalue > 0.001
    assert np.mean(exact < bound.upper) > 0.9
