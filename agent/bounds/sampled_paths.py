"""The default bound: Perrin's order statistic, with all paths measured on the same populations.

Paths differ only where the surrogate is unsure of the sign. So the long way down to failure is
made once, on the surrogate, and each path is evaluated only at a sample of the doubtful points.

If each path's probability were known, the order statistic would be wrong half as often as its
stated level allows. The other half is the risk that is left for sampling.

A very unsure surrogate may fail rarely, but anywhere. One point then weighs as much as a path's
whole probability, and no sample will do. Each path is then given walks of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from scipy.special import bdtr, stdtrit
from torch import Generator, Tensor

from agent import progress
from agent.bounds.blend import blended_populations
from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.bounds.order import OrderStatistic
from agent.bounds.perrin import walks_bound
from agent.details import Details
from agent.problem.law import InputLaw
from agent.sampling.integrals import REPLICATES, Estimate
from agent.sampling.population import Population
from agent.surrogate.normal import normal_cdf
from agent.surrogate.protocol import PathsTogether
from agent.surrogate.system import System
from agent.tuning import Tuning

SPENT = 0.1  # of the spare risk; the rest covers errors that a surrogate makes unawares
POINTS, MORE_POINTS = 100, 800  # of each population: for all paths, and for those that decide
SHARP = 1.1  # times the populations' own error; under that, more points gain little
# Of the estimate, at points that each weigh more than all of it. Most paths fail at none of those,
# and so come out too low by that share; the allowance covers this much.
UNRESOLVED = 0.1
BLURRED = 0.2  # a variation at which the allowance nearly doubles the bound
WALKING, FEWEST_WALKERS = 8000, 150  # the first is shared by the inputs and ten more; a few seconds
# Walks that follow a first try must be high six times in ten rather than five, for the two together
# to keep the risk. This is in standard deviations.
SECOND_TRY = 0.3
SURE = 6.0  # standard deviations; no path crosses 0 beyond them


@dataclass(frozen=True)
class Doubtful:
    """All that paths are measured with, of one population."""

    expected: Tensor
    failing: Tensor  # the probability that the mean fails, on all of its points
    few: Population
    more: Population

    @classmethod
    def of(cls, population: Population, generator: Generator) -> "Doubtful":
        thinned = (population.doubtful(count, generator) for count in (POINTS, MORE_POINTS))
        few, more = (replace(population.rows(kept), weights=weights) for kept, weights in thinned)
        failing = population.weights @ (population.mean < 0).double()
        return cls(population.weights @ population.failing, failing, few, more)


def sampled_paths_bound(
    system: System,
    law: InputLaw,
    level: Level,
    generator: Generator,
    wide: bool = False,
    tuning: Tuning = Tuning(),
) -> Bound:
    order = level.shared_order
    rows = torch.arange(order.paths, device=law.device)
    # First, so that a seed gives the same paths whatever the question.
    paths = [each.draw_together(order.paths, generator) for each in system.modes]
    with progress.part(0.6):
        found = blended_populations(system, law, generator, level.variation, wide)
        sample = [Doubtful.of(each, generator) for each in found]
    mean = Estimate.of(torch.stack([each.expected for each in sample]).tolist())
    failing = torch.stack([each.failing for each in sample])
    least = level.variation * tuning.least_allowance
    may_walk = tuning.walks_if_unresolved and mean.value > law.floor and not law.period.lasting
    if may_walk and _unresolved(sample, mean.value):
        return _walked(system, law, level, generator, mean.value, wide)
    with progress.part(0.1):
        opinions = failing + _departures(system, paths, rows, [each.few for each in sample])
    lowers, uppers, variations = _limits(opinions, mean.value, order, least)
    deciding = uppers.argsort(stable=True)[order.rank - 1]
    if variations[deciding] > SHARP * max(level.variation, mean.variation):
        # Only paths that could be the bound are worth more points.
        rows = (uppers >= lowers.sort().values[order.rank - 1]).nonzero()[:, 0]
        opinions[rows] = failing + _departures(system, paths, rows, [each.more for each in sample])
        lowers, uppers, variations = _limits(opinions, mean.value, order, least)
        if may_walk and variations[uppers.argsort(stable=True)[order.rank - 1]] > BLURRED:
            return _walked(system, law, level, generator, mean.value, wide)
    lower = float(lowers.sort().values[order.paths - order.rank]) if mean.value > law.floor else 0.0
    return Bound(
        mean.value,
        min(lower, mean.value),
        max(float(uppers.sort().values[order.rank - 1]), mean.value),
        details=Details(path_estimates=opinions.mean(1).clamp(min=0).tolist()),
    )


def _unresolved(sample: Sequence[Doubtful], estimate: float) -> bool:
    points = Population.joined([each.more for each in sample])
    weights = points.weights / (REPLICATES * estimate)
    heavy = (weights > 1) & (points.mean > 0)
    return bool(weights @ (points.failing * heavy) > UNRESOLVED)


def _walked(
    system: System, law: InputLaw, level: Level, generator: Generator, estimate: float, wide: bool
) -> Bound:
    """Walks cannot search wide. So they are raised by what a `wide` search finds beyond them."""
    walkers = max(FEWEST_WALKERS, WALKING // (law.dimension + 10))
    bound = walks_bound(system, law, level.order, generator, walkers)
    missed = max(1, estimate / max(bound.estimate, law.floor)) if wide else 1
    upper = max(missed * bound.upper, estimate)
    upper *= math.exp(SECOND_TRY * math.sqrt(max(0, -math.log(upper)) / walkers))
    lower = bound.lower and min(bound.lower, estimate)
    return replace(bound, estimate=estimate, lower=lower, upper=upper)


def _limits(
    opinions: Tensor, estimate: float, order: OrderStatistic, least: float
) -> tuple[Tensor, Tensor, Tensor]:
    """Lower and upper limits on each path's probability, and its variation of at `least`, from
    (paths, populations). Errors are skewed, so they are taken on the logarithm."""
    errors = -float(stdtrit(REPLICATES - 1, SPENT * spare_risk(order)))
    value, error = opinions.mean(1).clamp(min=0), opinions.std(1) / math.sqrt(REPLICATES)
    scale = value.clamp(min=max(estimate, 1e-300))
    under, over = ((error / each).clamp(min=least) for each in (value + 1e-300, scale))
    uppers = value + scale * (errors * over).clamp(max=50).expm1()
    return value * (-errors * under).exp(), uppers, over


def spare_risk(order: OrderStatistic) -> float:
    """What a path's limit may risk, for both promises still to hold. For the overall one only the
    truth's own limit counts, as it is one more path. For beta, all at or above the rank do."""
    above = order.paths - order.rank + 1
    overall = 1 - order.confidence - above / (order.paths + 1)
    each = (order.beta - float(bdtr(above - 1, order.paths, order.alpha))) / above
    return max(1e-12, min(overall, each))


def _departures(
    system: System, paths: Sequence[PathsTogether], rows: Tensor, sample: Sequence[Population]
) -> Tensor:
    """How much more of each population fails on each path than on the mean, (rows, populations)."""
    points = Population.joined(sample)
    weights = torch.block_diag(*(each.weights[:, None] for each in sample))
    z, chances = torch.div(*system.predict_modes(points.x)), []
    for mode, draw, own in zip(system.modes, paths, z, strict=True):
        chance = (own < 0).double().repeat(len(rows), 1)
        if len(unsure := ((own.abs() < SURE) | (points.unseen != 0)).nonzero()[:, 0]):
            drawn = draw(rows, points.x[unsure])
            chance[:, unsure] = normal_cdf(-drawn / mode.scatter**0.5)
        chances.append(chance)
    return (system.chance(z, torch.stack(chances, 1)) - (points.mean < 0).double()).matmul(weights)
