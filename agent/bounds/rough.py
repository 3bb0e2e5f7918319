"""A rough range for the probability, quick enough for every step. It is never a result."""

from torch import Generator, cat

from agent.bounds.bound import Bound
from agent.bounds.credible import drawn_failures
from agent.problem.law import InputLaw
from agent.sampling.population import SIZE, Population, populate
from agent.surrogate.system import System

# Ten draws lie beyond each end, and the points factor in milliseconds.
POINTS, DRAWS, RISK = 200, 400, 0.025


def rough_range(
    system: System, law: InputLaw, generator: Generator, size: int = SIZE, wide: bool = False
) -> Bound:
    return range_on(populate(system, law, generator, size, wide), system, generator)


def range_on(population: Population, system: System, generator: Generator) -> Bound:
    kept, weights = population.doubtful(POINTS, generator)
    failed = cat(list(drawn_failures(system, population.x[kept], DRAWS, generator)))
    draws = population.expected + (failed - population.failing[kept]) @ weights
    lower, upper = draws.quantile(draws.new_tensor([RISK, 1 - RISK])).tolist()
    return Bound(population.expected, lower, max(upper, population.expected))
