"""Which point to run next.

A criterion takes the posterior, the weighted population and a generator, and returns indices
into the population, best first. Pending points reach it through `Posterior.believing`.
"""

from collections.abc import Callable

from torch import Generator, Tensor

from agent.bounds.population import Population
from agent.criteria.ranking import ranking
from agent.criteria.sur import sur1
from agent.surrogate.posterior import Posterior

Criterion = Callable[[Posterior, Population, Generator], Tensor]

CRITERIA: dict[str, Criterion] = {"ranking": ranking, "sur1": sur1}


def criterion_for(name: str, step: int) -> Criterion:
    """`auto` alternates: `ranking` finds regions of failure, and `sur1` sharpens their edges."""
    if name == "auto":
        name = "ranking" if step % 2 else "sur1"
    return CRITERIA[name]
