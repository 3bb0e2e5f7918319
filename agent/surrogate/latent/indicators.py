"""What the runs' values tell about the latent margin, beyond their signs.

On each side of the limit state, an increasing transform of the output is an offset, plus a slope
times the latent margin, plus a process of its own. If that process is small, the values tell as
much as in kriging. If it is large they tell nothing, and do no harm. The offset, the slope and the
size of the process are fitted in closed form, and the transform and the roughness are summed over.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from agent.surrogate.gp.kernels import KERNELS
from agent.surrogate.observations import Observations
from agent.surrogate.ranges import plateau_sides, rounding_step

FEWEST, MOST = 5, 300  # values on one side; the cost goes with their square
CURVATURES = (-9, -6, -4, -2, 0.02, 2, 4, 6, 9)  # of the transforms: logarithms of ratios of slopes
NUGGETS = (0.02, 1.0)
LEAST_OWN = 3e-3  # of the variance; no output follows the latent margin more closely
LEVEL_AND_SLOPE = 3.0  # in log likelihood: the price of fitting them


@dataclass(frozen=True)
class Indicators:
    """A batch of s groups of at most m values, each under j nuggets and t transforms."""

    whitening: Tensor  # (s j, n, m), which also takes the offset out
    values: Tensor  # (s j, m, t): whitened, and of unit length
    alone: Tensor  # (s j, 1, t): their log likelihood if the latent margin explains nothing
    freedom: Tensor  # (s j, 1, 1)

    @classmethod
    def of(cls, x: Tensor, values: Tensor, groups: Sequence[Tensor]) -> Self:
        """Each of the `groups` marks some of the runs at (n, d)."""
        span = values.max() - values.min()
        width, found = max(int(each.sum()) for each in groups), []
        for group, nugget in product(groups, NUGGETS):
            rows, y = torch.eye(len(x), dtype=x.dtype, device=x.device)[group], values[group]
            whitening, whitened, alone = _whitened(_own_covariance(x[group]), nugget, y / span)
            spare = width - len(y)
            found.append(
                (
                    pad((whitening @ rows).T, (0, spare)),
                    pad(whitened, (0, 0, 0, spare)),
                    alone[None] - LEVEL_AND_SLOPE - math.log(len(NUGGETS) * len(CURVATURES)),
                    x.new_full((1, 1), len(y) - 1),
                )
            )
        return cls(*(torch.stack(each).float() for each in zip(*found, strict=True)))

    @property
    def log_likelihood(self) -> float:
        """Of the values alone, in units of their range."""
        return float(self.alone.view(-1, len(NUGGETS) * len(CURVATURES)).logsumexp(1).sum())

    def __call__(self, latent: Tensor) -> tuple[Tensor, Tensor]:
        """The log likelihood (c,) of latent margins at the runs, (c, n), and its gradient."""
        whitened = latent @ self.whitening
        length = torch.linalg.vector_norm(whitened, dim=2, keepdim=True).clamp_(min=1e-12)
        whitened /= length
        correlation = (whitened @ self.values).relu_()
        left = (1 + LEAST_OWN) - correlation.square()
        terms = torch.addcmul(self.alone, self.freedom, left.log(), value=-0.5)
        terms = terms.unflatten(0, (-1, len(NUGGETS)))
        total = terms.logsumexp((1, 3), keepdim=True)
        weights = (terms - total).clamp_(min=-40).exp_().flatten(0, 1)
        pull = weights * self.freedom * correlation / (left * length)
        along = (pull * correlation).sum(2, keepdim=True)
        gradient = torch.baddbmm(-along * whitened, pull, self.values.mT) @ self.whitening.mT
        return total.sum(0).flatten(), gradient.sum(0)


def indicators_of(runs: Observations, among: Tensor | None = None) -> Indicators | None:
    """Of each side on which enough of the values vary, of all runs or only those `among` them."""
    varying = runs.values.isfinite() if among is None else among.clone()
    if varying.any():
        varying[varying.clone()] = ~on_plateau(runs[varying])
    sides = (varying & (sign * runs.values > 0) for sign in (1, -1))
    sides = (each & (each.cumsum(0) <= MOST) for each in sides)
    groups = [each for each in sides if len(runs.values[each].unique()) >= FEWEST]
    return Indicators.of(runs.x, runs.values, groups) if groups else None


def on_plateau(runs: Observations) -> Tensor:
    return plateau_sides(runs.values, rounding_step(runs.values)) != 0


def _own_covariance(x: Tensor) -> Tensor:
    squared = torch.cdist(x, x).square() / (2.5**2 * x.shape[1])
    return x @ x.T / (4 * x.shape[1]) + KERNELS["matern52"].correlation(squared)


def _whitened(covariance: Tensor, nugget: float, y: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The whitening (m, m), the values under each transform (m, t), and their log likelihoods."""
    identity, freedom = torch.eye(len(y), dtype=y.dtype, device=y.device), len(y) - 1
    lower = torch.linalg.cholesky(covariance + nugget * identity)
    whitening = torch.linalg.solve_triangular(lower, identity, upper=False)
    ones = whitening.sum(1)
    whitening = whitening - ones.outer(ones @ whitening) / (ones @ ones)
    transformed, log_slopes = _transformed(y)
    lengths = (whitened := whitening @ transformed).norm(dim=0)
    volume = lower.diagonal().log().sum() + ones.norm().log()
    density = log_slopes.mean(0) - lengths.log() - math.log(2 * math.pi * math.e / freedom) / 2
    return whitening, whitened / lengths, freedom * density - volume


def _transformed(y: Tensor) -> tuple[Tensor, Tensor]:
    """Logarithms of the distance from a little beyond either end, (m, t), and their log slopes."""
    curvatures, span = y.new_tensor(CURVATURES), y.max() - y.min()
    from_end = torch.where(curvatures > 0, y[:, None] - y.min(), y.max() - y[:, None])
    distances = from_end + span / curvatures.abs().expm1()
    return curvatures.sign() * distances.log(), -distances.log()
