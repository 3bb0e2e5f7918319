"""Criteria that judge each point by itself (Bect et al., sections 4.3 and 5.3)."""

import math

import torch
from torch import Tensor

from agent.criteria.choice import Choice
from agent.surrogate.kernels import squared_distances
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System


def u(choice: Choice) -> Tensor:
    """Equation 30: where the sign is least certain."""
    return _best(-choice.population.mean.abs() / choice.population.std, choice)


def bichon(choice: Choice) -> Tensor:
    return _most_feasible(choice, power=1)


def ranjan(choice: Choice) -> Tensor:
    return _most_feasible(choice, power=2)


def maximin(choice: Choice) -> Tensor:
    """Farthest from every run."""
    return _best(distances_to_runs(choice.system, choice.population.x), choice)


def distances_to_runs(system: System, x: Tensor) -> Tensor:
    """Squared, from each of (k, d) to the nearest."""
    return torch.cat([squared_distances(block, system.x).amin(1) for block in x.split(1024)])


def feasibility(mean: Tensor, std: Tensor, kappa: float, power: int) -> Tensor:
    """E max(0, (kappa std)^power - |y|^power), by equations 32 to 34."""
    t = -mean.abs() / std  # it is even in t, and on this side small probabilities stay accurate
    ends = torch.stack([t - kappa, t, t + kappa])
    (low, _, high), cdf = ends, normal_cdf(ends)
    pdf = (-ends.square() / 2).exp() / math.sqrt(2 * math.pi)
    within = cdf[2] - cdf[0]
    if power == 1:
        shape = kappa * within - t * (2 * cdf[1] - cdf[0] - cdf[2]) - (2 * pdf[1] - pdf[0] - pdf[2])
        return std * shape
    shape = (
        (kappa**2 - 1 - t**2) * within - 2 * t * (pdf[2] - pdf[0]) + high * pdf[2] - low * pdf[0]
    )
    return std.square().mul_(shape)


def _most_feasible(choice: Choice, power: int) -> Tensor:
    population = choice.population
    return _best(feasibility(population.mean, population.std, choice.settings.kappa, power), choice)


def _best(merit: Tensor, choice: Choice) -> Tensor:
    return choice.population.u[merit.topk(min(len(merit), choice.settings.pruning)).indices]
