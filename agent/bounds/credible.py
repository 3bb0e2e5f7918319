"""The `credible` bound: a quantile of exact joint draws (Auffray et al., end of section 2).

The paper draws on a grid and interpolates, with an error that it cannot control. Here the draws
are made at a weighted sample of the points whose sign is in doubt, so the error is measured.
"""

from collections.abc import Iterable, Iterator

import torch
from torch import Generator, Tensor

from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.details import Details
from agent.sampling.integrals import REPLICATES, Estimate
from agent.sampling.population import Population
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System

POINTS = 64  # of each population: 1,536 in all, whose covariance factors in under a second


def credible_bound(
    system: System, sample: Iterable[Population], level: Level, generator: Generator
) -> Bound:
    points, weights, means, sure = [], [], [], []
    for population in sample:
        kept, kept_weights = population.doubtful(POINTS, generator)
        points.append(population.x[kept])
        weights.append(kept_weights)
        means.append(population.expected)
        # The posterior mean is the control variate: only departures from it are sampled.
        sure.append(population.expected - kept_weights @ population.failing[kept])
    failed = drawn_failures(system, torch.cat(points), level.paths, generator)
    # For each draw, every population's opinion of its probability: (paths, REPLICATES).
    parts = [(each.unflatten(1, (REPLICATES, -1)) * torch.stack(weights)).sum(2) for each in failed]
    opinions = torch.cat(parts) + torch.stack(sure)
    ranked = opinions[opinions.mean(1).argsort(stable=True)]
    risk = level.sampling_risk / 2
    lower = _quantile(ranked, level.paths - level.rank).lower(risk)
    upper = _quantile(ranked, level.rank - 1).upper(risk)
    estimates = ranked.mean(1).clamp(min=0)
    return Bound(
        Estimate.of(means).value, lower, upper, details=Details(path_estimates=estimates.tolist())
    )


def drawn_failures(system: System, x: Tensor, count: int, generator: Generator) -> Iterator[Tensor]:
    """In each of `count` draws, whether the system fails at (k, d), in blocks (b, k).

    It is a probability, rather than 0 or 1, as far as the margins scatter.
    """
    draws = [mode.joint_draws(x, count, generator).split(1000) for mode in system.modes]
    z = torch.div(*system.predict_modes(x))
    for blocks in zip(*draws, strict=True):
        pairs = zip(blocks, system.modes, strict=True)
        chances = [normal_cdf(-y / mode.scatter**0.5) for y, mode in pairs]
        yield system.chance(z, torch.stack(chances, 1))


def _quantile(ranked: Tensor, index: int) -> Estimate:
    """Its error is what the populations disagree by, over the draws next to it."""
    near = ranked[max(0, index - 10) : index + 11].mean(0)
    return Estimate(float(ranked[index].mean()), Estimate.of(near.tolist()).variation)
