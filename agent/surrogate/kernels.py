"""Stationary correlation functions, with what fitting and path sampling need to know of each."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import betaincinv
from torch import Tensor

from agent.problem.marginal import Array


@dataclass(frozen=True)
class Matern:
    """Smoothness 3/2 or 5/2. Distances are in length scales."""

    smoothness: float

    def correlation(self, squared: Tensor) -> Tensor:
        """From squared distances, which it overwrites: this is the hottest loop."""
        squared = squared.mul_(2 * self.smoothness).clamp_(min=1e-300)
        r = squared.rsqrt().mul_(squared)  # twice as fast as sqrt, as exp2 is than exp
        polynomial = r + 1 if self.smoothness == 1.5 else squared.div_(3).add_(r).add_(1)
        return polynomial.mul_(r.mul_(-1 / math.log(2)).exp2_())

    def slope(self, squared: Tensor) -> Tensor:
        """Minus twice the derivative of the correlation in the squared distance."""
        r = (2 * self.smoothness * squared).sqrt()
        return (3 if self.smoothness == 1.5 else 5 / 3 * (1 + r)) * torch.exp(-r)

    def frequency(self, tail: Array, dimension: int) -> Array:
        """The norm of the frequency beyond which the spectrum has the mass `tail`."""
        share = betaincinv(self.smoothness, dimension / 2, tail)
        return np.asarray(np.sqrt(2 * self.smoothness * (1 - share) / share))


KERNELS = {"matern32": Matern(1.5), "matern52": Matern(2.5)}


def squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """(k, d) and (n, d) to (k, n), by one matrix product."""
    return torch.addmm(b.square().sum(1), a, b.T, alpha=-2).add_(a.square().sum(1, keepdim=True))


def design_distances(x: Tensor) -> Tensor:
    """Squared distances (n, n) within a design, exact for near-duplicates so that it factors."""
    return torch.cdist(x, x, compute_mode="donot_use_mm_for_euclid_dist").square_()
