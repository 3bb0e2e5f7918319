"""Runs that look for failure which the surrogate cannot suspect, since no run has felt it."""

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor

from agent.acquisition.criteria.pointwise import Maximin
from agent.acquisition.situation import Situation
from agent.problem.coverage import farthest_reaching, suspected_directions
from agent.problem.design import wide_points
from agent.problem.law import SMALLEST

CANDIDATES = 600  # far-out points, among which `far_out` chooses


def _emptiest_place(situation: Situation) -> Tensor:
    """Far from every run, within the radius beyond which a failure would not matter."""
    wide = situation.populate(situation.system, True)
    matters = max(situation.population.expected, situation.limit_above, SMALLEST)
    radius = -float(ndtri(min(matters, 0.1) / 10))
    # One input that far out, and the others at their usual distance.
    within = wide.u.square().sum(1) <= radius**2 + wide.u.shape[1] - 1
    gaps = Maximin(situation.system).merit(wide.x).where(within, -1)
    return wide.u[gaps.topk(10).indices]


def far_out(situation: Situation) -> Tensor:
    """Far out, in the direction in which a flat-faced region of failure could best be hiding.

    Modes of failure share their causes, so a hidden one is likeliest beside those that are known.
    """
    if situation.law is None or situation.law.dimension < 3:  # then the emptiest place is that too
        return _emptiest_place(situation)
    law, system, population, like = (
        situation.law,
        situation.system,
        situation.population,
        situation.system.x,
    )
    rng = np.random.default_rng(
        int(torch.randint(2**31, (), generator=situation.generator, device=like.device))
    )
    odds = population.failing.clamp(min=1e-100)
    known = population.u[population.draw(odds, CANDIDATES, situation.generator)].cpu().numpy()
    candidates = wide_points(law, rng, CANDIDATES, known * rng.random((CANDIDATES, 1)))
    # Where failure is expected anyway, a run rules nothing out.
    safe = (system.mean(law.coordinates(like.new_tensor(candidates))) > 0).cpu().numpy()
    taken = law.scores(like[system.mean(like) > 0]).cpu().numpy()
    directions = suspected_directions(known, rng)
    best = farthest_reaching(taken, candidates[safe] if safe.any() else candidates, directions)
    return like.new_tensor(best[:10])
