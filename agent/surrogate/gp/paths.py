"""Draws from a stationary prior, as sums of waves that can be evaluated anywhere, in any order.

Near a dense design only the highest frequencies are left uncertain, and a plain sample of the
spectrum has none of them. So each draw takes one frequency from each of many strata, which reach
far into the spectrum's tail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from agent import progress
from agent.surrogate.device import work_size
from agent.surrogate.gp.kernels import Prior
from agent.surrogate.protocol import Paths

SMALLEST_TAIL = 1e-13  # of the spectrum's mass: well under the nugget
# With many inputs the lowest frequencies hold most of the doubt, so the strata crowd there. About
# 90 of 512 waves then share it, where 35 would.
CROWDING = 1.5
SHARED_WAVES = 8  # times as many, where draws share them


@dataclass(frozen=True)
class Waves:
    frequencies: Tensor  # (m, d, waves)
    phases: Tensor  # (m, 1, waves)
    amplitudes: Tensor  # (m, waves, 1)
    masses: Tensor  # (waves,): the share of the variance that each stands for

    def __call__(self, rows: Tensor, x: Tensor) -> Tensor:
        angles = torch.baddbmm(self.phases[rows], x, self.frequencies[rows])
        return torch.bmm(angles.cos_(), self.amplitudes[rows]).squeeze(2)

    @property
    def count(self) -> int:
        return self.phases.shape[2]


def in_blocks(paths: Paths, width: int) -> Paths:
    """The same functions, evaluated so that arrays with `width` numbers a point stay small."""

    def block(rows: Tensor, x: Tensor) -> Tensor:
        progress.reached()
        return paths(rows, x)

    def evaluate(rows: Tensor, x: Tensor) -> Tensor:
        points = max(256, work_size(x.device) // width)
        group = max(1, points // x.shape[1])
        return torch.cat(
            [
                torch.cat([block(some, each) for each in theirs.split(points, 1)], 1)
                for some, theirs in zip(rows.split(group), x.split(group), strict=True)
            ]
        )

    return evaluate


def draw_waves(prior: Prior, count: int, generator: Generator) -> Waves:
    """Independent draws, which share neither frequencies nor anything else."""
    masses, frequencies = _spectrum(prior, count, 1, generator)
    phases, sizes = masses.new_empty(2, count, len(masses)).uniform_(generator=generator)
    # A Rayleigh amplitude and a uniform phase make each wave exactly Gaussian.
    amplitudes = (-2 * prior.variance * masses * torch.log1p(-sizes)).sqrt()
    return Waves(frequencies, 2 * math.pi * phases[:, None], amplitudes[:, :, None], masses)


def draw_shared_waves(prior: Prior, count: int, generator: Generator) -> Callable[[Tensor], Tensor]:
    """Draws that are all wanted at the same points: (k, d) to (count, k).

    They share their frequencies, and so can afford many more. Given those they are independent and
    exactly Gaussian, and their variance in any one direction is right to a few per cent.
    """
    like = prior.lengths
    masses, (frequencies,) = _spectrum(prior, 1, SHARED_WAVES, generator)
    amplitudes = like.new_empty(2, count, len(masses)).normal_(generator=generator)
    amplitudes *= (prior.variance * masses).sqrt()

    def evaluate(x: Tensor) -> Tensor:
        found = []
        for block in x.split(max(128, work_size(x.device) // len(masses))):
            progress.reached()
            angles = (block @ frequencies).T
            found.append((amplitudes[0] @ angles.cos()).addmm_(amplitudes[1], angles.sin_()))
        return torch.cat(found, 1)

    return evaluate


def _spectrum(prior: Prior, count: int, factor: int, generator: Generator) -> tuple[Tensor, Tensor]:
    """The strata's masses, and for each draw a frequency from each, (count, d, waves)."""
    like = prior.lengths
    # With too few directions for its dimension, a path has heavier tails than the posterior.
    waves = factor * min(512, 64 * (len(like) + 1))
    steps = torch.linspace(0, 1, waves + 1, dtype=like.dtype, device=like.device)
    edges = SMALLEST_TAIL ** (steps**CROWDING)
    masses = -edges.diff()
    within = like.new_empty(count, len(masses)).uniform_(generator=generator)
    tails = (edges[1:] + masses * within).cpu().numpy()
    norms = like.new_tensor(prior.kernel.frequency(tails, len(like)))
    directions = like.new_empty(count, len(like), len(masses)).normal_(generator=generator)
    directions /= directions.norm(dim=1, keepdim=True)
    return masses, directions.mul_(norms[:, None]).div_(like[:, None])
