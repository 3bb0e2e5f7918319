"""Universal kriging of many columns at once. They share the correlation, and so its factors."""

import math
from collections.abc import Callable
from functools import cached_property

import torch
from torch import Generator, Tensor

from agent.surrogate.arrays.trend import Basis
from agent.surrogate.device import work_size
from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import Prior, correlate, design_distances, squared_distances
from agent.surrogate.gp.paths import draw_waves


class Process:
    """Its prior has a variance of 1, and its nugget is part of the margin."""

    def __init__(self, prior: Prior, basis: Basis, x: Tensor, table: Tensor) -> None:
        self.prior, self.basis, self.x, self.table = prior, basis, x, table
        self._scaled = prior.scaled(x)
        correlation = correlate(prior.kernel, design_distances(self._scaled))
        self.factors = Factors(correlation, prior.nugget, basis(x))

    @property
    def freedom(self) -> int:
        return len(self.x) - len(self.basis.terms)

    def residuals(self) -> Tensor:
        """Whitened, (g, n). Their products estimate the covariance between the columns."""
        return self.factors.residuals(self.table.T)[1] / math.sqrt(self.freedom)

    def blocks(self, x: Tensor) -> tuple[Tensor, ...]:
        found: tuple[Tensor, ...] = x.split(max(64, work_size(x.device) // max(self.table.shape)))
        return found

    def means(self, x: Tensor) -> Tensor:
        """At (k, d), as (k, g)."""
        return _kriged(self._features(x), self._fitted)

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The means, and the standard deviation (k, 1) of a column whose prior's is 1."""
        features = self._features(x)
        explained, unknown = self.factors.project(*features)
        variance = 1 - explained.norm(dim=1).square() + unknown.norm(dim=1).square()
        std = (variance.clamp(min=0) + self.prior.nugget).sqrt()
        return _kriged(features, self._fitted), std[:, None]

    def covariance(self, x: Tensor, other: Tensor) -> Tensor:
        """Of such a column's smooth part."""
        left, right = (self.factors.project(*self._features(each)) for each in (x, other))
        squared = design_distances(self.prior.scaled(x), self.prior.scaled(other))
        return correlate(self.prior.kernel, squared) - left[0] @ right[0].T + left[1] @ right[1].T

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """Errors (n, g), and standard deviations as in `predict`."""
        diagonal = self.factors.precision().diagonal().clamp(min=1e-12)[:, None]
        return self._fitted[1].T / diagonal, diagonal.rsqrt()

    def draw_errors(self, count: int, generator: Generator) -> Callable[[Tensor], Tensor]:
        """So many independent draws of what the mean of such a column misses: (k, d) to (k, count).

        They share their frequencies, which leaves them uncorrelated and saves most of the work.
        """
        like, waves = self.x, draw_waves(self.prior, 1, generator)
        frequencies, dimension = waves.frequencies[0], like.shape[1]
        amplitudes = like.new_empty(2, waves.count, count).normal_(generator=generator)
        amplitudes *= waves.masses.sqrt()[:, None]
        scramble = 1e3 * like.new_empty(dimension + 1, count).normal_(generator=generator)

        def prior(x: Tensor) -> Tensor:
            angles = x @ frequencies
            # The nugget, as a function of x that is normal and unrelated from point to point.
            uniform = torch.addmm(scramble[0], x, scramble[1:]).remainder(1).clamp(1e-12, 1 - 1e-12)
            rough: Tensor = self.prior.nugget**0.5 * torch.special.ndtri(uniform)
            return rough + angles.cos() @ amplitudes[0] + angles.sin() @ amplitudes[1]

        fitted = self.factors.interpolate(prior(like).T)
        return lambda x: prior(x) - _kriged(self._features(x), fitted)

    def _features(self, x: Tensor) -> tuple[Tensor, Tensor]:
        squared = squared_distances(self.prior.scaled(x), self._scaled)
        return correlate(self.prior.kernel, squared), self.basis(x)

    @cached_property
    def _fitted(self) -> tuple[Tensor, Tensor]:
        return self.factors.interpolate(self.table.T)


class Regression(Process):
    """For a trend that leaves nothing to speak of, and length scales so short that no run says
    anything about another. The kernel is then skipped, which is ten times quicker."""

    def means(self, x: Tensor) -> Tensor:
        return self.basis(x) @ self._fitted[0].T

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        terms = self.basis(x)
        unknown = torch.linalg.solve_triangular(
            self.factors.triangle, terms, upper=True, left=False
        )
        variance = 1 + self.prior.nugget + unknown.norm(dim=1, keepdim=True).square()
        return terms @ self._fitted[0].T, variance.sqrt()


def _kriged(features: tuple[Tensor, Tensor], fitted: tuple[Tensor, Tensor]) -> Tensor:
    return torch.addmm(features[1] @ fitted[0].T, features[0], fitted[1].T)
