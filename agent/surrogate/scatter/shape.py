"""The shape of the scatter: a quantile function of the normal score, with three parameters.

The first leads from a normal law through Gumbel's to the heavy tails of Fréchet's, or the other way
to a skew towards safety. The second changes the unsafe tail alone, and the third both tails. Each
is standard normal beforehand. They set the logarithm of the slope, so any values give a law.
"""

import math
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

SIZE = 3
REACH, STEP = 9.0, 0.1  # of the table, in scores
BENT = (-3.0, 6.0)  # the scores beyond which it goes on straight
SKEW = (1.0, 0.7)  # the mean and standard deviation beforehand: 0 is normal, and 1 is Gumbel's
INDEX = 0.3  # Fréchet's tail index, for each unit of skew over 1
TAILS = (0.03, 0.08)  # standard deviations: of a further tail index, and of both tails' weight
NUDGE = 1e-5  # of a parameter, for a derivative


def quantiles(parameters: Tensor) -> Tensor:
    """From (..., 3) to tables (..., scores), which are 0 at the median and have a slope of 1."""
    return _integral(_log_slopes(parameters).exp())


def interpolate(tables: Tensor, scores: Tensor) -> Tensor:
    """Tables (m, scores) at (k,), or each at its own (m, k), as (m, k)."""
    place = (scores + REACH) / STEP
    left = place.floor().clamp(0, tables.shape[1] - 2).long().expand(len(tables), -1)
    return torch.lerp(tables.gather(1, left), tables.gather(1, left + 1), place - left)


class Shape:
    def __init__(self, parameters: Tensor) -> None:
        self.grid, self.log_slopes = _grid(parameters), _log_slopes(parameters)
        self.table, self._parameters = _integral(self.log_slopes.exp()), parameters

    def scores(self, z: Tensor) -> Tensor:
        """Of standardised values."""
        left = torch.bucketize(z, self.table[1:-1])
        return self.grid[left] + STEP * (z - self.table[left]) / self.table.diff()[left]

    def log_density(self, z: Tensor) -> Tensor:
        scores = self.scores(z)
        return -scores.square() / 2 - interpolate(self.log_slopes[None], scores)[0]

    @cached_property
    def derivatives(self) -> Tensor:
        """Of the table in the parameters, (3, scores)."""
        return _integral(self.log_slopes.exp() * self._by_parameters)

    @cached_property
    def gradients(self) -> Tensor:
        """Of a run's log likelihood, (5, scores): in the location over the scale, in the logarithm
        of the scale, and in the parameters."""
        pull = _pull(self.grid, self.log_slopes)
        own = pull * self.derivatives - self._by_parameters
        return torch.cat([-pull[None], (pull * self.table - 1)[None], own])

    @cached_property
    def information(self) -> Tensor:
        """Fisher's, of one run, (5, 5)."""
        return self.gradients * (-self.grid.square() / 2).softmax(0) @ self.gradients.T

    @cached_property
    def sharpness(self) -> Tensor:
        """The logarithm of how much better a run shows the location than under a normal law."""
        return _sharpness(self.grid, self.log_slopes)

    @property
    def sharpening(self) -> Tensor:
        """Its derivatives in the parameters, (3,)."""
        nudged = self.log_slopes + NUDGE * self._by_parameters
        return (_sharpness(self.grid, nudged) - self.sharpness) / NUDGE

    @cached_property
    def _by_parameters(self) -> Tensor:
        steps = NUDGE * torch.eye(SIZE, dtype=self.grid.dtype, device=self.grid.device)
        return (_log_slopes(self._parameters + steps) - self.log_slopes) / NUDGE


def _pull(grid: Tensor, log_slopes: Tensor) -> Tensor:
    """Minus the slope of the log density, at each score."""
    return (grid + torch.gradient(log_slopes, spacing=STEP, dim=-1)[0]) / log_slopes.exp()


def _sharpness(grid: Tensor, log_slopes: Tensor) -> Tensor:
    return torch.log(_pull(grid, log_slopes).square() @ (-grid.square() / 2).softmax(0)) / 2


def _grid(like: Tensor) -> Tensor:
    return torch.linspace(-REACH, REACH, round(2 * REACH / STEP) + 1).to(like)


def _log_slopes(parameters: Tensor) -> Tensor:
    scores = _grid(parameters).clamp(*BENT)
    log_below = torch.special.log_ndtr(scores)
    gumbel = -(-log_below).log()
    gumbel_slope = gumbel - log_below - scores.square() / 2
    skew, tail, both = parameters[..., None].unbind(-2)
    beyond = softplus((skew := SKEW[0] + SKEW[1] * skew) - 1, beta=6)
    found = (skew - beyond) * gumbel_slope + (INDEX * beyond + TAILS[0] * tail) * gumbel
    found = found + TAILS[1] * both * (1 + scores.square()).sqrt()
    return torch.clamp(found - found[..., len(scores) // 2, None], max=-math.log(1e-8))


def _integral(slopes: Tensor) -> Tensor:
    sums = pad(torch.cumulative_trapezoid(slopes, dx=STEP), (1, 0))
    return sums - sums[..., sums.shape[-1] // 2, None]
