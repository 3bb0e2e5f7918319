"""Failing runs that the surrogate does not account for.

One smooth process can take a run from another mode of failure for a local dip, and never go back.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from agent.sampling.population import Population
from agent.surrogate.posterior import Posterior
from agent.surrogate.settings import MANY_INPUTS

CONE, NEAREST = 0.9, 0.5  # a run within this cosine and share of the distance is a follow-up
# Standard deviations. With many inputs most failing runs fail by what no run could have foreseen.
BY_CHANCE = 3.0
JOINED = 6  # of the likely failing points, those nearest to a run are tried for a way to it


def surprises(posterior: Posterior) -> Tensor:
    """The numbers of the answers that failed where the others foretold safety."""
    failed, foreseen = [], []
    for each in posterior.margins:
        errors, std = each.base.left_out
        chance = BY_CHANCE * std * (posterior.x.shape[1] > MANY_INPUTS)
        failed.append(each.values < 0)
        foreseen.append(each.from_margin(each.values) - errors - chance < 0)
    fails, told = (
        torch.stack(posterior.logic.by_cut(each, torch.logical_and)).any(0)
        for each in (failed, foreseen)
    )
    return (fails & ~told).nonzero()[:, 0]


def unexplained(posterior: Posterior, u: Tensor, search: Callable[[], Population]) -> Tensor:
    """Scores (k, d) of the surprises that no failing way joins to where failure is likely, and that
    have not been followed up. The nearest comes first. `u`, (n, d), has the runs that gave an
    answer and then the others, which may be the follow-ups.

    The `search` for likely failure is costly, and is made only if a suspect is left.
    """
    if posterior.law.seeds:  # a run may fail by bad luck alone
        return u[:0]
    system, law, suspects = posterior.system, posterior.law, surprises(posterior)
    if law.pinned:  # a run that failed at another value need not fail at this one
        suspects = suspects[system.mean(law.coordinates(u[suspects])) < 0]
    radii = u.norm(dim=1).clamp(min=1e-9)
    suspects = suspects[radii[suspects].argsort(stable=True)]
    shares = radii / radii[suspects, None]
    cosines = u[suspects] @ u.T / (radii[suspects, None] * radii)
    suspects = suspects[~((cosines > CONE) & (shares > NEAREST) & (shares < 0.95)).any(1)]
    if not len(suspects):
        return u[suspects]
    population = search()
    if not len(likely := population.u[likely_failure(population)]):
        return u[suspects]
    ends = likely[
        torch.cdist(u[suspects], likely).topk(min(JOINED, len(likely)), largest=False).indices
    ]
    ways = torch.lerp(u[suspects, None], ends, u.new_tensor([0.2, 0.4, 0.6, 0.8]).view(4, 1, 1, 1))
    return u[suspects[~(system.mean(law.coordinates(ways)) < 0).all(0).any(1)]]


def likely_failure(population: Population) -> Tensor:
    """The numbers of the points at which the mean fails. Far-out points of a dip may be among
    them, but they weigh next to nothing, and are left out."""
    weights, order = (population.weights * (population.mean < 0)).sort(descending=True, stable=True)
    return order[(weights > 0) & (weights.cumsum(0) <= 0.99 * weights.sum())]
