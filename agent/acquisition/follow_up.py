"""Failing runs that the surrogate does not account for, and failure that no run has shown.

One smooth process can take a run from another mode of failure for a local dent, and never go back.
The run may be the tip of a large region, so the way from it towards the medians is tried.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from agent.problem.law import InputLaw
from agent.sampling.population import Population
from agent.surrogate.fit import Fit
from agent.surrogate.settings import MANY_INPUTS
from agent.surrogate.system import System

INWARD = 0.7  # of its distance from the medians: where such a run is followed up
CONE, NEAREST = 0.9, 0.5  # a run within this cosine, and this share of the distance, has done so
# Standard deviations. With many inputs most failing runs fail by what no run could have foreseen.
BY_CHANCE = 3.0
JOINED = 6  # of the likely failing points, those nearest to a run are tried for a way to it


def foreseen_margins(fit: Fit, x: Tensor, margins: Tensor) -> Tensor:
    """What the other runs expected of each, on the model's scale."""
    errors, std = fit.leave_one_out(x, margins)
    return fit.from_margin(margins) - errors - BY_CHANCE * std * (x.shape[1] > MANY_INPUTS)


def unexplained(
    system: System, law: InputLaw, search: Callable[[], Population], u: Tensor, suspects: Tensor
) -> Tensor:
    """The numbers of those `suspects` among the runs at `u`, (n, d), that no failing way joins to
    where failure is likely, and that have not been followed up. The nearest comes first.

    The `search` for likely failure is costly, and is made only if a suspect is left.
    """
    radii = u.norm(dim=1).clamp(min=1e-9)
    suspects = suspects[radii[suspects].argsort(stable=True)]
    shares = radii / radii[suspects, None]
    cosines = u[suspects] @ u.T / (radii[suspects, None] * radii)
    suspects = suspects[~((cosines > CONE) & (shares > NEAREST) & (shares < 0.95)).any(1)]
    if not len(suspects):
        return suspects
    population = search()
    if not len(likely := population.u[_likely(population)]):
        return suspects
    ends = likely[
        torch.cdist(u[suspects], likely).topk(min(JOINED, len(likely)), largest=False).indices
    ]
    ways = torch.lerp(u[suspects, None], ends, u.new_tensor([0.2, 0.4, 0.6, 0.8]).view(4, 1, 1, 1))
    return suspects[~(system.mean(law.coordinates(ways)) < 0).all(0).any(1)]


def surest_failure(population: Population) -> Tensor:
    """Scores (1, d) of the likely point that most surely fails; (0, d) if there is none."""
    likely = _likely(population)
    return population.u[likely[(population.mean / population.std)[likely].argsort(stable=True)[:1]]]


def _likely(population: Population) -> Tensor:
    """The numbers of the points at which the mean fails. Far-out points of a dent may be among
    them, but they weigh next to nothing, and are left out."""
    weights, order = (population.weights * (population.mean < 0)).sort(descending=True, stable=True)
    return order[(weights > 0) & (weights.cumsum(0) <= 0.99 * weights.sum())]
