"""Perrin's criterion (section 3): run where it best helps to order the walks' points."""

import torch
from torch import Generator, Tensor

from agent.bounds.population import Population
from agent.criteria.choice import Choice
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System

PAIRS = 1500


def ranking(choice: Choice) -> Tensor:
    population, generator, count = choice.population, choice.generator, choice.settings.pruning
    chosen = population.draw(walk_odds(population, generator), count, generator)
    first = torch.randint(count, (PAIRS,), generator=generator, device=chosen.device)
    shift = torch.randint(1, count, (PAIRS,), generator=generator, device=chosen.device)
    risk = misordering(choice.system, population.x[chosen], first, (first + shift) % count)
    return population.u[chosen[risk.argsort(stable=True)]]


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


def misordering(system: System, x: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """Equation 24 after a run at each of x (k, d), over the pairs x[first], x[second], as (k,)."""
    mean, std = system.predict(x)
    covariance = system.covariance(x)
    before = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    learnt = (covariance[first] - covariance[second]).square() / system.run_variance(x, std)
    after = (before[:, None] - learnt).clamp(min=1e-300).sqrt()  # equation 25
    return normal_cdf(-(mean[first] - mean[second]).abs()[:, None] / after).mean(0) / 2
