"""Posterior sample paths: fixed functions that can be evaluated anywhere, in any order.

A path is a draw from the prior, written as a sum of waves, plus the kriging of what that draw
misses at the design (Matheron's rule). Near a dense design only the highest frequencies are
left uncertain, and a plain sample of the spectrum has none of them. So each path takes one
frequency from each of many strata, which reach far into the spectrum's tail.
"""

import math
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from agent.surrogate.posterior import BLOCK, Posterior, Prior
from agent.surrogate.trends import basis

SMALLEST_TAIL = 1e-13  # of the spectrum's mass: well under the nugget


@dataclass(frozen=True)
class Waves:
    """Draws from the prior."""

    frequencies: Tensor  # (m, d, waves)
    phases: Tensor  # (m, 1, waves)
    amplitudes: Tensor  # (m, waves, 1)

    def __call__(self, rows: Tensor, x: Tensor) -> Tensor:
        angles = torch.baddbmm(self.phases[rows], x, self.frequencies[rows])
        return torch.bmm(angles.cos_(), self.amplitudes[rows]).squeeze(2)


@dataclass(frozen=True)
class Paths:
    posterior: Posterior
    waves: Waves
    trends: Tensor  # (m, terms)
    weights: Tensor  # (m, n)

    def __call__(self, rows: Tensor, x: Tensor) -> Tensor:
        """The paths numbered `rows` (p,), each at its own points (p, k, d), as (p, k)."""
        points = max(256, BLOCK // max(self.waves.phases.shape[2], self.weights.shape[1]))
        group = max(1, points // x.shape[1])
        return torch.cat(
            [
                torch.cat([self._block(some, block) for block in theirs.split(points, 1)], 1)
                for some, theirs in zip(rows.split(group), x.split(group), strict=True)
            ]
        )

    def _block(self, rows: Tensor, x: Tensor) -> Tensor:
        correlation = self.posterior.correlation(x.flatten(0, 1)).unflatten(0, x.shape[:2])
        update = torch.bmm(correlation, self.weights[rows, :, None]).squeeze(2)
        trend = torch.bmm(basis(x, self.posterior.prior.degree), self.trends[rows, :, None])
        return self.waves(rows, x) + update + trend.squeeze(2)


def draw_paths(posterior: Posterior, count: int, generator: Generator) -> Paths:
    """Independent paths, which share neither frequencies nor anything else."""
    x = posterior.x
    waves = _draw_waves(posterior.prior, count, generator)
    rows = torch.arange(count, device=x.device)
    drawn = torch.cat([waves(row, x[None]) for row in rows.split(1)])
    nugget = torch.empty_like(drawn).normal_(0, posterior.resolution**0.5, generator=generator)
    if posterior.noise is not None:
        spread = (posterior.prior.variance * posterior.noise).sqrt()
        nugget += spread * torch.empty_like(drawn).normal_(generator=generator)
    return Paths(posterior, waves, *posterior.interpolate(posterior.y - drawn - nugget))


def _draw_waves(prior: Prior, count: int, generator: Generator) -> Waves:
    like, dimension = prior.lengths, len(prior.lengths)
    # With too few directions for its dimension, a path has heavier tails than the posterior.
    waves = min(512, 64 * (dimension + 1))
    edges = SMALLEST_TAIL ** torch.linspace(0, 1, waves + 1, dtype=like.dtype, device=like.device)
    masses = -edges.diff()
    within, phases, sizes = like.new_empty(3, count, waves).uniform_(generator=generator)
    tails = (edges[1:] + masses * within).cpu().numpy()
    norms = like.new_tensor(prior.kernel.frequency(tails, dimension))
    directions = like.new_empty(count, dimension, waves).normal_(generator=generator)
    directions /= directions.norm(dim=1, keepdim=True)
    # A Rayleigh amplitude and a uniform phase make each wave exactly Gaussian.
    amplitudes = (-2 * prior.variance * masses * torch.log1p(-sizes)).sqrt()
    return Waves(
        directions.mul_(norms[:, None]).div_(prior.lengths[:, None]),
        2 * math.pi * phases[:, None],
        amplitudes[:, :, None],
    )
