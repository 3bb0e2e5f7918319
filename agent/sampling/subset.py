"""Subset simulation on the surrogate, for many independent groups of particles at once.

It first descends mean - 2.5 sd, which leads somewhere even while no run has failed, and then
mean / sd. Every level has the same shapes, so a device is waited for only once in each.
"""

from collections.abc import Iterator

import torch
from torch import Generator, Tensor

from agent.problem.law import InputLaw
from agent.sampling.mcmc import Particles, move
from agent.surrogate.normal import PLAUSIBLE, normal_cdf
from agent.surrogate.system import System

BRANCHING = 4  # one particle in so many survives a level; the usual 10 loses small branches
MOVES = 4  # with 40% accepted, they part seven copies in eight from their original
STRETCHED = 5  # inputs; the weights' variance grows exponentially with their number
MINOR = 0.01  # of the failure that is expected already; a lighter level is not worth dividing


def descend(
    part: System,
    law: InputLaw,
    generator: Generator,
    shape: tuple[int, int],
    wide: bool,
    known: Tensor,
) -> Iterator[tuple[Tensor, Tensor, float]]:
    """For each level on the way to where all of these modes fail: scores (groups, k, d), their
    weights, and the level's probability. `known` is the failure that was found elsewhere.

    If `wide`, particles follow a stretched law, and their weights make up for it.
    """
    groups, survivors = shape[0], max(1, shape[1] // BRANCHING)
    size = survivors * BRANCHING
    stretch = _stretch(part.relevance()[law.free]) if wide else None

    def stretched(v: Tensor) -> Tensor:
        return v if stretch is None else v * stretch

    def score(v: Tensor) -> Tensor:
        mean, std = part.predict_modes(law.coordinates(stretched(v).flatten(0, 1)))
        optimism = mean - PLAUSIBLE * std
        # Negative exactly where failure is plausible; -PLAUSIBLE where the mean is 0.
        worst = torch.where(optimism > 0, optimism, optimism / std).amax(0)
        return law.untied(worst.view(groups, size), v)

    start = law.sample((groups, size), generator)
    particles, stride = Particles(start, score(start)), torch.ones_like(start[:, :1, :1])
    mass, expected = 1.0, known
    copies = (torch.arange(size, device=law.device) % survivors).expand(groups, -1)
    while True:
        particles = particles.take(particles.scores.argsort(dim=1, stable=True))
        (v, scores), level = particles, particles.scores[:, survivors, None]
        weights = torch.full_like(scores, mass / size)
        if stretch is not None:
            weights *= stretch.prod() * (v.square() @ (1 - stretch.square()) / 2).exp()
        arrived = (level < -PLAUSIBLE) | (level <= scores[:, :1])  # or on a plateau
        light = weights.sum() / groups <= (MINOR * expected).clamp(min=law.floor)
        # By the majority, so that no group's own luck decides when it stops.
        last, whole = torch.stack(
            [light | (arrived.double().mean() > 0.5), weights.sum() / groups]
        ).tolist()
        kept = slice(0 if last else survivors, None)
        yield stretched(v[:, kept]), weights[:, kept], whole
        if last:
            return
        chances = normal_cdf(-scores[:, kept] - PLAUSIBLE).where(scores[:, kept] < 0, 0)
        expected, mass = expected + (weights[:, kept] * chances).sum() / groups, mass / BRANCHING
        # Single precision is several times quicker to draw, and ample for a step.
        particles, stride = move(
            score, particles.take(copies), level, stride, MOVES, generator, torch.float32
        )


def _stretch(relevance: Tensor) -> Tensor:
    """Only for the few inputs that matter most: stretching many makes the weights useless."""
    chosen = relevance.argsort(descending=True, stable=True)[:STRETCHED]
    return torch.ones_like(relevance).index_fill(0, chosen, 1 + 2 / len(chosen) ** 0.5)
