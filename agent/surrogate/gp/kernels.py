"""Stationary correlation functions, with what fitting and path sampling need to know of each."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from scipy.special import betaincinv, gammainccinv
from torch import Tensor

from agent.problem.inputs.marginal import Array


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


@dataclass(frozen=True)
class Prior:
    kernel: Kernel
    lengths: Tensor  # (d,)
    variance: float
    nugget: float  # white noise, relative to the variance
    degree: int = 0  # of the trend
    rough: bool = False  # whether that noise is part of the margin, and so can make it fail
    slopes: Tensor | None = None  # of a random plane that is added; see `plane_terms`

    def diagonal(self, x: Tensor) -> Tensor:
        """The variance at (..., d), over `variance`."""
        if self.slopes is None:
            return x.new_ones(x.shape[:-1])
        return 1 + plane_terms(x, self.slopes).square().sum(-1)

    def with_plane(self, correlation: Tensor, x: Tensor, other: Tensor) -> Tensor:
        """From the process's `correlation` of (..., k, d) with (..., j, d), that of the sum."""
        if self.slopes is None:
            return correlation
        return correlation + plane_terms(x, self.slopes) @ plane_terms(other, self.slopes).mT

    def scaled(self, x: Tensor) -> Tensor:
        """In length scales."""
        return x / self.lengths


def plane_terms(x: Tensor, slopes: Tensor) -> Tensor:
    """Each input, and then a slope and a bend that all inputs share, as like parts do: (..., d) to
    (..., d + 2). `slopes` are their standard deviations, over that of the process."""
    d = x.shape[-1]
    shared = x.sum(-1, keepdim=True), (x.square().sum(-1, keepdim=True) - d) / math.sqrt(2)
    return torch.cat([x, *(each / math.sqrt(d) for each in shared)], -1) * slopes


def correlate(kernel: Kernel, squared: Tensor) -> Tensor:
    """`kernel.correlation`, with a gradient where one is asked for."""
    if not squared.requires_grad:
        return kernel.correlation(squared)
    correlation: Tensor = _WithSlope.apply(squared, kernel)  # type: ignore[no-untyped-call]
    return correlation.clone()  # callers add the nugget in place


class _WithSlope(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, squared: Tensor, kernel: Kernel) -> Tensor:
        context.slope = kernel.slope(squared.clamp(min=0))
        return kernel.correlation(squared.clone())

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient * context.slope / -2, None


def squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """(..., k, d) and (..., n, d) to (..., k, n), by one matrix product."""
    left, right = a.square().sum(-1, keepdim=True), b.square().sum(-1)
    if a.ndim == b.ndim == 2:
        return torch.addmm(right, a, b.T, alpha=-2).add_(left)
    return right[..., None, :] - 2 * a @ b.mT + left


def design_distances(x: Tensor, other: Tensor | None = None) -> Tensor:
    """Squared distances within a design or between two, exact enough for near-duplicates."""
    both = [x] if other is None else [x, other]
    # Then rounding stays far under the nugget, and the product is several times faster.
    if x.shape[-1] > 8 and all(each.numel() and each.square().sum(-1).max() < 500 for each in both):
        squared = squared_distances(x, both[-1]).clamp(min=0)
        if other is None:
            squared.diagonal(dim1=-2, dim2=-1).zero_()
        return squared
    return torch.cdist(x, both[-1], compute_mode="donot_use_mm_for_euclid_dist").square()
