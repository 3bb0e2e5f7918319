"""Which point to run next.

A criterion takes a `Choice` and returns indices into its population, best first. Pending points
reach it through `Posterior.believing`, so it need not know of them.
"""

from collections.abc import Callable

from torch import Tensor

from agent.criteria.choice import Choice
from agent.criteria.pointwise import bichon, maximin, ranjan, u
from agent.criteria.ranking import ranking
from agent.criteria.sur import sur1, sur2, sur3, sur4, timse

Criterion = Callable[[Choice], Tensor]

CRITERIA: dict[str, Criterion] = {
    each.__name__: each
    for each in (ranking, sur1, sur2, sur3, sur4, timse, u, bichon, ranjan, maximin)
}


def criterion_for(name: str, step: int) -> Criterion:
    """`auto` alternates: `ranking` finds regions of failure, and `sur1` sharpens their edges."""
    if name == "auto":
        name = "ranking" if step % 2 else "sur1"
    return CRITERIA[name]
