"""Outputs that are clipped: a run on the plateau says only that the margin is at least that far.

Taken at face value, a plateau just under 0 would leave half of each sample path above it, and the
bound far too low. So such runs get the values that the other runs suggest, beyond the plateau.
"""

import math

import torch
from torch import Tensor

from agent.surrogate.posterior import Posterior

REPEATS = 2  # of the lowest or highest margin, from which on it is taken for a plateau


def plateau_sides(margins: Tensor) -> Tensor:
    """-1 for runs on a floor of failure, 1 on a ceiling of safety, and else 0, (n,)."""
    floor = (margins == margins.min()) & (margins < 0)
    ceiling = (margins == margins.max()) & (margins > 0)
    sides = torch.zeros_like(margins)
    for side, on_it in ((-1, floor), (1, ceiling)):
        if on_it.sum() >= REPEATS:
            sides[on_it] = side
    return sides


def beyond_plateaus(others: Posterior, x: Tensor, limits: Tensor, sides: Tensor) -> Tensor:
    """Values (k,) at (k, d), each the mean of the process given that it passes its limit there.

    The most surprising goes first, and each one informs those that follow.
    """
    mean, covariance = others.mean(x), others.covariance(x)
    covariance.diagonal().add_(others.resolution)
    values, waiting = limits.clone(), torch.ones_like(limits, dtype=torch.bool)
    for _ in range(len(x)):
        std = covariance.diagonal().clamp(min=others.resolution).sqrt()
        short = (sides * (limits - mean) / std).where(waiting, -math.inf)
        i = int(short.argmax())
        push = math.sqrt(2 / math.pi) / torch.special.erfcx(short[i] / math.sqrt(2))  # Mills' ratio
        values[i], waiting[i] = mean[i] + sides[i] * std[i] * push, False
        gain = covariance[i] / std[i]
        mean, covariance = mean + gain * sides[i] * push, covariance - gain.outer(gain)
    return values
