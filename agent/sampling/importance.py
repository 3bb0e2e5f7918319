"""Importance sampling, from unit normals that are centred on a pilot's failing points.

With many inputs, most of such a point is noise, and a draw near it says nothing of the next. So a
centre keeps only the part that lies along the margin's slopes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from agent import progress
from agent.problem.law import InputLaw
from agent.surrogate.device import work_size
from agent.surrogate.protocol import SurrogateModel
from agent.surrogate.system import System

STEP = 0.01  # scores; the slopes only aim the draws, and need no accuracy
# Directions that many slopes share are kept in every centre, as along a narrow ridge no point's own
# slope leads to the medians. Each that is of no use adds about 15% to the variance.
SHARED, LEAST_SHARE = 4, 0.05


@dataclass(frozen=True)
class Mixture:
    centres: Tensor  # (j, d)

    def draw(self, count: int, generator: Generator) -> Tensor:
        """Independent scores, (count, d)."""
        centres = self.centres
        picked = torch.randint(len(centres), (count,), generator=generator, device=centres.device)
        # Single precision is several times quicker to draw, and cuts a tail of under 1e-7.
        noise = centres.new_empty(count, centres.shape[1], dtype=torch.float32)
        return centres.index_select(0, picked).add_(noise.normal_(generator=generator))

    def density(self, u: Tensor) -> Tensor:
        """Over that of the inputs, at (k, d)."""
        offsets = -self.centres.square().sum(1) / 2
        blocks = u.split(max(256, work_size(u.device) // len(offsets)))
        logs = (torch.addmm(offsets, each, self.centres.T) for each in blocks)
        return torch.cat([each.clamp_(-600, 600).exp_().mean(1) for each in logs])


def mixture_at(system: System, law: InputLaw, u: Tensor) -> Mixture:
    """At these points (j, d), at which the system fails or may. Centres keep their order."""
    cuts = system.weakest_cut(law.coordinates(u))
    found = []
    for cut, part in enumerate(system.parts()):
        if len(rows := (cuts == cut).nonzero()[:, 0]):
            found.append((rows, _centres(u[rows], _slopes(part.modes, law, u[rows]))))
    rows, centres = map(torch.cat, zip(*found, strict=True))
    return Mixture(centres[rows.argsort()].flatten(0, 1))


def _centres(u: Tensor, slopes: Tensor) -> Tensor:
    """Two for each point, (j, 2, d): its part along the slopes that many share, and along its own
    (j, modes, d) too. The first suits one curved region, and the second many flat ones."""
    rows = slopes.flatten(0, 1)
    sizes, axes = torch.linalg.svd(rows, full_matrices=False)[1:]
    shared = (axes * (sizes[:, None] > math.sqrt(LEAST_SHARE * len(rows))))[:SHARED]
    span = torch.cat([shared.expand(len(u), -1, -1), slopes], 1)
    # The ridge drops a slope that differs from the others only by rounding.
    gram = span @ span.mT + 1e-3 * torch.eye(span.shape[1], dtype=u.dtype, device=u.device)
    along: Tensor = torch.linalg.solve_ex(gram, span @ u[:, :, None])[0]
    return torch.stack([u @ shared.T @ shared, (along * span).sum(1)], 1)


def _slopes(modes: Sequence[SurrogateModel], law: InputLaw, u: Tensor) -> Tensor:
    """Unit vectors (j, modes, d), or 0 where a mean is flat."""
    eye = torch.eye(law.dimension, dtype=u.dtype, device=u.device)
    steps, found = STEP * torch.cat([0 * eye[:1], eye]), []
    for block in u.split(max(1, work_size(u.device) // steps.numel())):
        progress.reached()
        x = law.coordinates(block[:, None] + steps)
        means = torch.stack([each.mean(x) for each in modes], 1)
        found.append(means[..., 1:] - means[..., :1])
    return torch.nn.functional.normalize(torch.cat(found), dim=2, eps=1e-300)
