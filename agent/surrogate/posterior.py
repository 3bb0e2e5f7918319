"""Universal kriging on cached factors (Bect et al., section 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from agent.surrogate.kernels import Kernel, design_distances, squared_distances
from agent.surrogate.trends import basis

BLOCK = 1 << 17  # numbers in a work array: stays in the cache, whatever is asked


@dataclass(frozen=True)
class Prior:
    kernel: Kernel
    lengths: Tensor  # (d,)
    variance: float
    nugget: float  # white noise, relative to the variance
    degree: int = 0  # of the trend
    rough: bool = False  # whether that noise is part of the margin, and so can make it fail


class Factors:
    """A design's correlation R = L L', and its whitened trend basis inv(L) F = Q T.

    No jitter is ever added: the nugget is part of the model.
    """

    def __init__(self, correlation: Tensor, nugget: float | Tensor, trend: Tensor) -> None:
        """Overwrites `correlation`, (n, n). `trend` is F, (n, terms)."""
        correlation.diagonal().add_(nugget)
        self.lower: Tensor = torch.linalg.cholesky(correlation)
        factored: tuple[Tensor, Tensor] = torch.linalg.qr(self.whiten(trend.T).T)
        self.span, self.triangle = factored

    def whiten(self, rows: Tensor) -> Tensor:
        white: Tensor = torch.linalg.solve_triangular(self.lower, rows.T, upper=False)
        return white.T

    def residuals(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Rows of values (m, n), whitened and split into the trend's part and the rest."""
        white = self.whiten(rows)
        explained = white @ self.span
        return explained, white - explained @ self.span.T

    def weights(self, white: Tensor) -> Tensor:
        """From whitened rows (m, n) to weights on the kernel's columns."""
        weights: Tensor = torch.linalg.solve_triangular(self.lower, white, upper=False, left=False)
        return weights

    def precision(self) -> Tensor:
        """The inverse correlation of what the trend leaves, (n, n)."""
        spanned = self.weights(self.span.T)
        return torch.cholesky_inverse(self.lower).addmm_(spanned.T, spanned, alpha=-1)


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    x: Tensor  # (n, d)
    y: Tensor  # (n,)
    noise: Tensor | None = None  # (n,) of each value, beyond the nugget and relative like it

    def mean(self, x: Tensor) -> Tensor:
        """At (..., d), as (...)."""
        blocks = self._blocks(x.flatten(0, -2))
        means = [self._mean(block, self.correlation(block)) for block in blocks]
        return torch.cat(means).view(x.shape[:-1])

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and standard deviation at (k, d), each (k,). The latter includes `scatter`."""
        means, variances = [], []
        for block in self._blocks(x):
            correlation = self.correlation(block)
            explained, unknown = self._project(block, correlation)
            means.append(self._mean(block, correlation))
            variances.append(1 - explained.square_().sum(1) + unknown.square_().sum(1))
        variance = torch.cat(variances).clamp(min=torch.finfo(x.dtype).eps)
        return torch.cat(means), (self.prior.variance * variance + self.scatter).sqrt()

    def covariance(self, x: Tensor) -> Tensor:
        """Between the points (k, d), as (k, k). It leaves out `scatter`."""
        explained, unknown = self._project(x, self.correlation(x))
        prior = self.prior.kernel.correlation(design_distances(x / self.prior.lengths))
        return self.prior.variance * (prior - explained @ explained.T + unknown @ unknown.T)

    def believing(self, pending: Tensor) -> "Posterior":
        """As if runs at (k, d) had returned the mean: it stays, and the covariance shrinks."""
        if not len(pending):
            return self
        x, y = torch.cat([self.x, pending]), torch.cat([self.y, self.mean(pending)])
        noise = None if self.noise is None else torch.cat([self.noise, y.new_zeros(len(pending))])
        return Posterior(self.prior, x, y, noise)

    def widened(self, factor: float) -> "Posterior":
        return replace(self, prior=replace(self.prior, variance=self.prior.variance * factor**2))

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """Each run's error, and its standard deviation, when predicted from all the others."""
        diagonal = self._factors.precision().diagonal()
        return self._fitted[1][0] / diagonal, (self.prior.variance / diagonal).sqrt()

    def correlation(self, x: Tensor) -> Tensor:
        """Prior correlation of (k, d) with the design, (k, n)."""
        squared = squared_distances(x / self.prior.lengths, self._scaled)
        return self.prior.kernel.correlation(squared)

    def interpolate(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Trend coefficients (m, terms) and kernel weights (m, n) that krige rows of values."""
        explained, rest = self._factors.residuals(values)
        trend = torch.linalg.solve_triangular(self._factors.triangle, explained.T, upper=True).T
        return trend, self._factors.weights(rest)

    @property
    def resolution(self) -> float:
        """The variance that the nugget leaves to a run's result."""
        return self.prior.variance * self.prior.nugget

    @property
    def scatter(self) -> float:
        """The variance of the margin about the smooth process. No run can reduce it."""
        return self.resolution if self.prior.rough else 0.0

    def _blocks(self, x: Tensor) -> Sequence[Tensor]:
        blocks: Sequence[Tensor] = x.split(max(256, BLOCK // len(self.x)))
        return blocks

    def _mean(self, x: Tensor, correlation: Tensor) -> Tensor:
        trend, weights = self._fitted
        return torch.addmv(basis(x, self.prior.degree) @ trend[0], correlation, weights[0])

    def _project(self, x: Tensor, correlation: Tensor) -> tuple[Tensor, Tensor]:
        """Roots of the variance that the design explains, and that the unknown trend adds."""
        factors = self._factors
        explained = factors.whiten(correlation)
        trend = basis(x, self.prior.degree)
        scaled = torch.linalg.solve_triangular(factors.triangle, trend, upper=True, left=False)
        return explained, scaled - explained @ factors.span

    @cached_property
    def _scaled(self) -> Tensor:
        return self.x / self.prior.lengths

    @cached_property
    def _factors(self) -> Factors:
        correlation = self.prior.kernel.correlation(design_distances(self._scaled))
        nuggets = self.prior.nugget + (0 if self.noise is None else self.noise)
        return Factors(correlation, nuggets, basis(self.x, self.prior.degree))

    @cached_property
    def _fitted(self) -> tuple[Tensor, Tensor]:
        return self.interpolate(self.y[None])
