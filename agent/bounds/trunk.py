"""The first part of the walks, made once for all paths.

Where the mean is high no path fails, so on the way down to such a level every path's walks would
measure the same thing. They share one set of walks on the mean instead, and branch from its end.
"""

import math
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from agent.bounds.gauge import Gauge
from agent.bounds.population import populate
from agent.bounds.walks import BATCH, walk
from agent.problem.law import InputLaw

LEFT_OUT = 1e-5  # share of the expected failure probability that may lie above the level
HEADROOM = 3  # the level holds at least this many times the expected failure probability
GROUPS = 32  # independent ones: their spread measures the error that all paths share
SHALLOWEST = 1.0  # in minus log probability; a shorter trunk saves nothing


@dataclass(frozen=True)
class Trunk:
    level: float
    probability: float  # that the mean is under the level
    variation: float  # of that estimate
    ends: Tensor  # (k, d) scores of draws from the inputs, given that it is
    weights: Tensor  # (k,)

    def sample(self, count: int, walkers: int, generator: Generator) -> Tensor:
        picked = torch.multinomial(self.weights, count * walkers, True, generator=generator)
        return self.ends[picked.view(count, walkers)]


def grow_trunk(gauge: Gauge, law: InputLaw, generator: Generator, variation: float) -> Trunk | None:
    """None where the surrogate is too unsure, or too sure of no failure, for it to help."""
    level, depth = _branching_level(gauge, law, generator)
    deepest = -math.log(law.floor)
    if not SHALLOWEST < depth < deepest - 3:
        return None

    def score(_: Tensor, u: Tensor) -> Tensor:
        return gauge.mean(law.coordinates(u)) - level

    walkers = math.ceil(depth / variation**2 / GROUPS)
    batches = torch.arange(GROUPS, device=law.device).split(
        max(1, BATCH // (walkers * law.dimension))
    )
    parts = [
        walk(score, law.sample((len(b), walkers), generator), deepest, generator) for b in batches
    ]
    if any(part.capped.any() for part in parts):
        return None
    estimates = torch.cat([part.estimates for part in parts])
    probability = float(estimates.mean())
    spread = float(estimates.std()) / probability / math.sqrt(GROUPS)
    poisson = math.sqrt(-math.log(probability) / (walkers * GROUPS))
    ends = torch.cat([part.ends for part in parts]).flatten(0, 1)
    return Trunk(
        level, probability, max(spread, poisson), ends, estimates.repeat_interleave(walkers)
    )


def _branching_level(gauge: Gauge, law: InputLaw, generator: Generator) -> tuple[float, float]:
    """The level, and minus the logarithm of roughly the probability under it."""
    population = populate(gauge.system, law, generator, size=4000)
    means, order = gauge.mean(population.x).sort(stable=True)
    failing = (population.weights * population.failing)[order]
    under, above = population.weights[order].cumsum(0), failing.flip(0).cumsum(0).flip(0)
    safe = (above <= LEFT_OUT * above[0]) & (under >= HEADROOM * above[0])
    if not safe.any() or above[0] == 0:
        return math.inf, 0.0
    return float(means[safe][0]), -math.log(float(under[safe][0]))
