"""Perrin's criterion (section 3): run where it best helps to order the walks' points."""

import torch
from torch import Generator, Tensor

from agent.bounds.population import Population, normal_cdf
from agent.surrogate.posterior import Posterior

POINTS = 300
PAIRS = 2000


def ranking(posterior: Posterior, population: Population, generator: Generator) -> Tensor:
    chosen = population.draw(walk_odds(population, generator), POINTS, generator)
    first = torch.randint(POINTS, (PAIRS,), generator=generator, device=chosen.device)
    shift = torch.randint(1, POINTS, (PAIRS,), generator=generator, device=chosen.device)
    risk = misordering(posterior, population.x[chosen], first, (first + shift) % POINTS)
    return chosen[risk.argsort(stable=True)]


def walk_odds(population: Population, generator: Generator) -> Tensor:
    """The density of the walks' points over that of the inputs, up to a factor (corollary 1).

    It is 1 / max(F(y), pf), with F the distribution function of a posterior draw y, and so it
    needs no walks.
    """
    drawn = torch.normal(population.mean, population.std, generator=generator)
    order = drawn.argsort(stable=True)
    below = torch.empty_like(drawn)
    below[order] = population.weights[order].cumsum(0)
    return 1 / below.clamp(min=population.weights[drawn < 0].sum())


def misordering(posterior: Posterior, x: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """Equation 24 after a run at each of x (k, d), over the pairs x[first], x[second], as (k,)."""
    mean, std = posterior.predict(x)
    covariance = posterior.covariance(x)
    before = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    learnt = (covariance[first] - covariance[second]).square() / (std**2 + posterior.resolution)
    after = (before[:, None] - learnt).clamp(min=1e-300).sqrt()  # equation 25
    return normal_cdf(-(mean[first] - mean[second]).abs()[:, None] / after).mean(0) / 2
