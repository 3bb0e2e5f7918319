"""The papers' criteria for the next run.

A criterion takes a `Situation`, builds a BoTorch acquisition function, and returns the scores
(k, d) of points to run, best first. Pending points reach it through `System.believing`, so it need
not know of them.
"""

from collections.abc import Callable

from torch import Tensor

from agent.acquisition.criteria.pointwise import bichon, maximin, ranjan, u
from agent.acquisition.criteria.ranking import ranking
from agent.acquisition.criteria.sur import sur1, sur2, sur3, sur4, timse
from agent.acquisition.situation import Situation

Criterion = Callable[[Situation], Tensor]

CRITERIA: dict[str, Criterion] = {
    each.__name__: each
    for each in (ranking, sur1, sur2, sur3, sur4, timse, u, bichon, ranjan, maximin)
}
