"""Kriging with an unknown constant mean, on a cached factor (Bect et al., section 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from agent.surrogate.kernels import Matern, design_distances, squared_distances

BLOCK = 1 << 17  # numbers in a work array: stays in the cache, whatever is asked


@dataclass(frozen=True)
class Prior:
    kernel: Matern
    lengths: Tensor  # (d,)
    variance: float
    nugget: float  # relative to the variance; there for the arithmetic, not for noise


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    x: Tensor  # (n, d)
    y: Tensor  # (n,)

    def mean(self, x: Tensor) -> Tensor:
        """At (..., d), as (...)."""
        level, weights = self._fitted
        means = [self.correlation(block) @ weights[0] for block in self._blocks(x.flatten(0, -2))]
        return torch.cat(means).add_(level).view(x.shape[:-1])

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and standard deviation at (k, d), each (k,)."""
        level, weights = self._fitted
        means, variances = [], []
        for block in self._blocks(x):
            correlation = self.correlation(block)
            explained, unknown = self._project(correlation)
            means.append(correlation @ weights[0] + level)
            variances.append(1 - explained.square().sum(1) + unknown.square())
        variance = torch.cat(variances).clamp(min=torch.finfo(x.dtype).eps)
        return torch.cat(means), (self.prior.variance * variance).sqrt()

    def covariance(self, x: Tensor) -> Tensor:
        """Between the points (k, d), as (k, k)."""
        explained, unknown = self._project(self.correlation(x))
        prior = self.prior.kernel.correlation(design_distances(x / self.prior.lengths))
        return self.prior.variance * (prior - explained @ explained.T + unknown.outer(unknown))

    def believing(self, pending: Tensor) -> "Posterior":
        """As if runs at (k, d) had returned the mean: it stays, and the covariance shrinks."""
        if not len(pending):
            return self
        believed = self.mean(pending)
        return replace(self, x=torch.cat([self.x, pending]), y=torch.cat([self.y, believed]))

    def correlation(self, x: Tensor) -> Tensor:
        """Prior correlation of (k, d) with the design, (k, n)."""
        squared = squared_distances(x / self.prior.lengths, self._scaled)
        return self.prior.kernel.correlation(squared)

    def interpolate(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Levels (m,) and kernel weights (m, n) that krige each row of values (m, n)."""
        white = self._whiten(values)
        levels = white @ self._ones / self._ones.square().sum()
        residuals = white - levels.outer(self._ones)
        weights = torch.linalg.solve_triangular(self._factor, residuals, upper=False, left=False)
        return levels, weights

    @property
    def resolution(self) -> float:
        """The variance that the nugget leaves to a run's result."""
        return self.prior.variance * self.prior.nugget

    def _blocks(self, x: Tensor) -> Sequence[Tensor]:
        blocks: Sequence[Tensor] = x.split(max(256, BLOCK // len(self.x)))
        return blocks

    def _project(self, correlation: Tensor) -> tuple[Tensor, Tensor]:
        """Roots of the variance that the design explains (k, n) and the unknown mean adds (k,)."""
        explained = self._whiten(correlation)
        return explained, (1 - explained @ self._ones) / self._ones.norm()

    def _whiten(self, rows: Tensor) -> Tensor:
        white: Tensor = torch.linalg.solve_triangular(self._factor, rows.T, upper=False)
        return white.T

    @cached_property
    def _scaled(self) -> Tensor:
        return self.x / self.prior.lengths

    @cached_property
    def _factor(self) -> Tensor:
        return factorise(self.prior.kernel, design_distances(self._scaled), self.prior.nugget)

    @cached_property
    def _ones(self) -> Tensor:
        return self._whiten(torch.ones_like(self.y)[None])[0]

    @cached_property
    def _fitted(self) -> tuple[Tensor, Tensor]:
        return self.interpolate(self.y[None])


def factorise(kernel: Matern, squared: Tensor, nugget: float) -> Tensor:
    """The lower Cholesky factor of a design's correlation. No jitter is ever added."""
    correlation = kernel.correlation(squared.clone())
    correlation.diagonal().add_(nugget)
    factor: Tensor = torch.linalg.cholesky(correlation)
    return factor
