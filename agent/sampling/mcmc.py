"""Markov moves that keep the input law, restricted to where a score is under a ceiling."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Generator, Tensor

from agent import progress

ACCEPTANCE = 0.4  # near the 0.44 at which a random walk mixes best along one direction


class Particles(NamedTuple):
    """p independent groups of k particles."""

    u: Tensor  # (p, k, d)
    scores: Tensor  # (p, k)

    def take(self, index: Tensor) -> "Particles":
        """From each group, the particles numbered in its row of `index`."""
        groups, size, dimension = self.u.shape
        starts = torch.arange(0, groups * size, size, device=index.device)[:, None]
        # Whole rows are copied many times faster than by `take_along_dim`.
        u = self.u.reshape(-1, dimension).index_select(0, (index + starts).flatten())
        return Particles(u.view(groups, -1, dimension), self.scores.gather(1, index))


def move(
    score: Callable[[Tensor], Tensor],
    start: Particles,
    ceiling: Tensor,
    stride: Tensor,
    times: int,
    generator: Generator,
    precision: torch.dtype = torch.float64,
) -> tuple[Particles, Tensor]:
    """Preconditioned Crank-Nicolson moves under `ceiling`, (p, k) or (p, 1).

    `stride` (p, 1, 1) sizes the steps. It is tuned on the way, and returned. The steps are
    drawn in `precision`.
    """
    u, scores = start
    for _ in range(times):
        progress.reached()
        # Mixed sizes suit regions of different widths at once.
        size = torch.empty_like(scores).uniform_(-1, 1, generator=generator).exp_()
        step = (stride * size[..., None]).clamp_(max=1)
        noise = torch.empty_like(u, dtype=precision).normal_(generator=generator).to(u.dtype)
        proposed = noise.mul_(step).addcmul_((1 - step.square()).sqrt_(), u)
        found = score(proposed)
        accepted = found < ceiling
        u = torch.where(accepted[..., None], proposed, u)
        scores = torch.where(accepted, found, scores)
        rate = accepted.mean(1, dtype=u.dtype)[:, None, None]
        stride = (stride * (rate - ACCEPTANCE).exp()).clamp_(max=2)
    return Particles(u, scores), stride
