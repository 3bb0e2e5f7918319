"""The bounds that need only the surrogate, by name, and the cross-check that all must pass."""

from dataclasses import replace
from statistics import fmean

import torch
from torch import Generator

from agent import progress
from agent.bounds.blend import blended_populations
from agent.bounds.bound import Bound
from agent.bounds.credible import credible_bound
from agent.bounds.level import Level
from agent.bounds.moments import chebyshev_bound, markov_bound
from agent.bounds.perrin import walks_bound
from agent.bounds.sampled_paths import sampled_paths_bound
from agent.details import Details
from agent.problem.law import SMALLEST, InputLaw
from agent.sampling.integrals import REPLICATES, Estimate, populations
from agent.sampling.population import Population, populate
from agent.surrogate.system import System
from agent.tuning import Tuning

CHECKING = 800  # particles in a level of the cross-check: it finds a miss of 20% or more
FIRST = 6  # of its populations, which mostly settle it
SHARING = 500  # particles in a level, for shares of the probability rather than for itself
INTEGRATED = 0.02  # the variation of the integrals in the other bounds, which have less to spare
INTEGRATING = {"credible": credible_bound, "markov": markov_bound, "chebyshev": chebyshev_bound}


def surrogate_bound(
    system: System,
    law: InputLaw,
    level: Level,
    generator: Generator,
    walkers: int | None,
    tuning: Tuning = Tuning(),
) -> Bound:
    """Never 0, and never above 1.

    Walks and populations both go downhill, so they can follow a gradual mode of failure and miss an
    abrupt, likelier one. Populations that start far out in the tails look for such a miss.

    No slope leads to a rare level of a discrete input. A search downhill comes upon it only by
    chance, and may then overrate it many times, so with such a level the first search is wide too.
    """
    system = system.resolving(level.shared_order.paths)

    def sampled(wide: bool) -> Bound:
        if level.method == "walks":
            return sampled_paths_bound(system, law, level, generator, wide, tuning)
        sample = blended_populations(system, law, generator, INTEGRATED, wide)
        return INTEGRATING[level.method](system, sample, level, generator)

    with progress.part(0.6):
        bound = (
            walks_bound(system, law, level.order, generator, walkers)
            if walkers and level.method == "walks" and not law.period.lasting
            else sampled(law.has_rare_level)
        )
    with progress.part(0.1):
        population = populate(system, law, generator, SHARING, wide=True)
    with progress.part(0.7):
        missed = tuning.wide_check and _finds_more(
            system, law, generator, population, bound.estimate
        )
    if missed:
        second = sampled(True)
        bound = second if second.upper > bound.upper else replace(bound, estimate=second.estimate)
    else:
        population = populate(system, law, generator, SHARING)
    plugged, extrapolated = _shares(system, population)
    details = Details(
        plug_in_estimate=min(plugged * bound.estimate, 1.0),
        extrapolated=extrapolated,
        fallbacks=["wide_search"] if missed else [],
    )
    return Bound(
        estimate=_within(bound.estimate, law.floor),
        lower=bound.lower and _within(bound.lower, 0.0),
        upper=_within(bound.upper, law.floor),
        truncated=bound.truncated or bound.upper < law.floor,
        details=bound.details | details,
    )


def _finds_more(
    system: System, law: InputLaw, generator: Generator, pilot: Population, estimate: float
) -> bool:
    """Whether a wide search puts the posterior mean clearly above the estimate."""

    def means(count: int) -> list[float]:
        with progress.part(0.7):
            sample = populations(system, law, generator, True, CHECKING, pilot, count)
            return torch.stack([each.weights @ each.failing for each in sample]).tolist()

    if fmean(first := means(FIRST)) < 1.1 * estimate:
        return False
    least = Estimate.of(first + means(REPLICATES - FIRST)).lower(0.01)
    return least > max(1.05 * estimate, law.floor)


def _shares(system: System, population: Population) -> list[float]:
    """Over the posterior mean: the plug-in estimate, and the part that no run has tested. These
    ratios are known far better than the mean itself."""
    # Where the surrogate is less sure than at nine in ten of the runs, each left out in turn.
    usual = torch.stack([each.leave_one_out()[1].quantile(0.9) for each in system.modes])
    untested = population.std > usual[system.deciding(population.x)]
    parts = torch.stack([(population.mean < 0).double(), population.failing * untested])
    return (parts @ population.weights / max(population.expected, SMALLEST)).tolist()


def _within(probability: float, floor: float) -> float:
    return min(max(probability, floor), 1.0)
