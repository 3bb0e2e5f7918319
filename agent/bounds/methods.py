"""The bounds that need only the surrogate, by name."""

from dataclasses import replace

import torch
from torch import Generator

from agent.bounds.bound import Bound
from agent.bounds.credible import credible_bound
from agent.bounds.level import Level
from agent.bounds.moments import chebyshev_bound, markov_bound
from agent.bounds.perrin import walks_bound
from agent.bounds.population import populate
from agent.bounds.walks import SMALLEST
from agent.problem.law import InputLaw
from agent.surrogate.posterior import Posterior

INTEGRATING = {"credible": credible_bound, "markov": markov_bound, "chebyshev": chebyshev_bound}


def surrogate_bound(
    posterior: Posterior, law: InputLaw, level: Level, generator: Generator, walkers: int | None
) -> Bound:
    """Never 0, and never above 1."""
    if level.method == "walks":
        bound = walks_bound(posterior, law, level.order, generator, walkers)
    else:
        bound = INTEGRATING[level.method](posterior, law, level, generator)
    population = populate(posterior, law, generator, size=2000)
    # Where the surrogate is less sure than at nine in ten of the runs, each left out in turn.
    untested = population.std > posterior.leave_one_out()[1].quantile(0.9)
    # Shares of the posterior mean are known far better than the mean itself.
    parts = torch.stack([(population.mean < 0).double(), population.failing * untested])
    plugged, extrapolated = (
        parts @ population.weights / max(population.expected, SMALLEST)
    ).tolist()
    details = {"plug_in_estimate": min(plugged * bound.estimate, 1.0), "extrapolated": extrapolated}
    return replace(
        bound,
        estimate=_within(bound.estimate, SMALLEST),
        lower=bound.lower and _within(bound.lower, 0.0),
        upper=_within(bound.upper, SMALLEST),
        truncated=bound.truncated or bound.upper < SMALLEST,
        details={**bound.details, **details},
    )


def _within(probability: float, floor: float) -> float:
    return min(max(probability, floor), 1.0)
