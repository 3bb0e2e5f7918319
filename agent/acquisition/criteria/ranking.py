"""Perrin's criterion (section 3): run where it best helps to order the walks' points."""

import torch
from torch import Generator, Tensor

from agent.acquisition.criteria.base import Acquisition
from agent.acquisition.situation import Situation
from agent.sampling.population import Population
from agent.surrogate.device import free_rows
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System

PAIRS = 1500  # of the 31,000 among 250 points: six for each, which is enough to rank them


class Misordering(Acquisition):
    """Minus equation 24 after a run, over the pairs points[first], points[second]."""

    def __init__(self, model: System, points: Tensor, first: Tensor, second: Tensor) -> None:
        super().__init__(model)
        self.points, self.first, self.second = points, first, second
        mean, covariance = model.predict(points)[0], model.covariance(points)
        own = covariance.diagonal()
        self.gaps = (mean[first] - mean[second]).abs()
        self.variances = own[first] + own[second] - 2 * covariance[first, second]

    def merit(self, x: Tensor) -> Tensor:
        shift = self.model.shift(x, self.points)
        learnt = (shift[:, self.first] - shift[:, self.second]).square()
        after = (self.variances - learnt).clamp(min=1e-300).sqrt()  # equation 25
        return -normal_cdf(-self.gaps / after).mean(1) / 2


def ranking(situation: Situation) -> Tensor:
    population, generator, count = (
        situation.population,
        situation.generator,
        situation.settings.pruning,
    )
    tried = max(count, free_rows(population.x.device, PAIRS))
    chosen = population.draw(walk_odds(population, generator), tried, generator)
    first = torch.randint(count, (PAIRS,), generator=generator, device=chosen.device)
    shift = torch.randint(1, count, (PAIRS,), generator=generator, device=chosen.device)
    x = population.x[chosen]
    return population.u[
        chosen[Misordering(situation.system, x[:count], first, (first + shift) % count).order(x)]
    ]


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
