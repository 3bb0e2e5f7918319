"""The latent margin before any run: the least of a few planes, plus one bend that they share.

It is about the distance to the limit state, in the surrogate's coordinates. The first plane is
always there. Each of the others is a further mode of failure, which may be absent.

Where covariates lead, each of the first planes is about one of them, and the bend is small.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Generator, Tensor

from agent.surrogate.protocol import Paths
from agent.surrogate.sampled import Functions
from agent.surrogate.settings import UNLED, Leads

PLANES = 6
# A beta law of the chance of each further mode. So the more are found, the more are suspected.
PRESENT = (0.6, 1.5)
LACKING = (0.3, 2.7)  # the same for a mode that the runs of a related model have not found
# Of the logarithm of what a covariate leaves to the other slopes and to the bend, as a share of
# their usual sizes: its mean and standard deviation.
CHANGE = (-1.4, 0.9)
DISTANCE = (3.5, 1.7)  # of the first plane from the medians: its mean and standard deviation
FARTHER = (1.7, 1.3)  # the same for what a further mode adds to that
SHARED = 0.45  # the correlation of its slopes with the first's: modes share their causes
RELEVANCE = 0.7  # the standard deviation of the logarithm of an input's effect
# Of the logarithms of the sizes of the bend's parts: the quadratic, one wave in each input, long
# waves in all of them, and short ones.
SIZES = ((-1.7, -2.8, -2.8, -4.0), (0.8, 1.0, 1.0, 1.2))
STEEPER = (0.3, 1.1)  # the same for a further mode's steepness, as the output shows it
WAVES = 48
MOST_PAIRED = 20  # inputs; with more, the quadratic has only its squares
ABSENT = 1e3  # the height of a plane that is


class Draws(NamedTuple):
    """A batch of c latent margins."""

    planes: Tensor  # (c, planes, 1 + d): each one's height at the medians, and its slopes
    bend: Tensor  # (c, terms): standard normal beforehand
    scales: Tensor  # (c, d + sizes): likewise; the inputs' relevances and the bend's sizes
    steepness: Tensor  # (c, planes): likewise
    present: Tensor  # (c, planes), 1 or 0

    def take(self, rows: Tensor) -> "Draws":
        return Draws(*(each[rows] for each in self))

    def where(self, kept: Tensor, others: "Draws") -> "Draws":
        pairs = zip(self, others, strict=True)
        return Draws(*(a.where(kept.view(-1, *[1] * (a.dim() - 1)), b) for a, b in pairs))


@dataclass(frozen=True)
class Prior:
    units: Tensor  # (d,): it is the same in each input once the coordinates are divided by these
    pairs: Tensor  # (2, p): the inputs of each term of the quadratic
    frequencies: Tensor  # (d, waves)
    phases: Tensor  # (waves,)
    # The logarithm of each term's size is the first, plus the `scales` times the second.
    log_sizes: tuple[Tensor, Tensor]
    log_spreads: tuple[Tensor, Tensor]  # the same for the planes, about their means
    centres: Tensor  # (planes, 1 + d): those means, with the next times the first plane
    inherited: Tensor
    certain: int  # so many planes are always there
    presence: tuple[float, float]  # of the others

    @classmethod
    def of(cls, like: Tensor, units: Sequence[float], leads: Leads = UNLED) -> Self:
        """For coordinates like these, (n, d)."""
        d = like.shape[1]
        pairs = np.array(np.triu_indices(d) if d <= MOST_PAIRED else np.diag_indices(d))
        fixed = np.random.RandomState(d)  # stored draws depend on it, and its stream is frozen
        short, own = np.arange(WAVES) >= WAVES // 2, np.eye(d)
        waves = fixed.standard_normal((d, WAVES)) * np.where(short, 2.5, 0.8) / math.sqrt(d)
        frequencies = np.hstack([0.9 * own, 0.9 * own, waves])
        phases = np.r_[np.zeros(d), np.full(d, math.pi / 2), fixed.uniform(0, 2 * math.pi, WAVES)]
        parts = np.r_[np.zeros(pairs.shape[1], int), np.ones(2 * d, int), 2 + short]
        inputs = np.hstack([own[:, pairs[0]] + own[:, pairs[1]], own, own, np.zeros((d, WAVES))])
        shares = np.r_[
            np.where(pairs[0] == pairs[1], 0.5, 1) / d**2,
            np.full(2 * d, 1 / d),
            [4 / WAVES] * WAVES,
        ]
        means, stds = np.array(SIZES)
        sizes = means[parts] + np.log(shares) / 2 - RELEVANCE**2 * inputs.sum(0)
        by_scales = np.vstack([RELEVANCE * inputs, np.diag(stds)[:, parts]])

        certain = max(1, len(leads.columns))
        further = np.arange(PLANES)[:, None] >= certain

        def by_plane(first: tuple[float, float], other: tuple[float, float]) -> np.ndarray:
            return np.repeat(np.where(further, other, first), [1, d], axis=1)

        slope = math.exp(-(RELEVANCE**2)) / math.sqrt(d)
        spreads = by_plane((DISTANCE[1], slope), (FARTHER[1], slope * math.sqrt(1 - SHARED**2)))
        centres, log_spreads = by_plane((DISTANCE[0], 0), (FARTHER[0], 0)), np.log(spreads)
        by_inputs = np.tile(np.pad(RELEVANCE * own, ((0, len(stds)), (1, 0))), PLANES)
        if leads.columns:  # one more scale, for the change
            led = by_plane((0, 1), (0, 0))
            centres[np.arange(certain), np.add(leads.columns, 1)] = 1
            sizes, log_spreads = sizes + CHANGE[0], log_spreads + CHANGE[0] * led
            by_scales = np.vstack([by_scales, np.full(len(sizes), CHANGE[1])])
            by_inputs = np.vstack([by_inputs, CHANGE[1] * led.ravel()])
        new = like.new_tensor
        return cls(
            new(units),
            torch.as_tensor(pairs, device=like.device),
            new(frequencies),
            new(phases),
            (new(sizes), new(by_scales)),
            (new(log_spreads), new(by_inputs)),
            new(centres),
            new(by_plane((0, 0), (1, SHARED))),
            certain,
            LACKING if leads.explored else PRESENT,
        )

    def terms(self, x: Tensor) -> Tensor:
        """Of the bend at (k, d), as (k, terms)."""
        (first, second), x = self.pairs, x / self.units
        products = x[:, first] * x[:, second] - (first == second).to(x.dtype)
        return torch.cat([products, torch.addmm(self.phases, x, self.frequencies).cos()], 1)

    def sizes(self, scales: Tensor) -> Tensor:
        return torch.addmm(self.log_sizes[0], scales, self.log_sizes[1]).exp()

    def spreads(self, scales: Tensor) -> Tensor:
        changes = torch.unflatten(scales @ self.log_spreads[1], 1, (PLANES, -1))
        return torch.exp(self.log_spreads[0] + changes)

    def draw(self, count: int, generator: Generator) -> Draws:
        shapes = self.centres.shape, self.log_sizes[0].shape, self.log_sizes[1].shape[:1], [PLANES]
        planes, bend, scales, steepness = (
            self.centres.new_empty(count, *each).normal_(generator=generator) for each in shapes
        )
        planes = self.centres + self.spreads(scales) * planes
        draws = Draws(planes, bend, scales, steepness, torch.zeros_like(steepness))
        draws.present[:, : self.certain] = 1
        for mode in range(self.certain, PLANES):
            draws = self.redrawn(draws, mode, generator, mode - self.certain)
        return draws

    def redrawn(
        self, draws: Draws, mode: int, generator: Generator, others: int | None = None
    ) -> Draws:
        """With a new draw of that further mode, given so many `others` and all the rest."""
        planes, steepness, present = (
            each.clone() for each in (draws.planes, draws.steepness, draws.present)
        )
        planes[:, mode].normal_(generator=generator).mul_(self.spreads(draws.scales)[:, mode])
        planes[:, mode] += self.centres[mode] + self.inherited[mode] * planes[:, 0]
        steepness[:, mode].normal_(generator=generator)
        found = present[:, self.certain :].sum(1) - present[:, mode]
        others = PLANES - 1 - self.certain if others is None else others
        chance = (self.presence[0] + found) / (sum(self.presence) + others)
        present[:, mode] = torch.bernoulli(chance, generator=generator)
        return draws._replace(planes=planes, steepness=steepness, present=present)

    def functions(self, draws: Draws) -> Functions:
        weights, planes = self.sizes(draws.scales) * draws.bend, draws.planes.transpose(0, 1)
        heights = (planes[..., 0] + ABSENT * (1 - draws.present.T)).reshape(-1, 1)
        slopes = planes[..., 1:].flatten(0, 1) / self.units

        def functions(x: Tensor) -> Tensor:
            least = torch.addmm(heights, slopes, x.T).view(PLANES, len(weights), len(x)).amin(0)
            return torch.addmm(least, weights, self.terms(x).T)

        return functions

    def paths(self, draws: Draws) -> Paths:
        """The same functions, each at its own points."""
        weights = self.sizes(draws.scales) * draws.bend
        heights = draws.planes[..., :1] + ABSENT * (1 - draws.present[..., None])
        slopes = draws.planes[..., 1:] / self.units

        def paths(rows: Tensor, x: Tensor) -> Tensor:
            least = torch.baddbmm(heights[rows], slopes[rows], x.mT).amin(1)
            terms = self.terms(x.flatten(0, 1)).unflatten(0, x.shape[:2])
            return torch.baddbmm(least[..., None], terms, weights[rows, :, None])[..., 0]

        return paths
