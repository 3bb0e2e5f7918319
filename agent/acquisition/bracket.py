"""Runs for a surrogate that learns mostly from signs: each goes where it may fail or not."""

import torch
from torch import Tensor

from agent.acquisition.criteria.sur import LookAhead
from agent.acquisition.situation import Situation
from agent.problem.design import WIDE_RADIUS
from agent.problem.inputs.marginal import RANGE
from agent.problem.law import InputLaw
from agent.sampling.population import Population
from agent.surrogate.system import System

APART = (1.0, 1.4)  # times a likely point's distance from their centre; far ones tilt a plane
ALONG = (0.5, 0.8, 1.0, 1.25, 1.7, 3.0)  # times a point's distance from the medians


class Explained(LookAhead):
    """The share of the doubt that a run explains: at each point, and in their sum."""

    def doubt_left(self, shift: Tensor) -> Tensor:
        shares = shift / self.std
        parts = shares.square() @ self.weights, (shares @ self.weights).square()
        return -torch.stack([each / each.max().clamp(min=1e-300) for each in parts]).sum(0)


def bracket(situation: Situation) -> Tensor:
    system, law, generator = situation.system, situation.law, situation.generator
    assert law
    # A normal law would put most of the doubt near the medians, where no draw fails.
    found = Population.at(
        system, law, situation.population.u, situation.population.weights, generator
    )
    chance, count = found.failing.where(found.failing > 1e-9, 0), situation.settings.pruning
    kept, others = found.draw((chance * (1 - chance)).sqrt() + 1e-30, 2 * count, generator).chunk(2)
    u = found.u[others]
    limit = max(RANGE, float(u.abs().amax(1).median()) + 1)
    u = _on_the_edge(system, law, torch.cat([u.mean(0).lerp(u, each) for each in APART]), limit)
    criterion = Explained(system, found.x[kept], u.new_full((count,), 1 / count))
    return u[criterion.order(law.coordinates(u))]


def _on_the_edge(system: System, law: InputLaw, u: Tensor, limit: float) -> Tensor:
    """Where the ray through each of these scores (k, d) crosses the mean's limit state, or as far
    out as it goes. So while no run has failed, they go outwards."""
    reach = (max(WIDE_RADIUS[1], limit) / u.norm(dim=1, keepdim=True)).clamp(min=1)
    rays = (u.new_tensor(ALONG).minimum(reach)[..., None] * u[:, None]).clamp(-limit, limit)
    means = system.mean(law.coordinates(rays))
    crossed = means[:, 1:] * means[:, :1] <= 0
    crossed[:, -1] = True
    rows, first = torch.arange(len(u), device=u.device), crossed.int().argmax(1)
    near, far = means[rows, first], means[rows, first + 1]
    share = torch.where(near * far < 0, near / (near - far), 1)
    return torch.lerp(rays[rows, first], rays[rows, first + 1], share[:, None])
