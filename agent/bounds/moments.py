"""The `markov` and `chebyshev` bounds (Auffray et al., equations 2.4 to 2.7)."""

import math
from collections.abc import Iterable
from statistics import fmean

from torch import Generator, Tensor

from agent.bounds.bound import Bound
from agent.bounds.credible import drawn_failures
from agent.bounds.level import Level
from agent.details import Details
from agent.sampling.integrals import Estimate
from agent.sampling.population import Population
from agent.surrogate.normal import sign_covariance
from agent.surrogate.system import System

POINTS = 400  # of each population, for the double integral
DRAWS = 1000  # of the probability, where its variance has no closed form


def markov_bound(
    system: System, sample: Iterable[Population], level: Level, generator: Generator
) -> Bound:
    mean = Estimate.of([each.expected for each in sample])
    return Bound(mean.value, None, mean.upper(level.sampling_risk) / level.alpha)


def chebyshev_bound(
    system: System, sample: Iterable[Population], level: Level, generator: Generator
) -> Bound:
    moments = [(each.expected, posterior_variance(system, each, generator)) for each in sample]
    mean, variance = map(fmean, zip(*moments, strict=True))
    width = math.sqrt(variance / level.alpha)
    # Each replicate's share of the width, to first order: they average to the width itself.
    shares = [(m, width * (1 + v / variance) / 2 if variance else 0.0) for m, v in moments]
    upper = Estimate.of([m + share for m, share in shares]).upper(level.sampling_risk)
    lower = Estimate.of([m - share for m, share in shares]).lower(level.sampling_risk)
    return Bound(mean, lower, upper, details=Details(std=math.sqrt(variance)))


def posterior_variance(system: System, population: Population, generator: Generator) -> float:
    """Equation 2.5, over the few points whose sign is in doubt. Pairing each point with itself
    too makes it a little high."""
    kept, weights = population.doubtful(POINTS, generator)
    unseen = isinstance(population.unseen, Tensor) and bool(population.unseen.any())
    if len(system.modes) > 1 or unseen:  # it has no closed form
        (failed,) = drawn_failures(system, population.x[kept], DRAWS, generator)
        return float((failed @ weights).var())
    std = population.std[kept]
    correlation = system.covariance(population.x[kept]) / std.outer(std)
    covariance = sign_covariance(population.mean[kept] / std, correlation)
    return max(0.0, float(weights @ covariance @ weights))
