"""Stationary correlation functions, with what fitting and path sampling need to know of each."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from scipy.special import betaincinv, gammainccinv
from torch import Tensor

from agent.problem.marginal import Array


class Kernel(Protocol):
    """Distances are in length scales."""

    @property
    def smoothness(self) -> float: ...

    def correlation(self, squared: Tensor) -> Tensor:
        """From squared distances, which it overwrites: this is the hottest loop."""

    def slope(self, squared: Tensor) -> Tensor:
        """Minus twice the derivative of the correlation in the squared distance."""

    def frequency(self, tail: Array, dimension: int) -> Array:
        """The norm of the frequency beyond which the spectrum has the mass `tail`."""


@dataclass(frozen=True)
class Matern:
    smoothness: float  # 3/2 or 5/2

    def correlation(self, squared: Tensor) -> Tensor:
        squared = squared.mul_(2 * self.smoothness).clamp_(min=1e-300)
        r = squared.rsqrt().mul_(squared)  # twice as fast as sqrt, as exp2 is than exp
        polynomial = r + 1 if self.smoothness == 1.5 else squared.div_(3).add_(r).add_(1)
        return polynomial.mul_(r.mul_(-1 / math.log(2)).exp2_())

    def slope(self, squared: Tensor) -> Tensor:
        r = (2 * self.smoothness * squared).sqrt()
        return (3 if self.smoothness == 1.5 else 5 / 3 * (1 + r)) * torch.exp(-r)

    def frequency(self, tail: Array, dimension: int) -> Array:
        share = betaincinv(self.smoothness, dimension / 2, tail)
        return np.asarray(np.sqrt(2 * self.smoothness * (1 - share) / share))


class Gaussian:
    smoothness = math.inf

    def correlation(self, squared: Tensor) -> Tensor:
        return squared.mul_(-0.5 / math.log(2)).exp2_()

    def slope(self, squared: Tensor) -> Tensor:
        return self.correlation(squared.clone())

    def frequency(self, tail: Array, dimension: int) -> Array:
        return np.asarray(np.sqrt(2 * gammainccinv(dimension / 2, tail)))


KERNELS: dict[str, Kernel] = {
    "matern32": Matern(1.5),
    "matern52": Matern(2.5),
    "gaussian": Gaussian(),
}


def squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """(k, d) and (n, d) to (k, n), by one matrix product."""
    return torch.addmm(b.square().sum(1), a, b.T, alpha=-2).add_(a.square().sum(1, keepdim=True))


def design_distances(x: Tensor) -> Tensor:
    """Squared distances (n, n) within a design, exact enough for near-duplicates to factor."""
    if x.shape[1] > 8 and x.square().sum(1).max() < 500:  # rounding stays far under the nugget
        return squared_distances(x, x).clamp_(min=0).fill_diagonal_(0)
    return torch.cdist(x, x, compute_mode="donot_use_mm_for_euclid_dist").square_()
