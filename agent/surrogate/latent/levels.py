"""Which level of the latent margin goes with which value of the margin.

The values are not modelled, so the two are only matched by their ranks among the runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

FLAT = 1e-9  # of the margins' range: how much a plateau rises, so that the map can be inverted


@dataclass(frozen=True)
class Levels:
    """An increasing broken line through 0."""

    margins: Sequence[float]
    latent: Sequence[float]
    slack: float  # how far the runs lie from it, in the latent margin

    @classmethod
    def of(cls, margins: Tensor, latent: Tensor) -> Self:
        """From both at the runs, (n,)."""
        values, own = margins.cpu().numpy(), latent.abs().copysign(margins).cpu().numpy()
        knots, first, counts = np.unique(np.sort(values), return_index=True, return_counts=True)
        # Runs that tie stand for the level nearest to 0 among them.
        levels = np.sort(own)[first + (counts - 1) * (knots < 0)]
        alone = np.isin(values, knots[counts == 1])
        misses = (own - np.interp(values, knots, levels))[alone]
        at = int((knots < 0).sum())
        knots, levels = np.insert(knots, at, 0), np.insert(levels, at, 0)
        levels = levels + 1e-6 * (np.arange(len(levels)) - at)
        # One more knot at each end: the mean slope goes on, unless that end is a plateau.
        span, depth = np.ptp(knots), np.ptp(levels) + 1
        low, high = (FLAT if counts[k] > 1 and knots[k] else 1 for k in (0, -1))
        knots = np.r_[knots[0] - low * span, knots, knots[-1] + high * span]
        levels = np.r_[levels[0] - depth, levels, levels[-1] + depth]
        slack = float(np.sqrt(np.mean(misses**2))) if len(misses) > 2 else 1.0
        return cls(knots.tolist(), levels.tolist(), slack)

    def from_margin(self, margins: Tensor) -> Tensor:
        return _on_line(margins, self.margins, self.latent)

    def to_margin(self, latent: Tensor) -> Tensor:
        return _on_line(latent, self.latent, self.margins)


def _on_line(at: Tensor, knots: Sequence[float], values: Sequence[float]) -> Tensor:
    x, y = at.new_tensor(knots), at.new_tensor(values)
    piece = torch.bucketize(at.contiguous(), x[1:-1], right=True)
    return y[piece] + (y.diff() / x.diff())[piece] * (at - x[piece])
