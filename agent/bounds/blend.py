"""Populations that blend subset simulation with importance sampling.

Draws that are aimed at the failure that a pilot found are cheap and independent, but blind to any
that it missed. Subset simulation costs a hundred times more for the same error, and finds its own
way. So each point of the inputs is shared between the two, by how densely each samples it (Veach
and Guibas's balance heuristic). Every sum stays unbiased, and no weight is ever large.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Generator, Tensor

from agent import progress
from agent.bounds.rough import range_on
from agent.problem.law import InputLaw
from agent.sampling.importance import Mixture, mixture_at
from agent.sampling.integrals import REPLICATES, batches, populations
from agent.sampling.population import Population, full_size, over_period, populate_groups
from agent.surrogate.system import System

PILOT = 500  # particles in a level, in each of two pilots
CENTRES, MOST_SLOPES = 128, 100_000  # points of each pilot; and the differences that they may take
COST = 3.9  # particles times variation squared, for each factor of e in the probability; measured
LOOSEST = 2.5  # times the variation that was asked for, once doubt alone puts a bound 4.5 times up
LASTING = 0.25  # draws of lasting inputs in one population, times the variation squared
SIZES = (200, 40_000)  # particles in a level of one population


@dataclass(frozen=True)
class Effort:
    """For one population."""

    size: int  # particles in a level
    probability: float  # of failure, roughly

    @property
    def depth(self) -> float:
        return max(1, -math.log(self.probability))

    @property
    def draws(self) -> int:
        """They take about a sixth of the time that the particles do."""
        return round(self.size * max(4, self.depth / 2))

    @property
    def descended(self) -> float:
        """The plain Monte Carlo draws that the particles are worth."""
        return self.size / (COST * self.depth * self.probability)

    def worth(self, density: Tensor) -> Tensor:
        """The same for particles and aimed draws together, where the mixture has this density."""
        return self.draws * density + self.descended


def blended_populations(
    system: System,
    law: InputLaw,
    generator: Generator,
    variation: float,
    wide: bool = False,
    mixture: Mixture | None = None,
) -> Iterator[Population]:
    """Independent ones, whose mean should have at most this `variation`; or more, where the
    surrogate's own doubt is so great that it would not show.

    The pilots only share out the effort: the error is measured, however wrong they are. So it is
    with any `mixture` that is given in the place of theirs.
    """
    if law.period.lasting:
        yield from over_period(
            system, law, generator, REPLICATES, round(LASTING / variation**2), wide
        )
        return
    with progress.part(0.1):
        halves = populate_groups(system, law, generator, 2, PILOT, wide)
    pilot = Population.joined([replace(each, weights=each.weights / 2) for each in halves])
    if (probability := pilot.expected) <= law.floor:
        yield from populations(system, law, generator, wide, SIZES[0], pilot)
        return
    count = min(CENTRES, MOST_SLOPES // law.dimension)
    # A path may fail where the surrogate is fairly sure that it does not, hence the root.
    points = [each.u[each.thin(each.failing.sqrt(), count, generator)[0]] for each in halves]
    with progress.part(0.05):
        mixture = mixture or mixture_at(system, law, torch.cat(points))
    looseness = range_on(pilot, system, generator).upper / probability
    variation *= min(1 + math.log(looseness), LOOSEST)
    size = _least_size(mixture, halves, probability, variation)
    effort = Effort(full_size(system, REPLICATES, size), probability)
    for groups, share in batches(law, effort.size):
        with progress.part(share):
            with progress.part(5 / 6):
                found = populate_groups(system, law, generator, groups, effort.size, wide, pilot)
            u = mixture.draw(groups * effort.draws, generator)
            drawn = Population.at(system, law, u, 1 / effort.worth(mixture.density(u)), generator)
        densities = mixture.density(torch.cat([each.u for each in found]))
        shares = (effort.descended / effort.worth(densities)).split([len(each.u) for each in found])
        rows = torch.arange(len(u), device=law.device).chunk(groups)
        for descended, kept, own in zip(found, shares, rows, strict=True):
            descended = replace(descended, weights=descended.weights * kept)
            yield Population.joined([drawn.rows(own), descended])


def _least_size(
    mixture: Mixture, halves: list[Population], probability: float, variation: float
) -> int:
    """Each pilot tries the other's centres, as its own would flatter the mixture."""
    others = [Mixture(each) for each in mixture.centres.chunk(2)][::-1]
    density = torch.cat([a.density(each.u) for a, each in zip(others, halves, strict=True)])
    shares = torch.cat([each.weights * each.failing for each in halves]) / (2 * probability)
    smallest = Effort(SIZES[0], probability)
    variance = float(shares @ (1 / smallest.worth(density))) / probability / REPLICATES
    wanted = SIZES[0] * variance / variation**2
    return min(max(math.ceil(wanted), SIZES[0]), SIZES[1])
