"""The latent margin's posterior density, in coordinates that suit Hamiltonian moves.

Each plane and each term of the bend is scaled by how well the runs place it. The planes also follow
the bend, taking up whatever part of it looks like a plane at the runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, pad

from agent.surrogate.latent.indicators import Indicators
from agent.surrogate.latent.prior import ABSENT, PLANES, STEEPER, Draws, Prior

BLUR = 0.03  # of the limit state: the scale of a logistic error in each run's latent margin
# About what one run adds to the precision of the planes, and of the bend. They only set the steps.
RUN_PRECISION = (8.0, 30.0)
STRIDES = (1, 1, 0.3, 0.3)  # of the parts of a draw; one scale moves many terms at once


class Point(NamedTuple):
    """Of each of c chains."""

    position: Tensor  # (c, p)
    log_likelihood: Tensor  # (c,)
    log_density: Tensor  # (c,)
    gradient: Tensor  # (c, p)


class Density:
    def __init__(
        self,
        prior: Prior,
        x: Tensor,
        signs: Tensor,
        weights: Tensor,
        indicators: Sequence[tuple[float, Indicators]],
    ) -> None:
        """The likelihoods of the signs (n,), and of the indicators, count by their weights."""
        self.prior, self.indicators = prior, indicators
        self.slopes, self.weights = signs / BLUR, weights
        linear, terms = pad(x / prior.units, (1, 0), value=1.0), prior.terms(x)
        weighted = RUN_PRECISION[0] * weights * linear.T
        precision = weighted @ linear + (-2 * prior.log_spreads[0][0]).exp().diag()
        self.whitening = torch.linalg.cholesky(precision.double()).float()
        self.colouring = self.whitening.inverse()
        self.follows = (self.colouring.T @ self.colouring @ weighted @ terms).T  # (terms, 1 + d)
        self.linear, self.terms = self.colouring @ linear.T, terms.T - self.follows @ linear.T
        self.stiffness = RUN_PRECISION[1] * self.terms.square() @ weights
        self.parts = [prior.centres.numel(), terms.shape[1], len(prior.log_sizes[1]), PLANES]
        self.strides = torch.cat(
            [x.new_full((k,), s) for k, s in zip(self.parts, STRIDES, strict=True)]
        )
        further = (torch.arange(PLANES, device=x.device) > 0).float()
        self.steeper = STEEPER[0] * further, STEEPER[1] * further

    def position(self, draws: Draws) -> Tensor:
        sizes, free = self._sizes(draws.scales)
        planes = (draws.planes + (sizes * draws.bend @ self.follows)[:, None]) @ self.whitening
        bend = draws.bend / free.sqrt()
        return torch.cat([planes.flatten(1), bend, draws.scales, draws.steepness], 1)

    def draws(self, position: Tensor, present: Tensor) -> Draws:
        planes, bend, scales, steepness = position.split(self.parts, 1)
        sizes, free = self._sizes(scales)
        shift = sizes * (bend := bend * free.sqrt()) @ self.follows
        planes = planes.unflatten(1, (PLANES, -1)) @ self.colouring - shift[:, None]
        return Draws(planes, bend, scales, steepness, present)

    def at(self, draws: Draws) -> Point:
        return self(self.position(draws), draws.present)

    def __call__(self, position: Tensor, present: Tensor) -> Point:
        """The gradient is written out, as that is three times quicker than autograd."""
        prior, (planes, bend, scales, steepness) = self.prior, position.split(self.parts, 1)
        planes, (sizes, free) = planes.unflatten(1, (PLANES, -1)).contiguous(), self._sizes(scales)
        bend = bend * (root := free.sqrt())
        weights = sizes * bend
        modes = planes @ self.linear
        modes += (weights @ self.terms)[:, None]
        modes += (ABSENT * (1 - present))[..., None]
        log_likelihood, by_modes, by_steepness = self._likelihood(modes, steepness)

        actual = planes @ self.colouring - (weights @ self.follows)[:, None]
        spreads = prior.spreads(scales)
        errors = (actual - prior.centres - prior.inherited * actual[:, :1]) / spreads
        by_actual, squares = -errors / spreads, errors.square()
        by_actual[:, 0] -= (prior.inherited * by_actual).sum(1)
        normal = position[:, -sum(self.parts[2:]) :]
        log_prior = -(squares / 2 + spreads.log()).sum((1, 2)) - normal.square().sum(1) / 2
        log_prior += (free.log() - (bends := bend.square())).sum(1) / 2

        by_planes = by_modes @ self.linear.T + by_actual @ self.colouring.T
        by_weights = by_modes.sum(1) @ self.terms.T - by_actual.sum(1) @ self.follows.T
        by_scales = bends.sub_(1).lerp_(by_weights * weights, free) @ prior.log_sizes[1].T
        by_scales += (squares - 1).flatten(1) @ prior.log_spreads[1].T
        by_bend = by_weights.mul_(sizes).sub_(bend).mul_(root)
        parts = [by_planes.flatten(1), by_bend, by_scales - scales, by_steepness - steepness]
        return Point(position, log_likelihood, log_likelihood + log_prior, torch.cat(parts, 1))

    def _sizes(self, scales: Tensor) -> tuple[Tensor, Tensor]:
        """Of the bend's terms; and the share of each one's variance that the runs leave."""
        sizes = self.prior.sizes(scales)
        return sizes, sizes.square().mul_(self.stiffness).add_(1).reciprocal_()

    def _likelihood(self, modes: Tensor, steepness: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Of each mode's margin at the runs, (c, planes, n), and its derivatives."""
        least = modes.amin(1)
        agreement = (self.slopes * least).clamp_(max=20)
        found = logsigmoid(agreement) @ self.weights
        pull = (-agreement).sigmoid_() * (self.slopes * self.weights)
        by_modes = _is_least(modes, least).mul_(pull[:, None])
        if not self.indicators:
            return found, by_modes, torch.zeros_like(steepness)
        # The output sees each mode with its own steepness, so a steep one can stay out of sight.
        factors = torch.addcmul(self.steeper[0], steepness, self.steeper[1]).exp()[..., None]
        least, pull = (seen := modes * factors).amin(1), torch.zeros_like(pull)
        for weight, indicators in self.indicators:
            value, gradient = indicators(least)
            found, pull = found.add(value, alpha=weight), pull.add_(gradient, alpha=weight)
        by_seen = _is_least(seen, least).mul_(pull[:, None])
        by_steepness = (by_seen * seen).sum(2) * self.steeper[1]
        return found, by_modes.addcmul_(by_seen, factors), by_steepness


def _is_least(modes: Tensor, least: Tensor) -> Tensor:
    """1 or 0. A comparison would be several times slower."""
    return (least[:, None] - modes).sign_().add_(1)
