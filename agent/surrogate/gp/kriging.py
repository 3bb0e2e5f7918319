"""Universal kriging on cached factors (Bect et al., section 2.3), as a BoTorch model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import torch
from botorch.models.model import FantasizeMixin
from numpy import broadcast_shapes  # torch's takes over a second to load
from torch import Generator, Tensor

from agent.surrogate.device import work_size
from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import (
    Prior,
    correlate,
    design_distances,
    plane_terms,
    squared_distances,
)
from agent.surrogate.gp.paths import draw_shared_waves, draw_waves, in_blocks
from agent.surrogate.gp.trends import basis
from agent.surrogate.protocol import Paths, PathsTogether, SurrogateModel


class Kriging(SurrogateModel, FantasizeMixin):  # type: ignore[misc]
    """Once it is conditioned on batches, only BoTorch's own methods apply to it."""

    likelihood = None  # `fantasize` looks for one, and a deterministic simulator has none
    noise: Tensor

    def __init__(self, prior: Prior, x: Tensor, y: Tensor, noise: Tensor | None = None) -> None:
        """`noise`, (n,), is that of each value: beyond the nugget, and relative like it."""
        super().__init__()
        self._given = prior
        state = {
            "x": x,
            "y": y,
            "noise": x.new_zeros(x.shape[-2]) if noise is None else noise,
            "lengths": prior.lengths.clone(),
            "variances": x.new_tensor([prior.variance, prior.nugget]),
        }
        state |= {} if prior.slopes is None else {"slopes": prior.slopes.clone()}
        for name, value in state.items():
            self.register_buffer(name, value)

    @cached_property
    def prior(self) -> Prior:
        variance, nugget = self.variances.tolist()
        scales = {"lengths": self.lengths, "slopes": self._buffers.get("slopes")}
        return replace(self._given, variance=variance, nugget=nugget, **scales)

    @property
    def batch_shape(self) -> torch.Size:  # type: ignore[override]
        return self.y.shape[:-1]

    @property
    def resolution(self) -> float:  # type: ignore[override]
        return self.prior.variance * self.prior.nugget

    @property
    def scatter(self) -> float:  # type: ignore[override]
        return self.resolution if self.prior.rough else 0.0

    def mean(self, x: Tensor) -> Tensor:
        means = [self._mean(block, self._correlation(block)) for block in self._blocks(x)]
        return torch.cat(means).view(x.shape[:-1])

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        means, variances = [], []
        for block in self._blocks(x):
            correlation = self._correlation(block)
            explained, unknown = self._project(block, correlation)
            means.append(self._mean(block, correlation))
            left = self.prior.diagonal(block) - explained.norm(dim=1).square()
            variances.append(left + unknown.square().sum(1))
        variance = torch.cat(variances).clamp(min=torch.finfo(x.dtype).eps)
        return torch.cat(means), (self.prior.variance * variance + self.scatter).sqrt()

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        prior, left = self.prior, self._project(x, self._correlation(x))
        if other is None:
            right, squared = left, design_distances(prior.scaled(x))
        else:
            right = self._project(other, self._correlation(other))
            squared = design_distances(prior.scaled(x), prior.scaled(other))
        whole = prior.with_plane(correlate(prior.kernel, squared), x, x if other is None else other)
        return prior.variance * (whole - left[0] @ right[0].mT + left[1] @ right[1].mT)

    def run_moments(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and covariance of what runs at (k, d) would return."""
        covariance = self.covariance(x)
        covariance.diagonal().clamp_(min=0).add_(self.resolution)
        return self.mean(x), covariance

    def condition_on_observations(
        self, X: Tensor, Y: Tensor, noise: Tensor | None = None, **_: Any
    ) -> Self:
        """With Y (..., k, 1) at X (..., k, d) too. `noise`, like Y, is its variance.

        Batches that differ only in Y, as fantasies do, share one factorisation.
        """
        more = X.new_zeros(X.shape[-2]) if noise is None else noise[..., 0] / self.prior.variance
        x, noises = (
            _append(self.x, X, 2),
            _append(self.noise, more.expand(*more.shape[:-1], X.shape[-2]), 1),
        )
        x = x.expand(*broadcast_shapes(x.shape[:-1], noises.shape), -1)
        y = _append(self.y, Y[..., 0], 1)
        y = y.expand(broadcast_shapes(x.shape[:-1], y.shape))
        return type(self)(self.prior, x, y, noises)

    def widened(self, factor: float) -> Self:
        prior = replace(self.prior, variance=self.prior.variance * factor**2)
        return type(self)(prior, self.x, self.y, self.noise)

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        """Matheron's rule: a draw from the prior, plus the kriging of what it misses."""
        waves = draw_waves(self.prior, count, generator)
        rows = torch.arange(count, device=self.x.device)
        drawn = torch.cat([waves(row, self.x[None]) for row in rows.split(1)])
        trends, weights, planes = self._corrections(drawn, generator)
        slopes = self.prior.slopes

        def block(rows: Tensor, x: Tensor) -> Tensor:
            correlation = self._process(x.flatten(0, 1)).unflatten(0, x.shape[:2])
            update = torch.bmm(correlation, weights[rows, :, None]).squeeze(2)
            trend = torch.bmm(basis(x, self.prior.degree), trends[rows, :, None]).squeeze(2)
            if slopes is not None:
                trend += torch.bmm(plane_terms(x, slopes), planes[rows, :, None]).squeeze(2)
            return waves(rows, x) + update + trend

        return in_blocks(block, max(waves.count, len(self.y)))

    def draw_together(self, count: int, generator: Generator) -> PathsTogether:
        waves = draw_shared_waves(self.prior, count, generator)
        trends, weights, planes = self._corrections(waves(self.x), generator)

        def block(x: Tensor) -> Tensor:
            drawn = waves(x) + weights @ self._process(x).T + trends @ basis(x, self.prior.degree).T
            slopes = self.prior.slopes
            return drawn if slopes is None else drawn + planes @ plane_terms(x, slopes).T

        return lambda rows, x: torch.cat([block(each)[rows] for each in self._blocks(x)], 1)

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        diagonal = self._factors.precision().diagonal()
        return self._fitted[1][0] / diagonal, (self.prior.variance / diagonal).sqrt()

    def relevance(self) -> Tensor:
        if self.prior.slopes is None:
            return 1 / self.prior.lengths
        plane = (self._fitted[1][0] @ self._terms * self.prior.slopes)[:-2]
        return (self.prior.lengths**-2 + plane.square() / self.prior.variance).sqrt()

    def _corrections(self, drawn: Tensor, generator: Generator) -> tuple[Tensor, Tensor, Tensor]:
        """For draws of the process at the runs, (m, n): the coefficients of the trend, the kernel
        and any plane that take them through the runs."""
        errors = torch.empty_like(drawn).normal_(0, self.resolution**0.5, generator=generator)
        if self.noise.any():
            spread = (self.prior.variance * self.noise).sqrt()
            errors += spread * torch.empty_like(drawn).normal_(generator=generator)
        terms = self.x[:, :0] if self.prior.slopes is None else self._terms
        planes = drawn.new_empty(len(drawn), terms.shape[1])
        planes.normal_(0, self.prior.variance**0.5, generator=generator)
        trends, weights = self._factors.interpolate(self.y - drawn - errors - planes @ terms.T)
        return trends, weights, planes + weights @ terms

    def _moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        return self._mean(X, self._correlation(X)), self.covariance(X)

    def _blocks(self, x: Tensor) -> Sequence[Tensor]:
        blocks: Sequence[Tensor] = x.flatten(0, -2).split(
            max(256, work_size(x.device) // len(self.y))
        )
        return blocks

    def _correlation(self, x: Tensor) -> Tensor:
        """Under the prior, of (k, d) with the design, (k, n)."""
        if self.prior.slopes is None:
            return self._process(x)
        return self._process(x) + plane_terms(x, self.prior.slopes) @ self._terms.mT

    def _process(self, x: Tensor) -> Tensor:
        """The same, without any plane."""
        return correlate(self.prior.kernel, squared_distances(self.prior.scaled(x), self._scaled))

    def _mean(self, x: Tensor, correlation: Tensor) -> Tensor:
        trend, weights = self._fitted
        return (basis(x, self.prior.degree) @ trend.mT + correlation @ weights.mT)[..., 0]

    def _project(self, x: Tensor, correlation: Tensor) -> tuple[Tensor, Tensor]:
        return self._factors.project(correlation, basis(x, self.prior.degree))

    @cached_property
    def _scaled(self) -> Tensor:
        return self.prior.scaled(self.x)

    @cached_property
    def _terms(self) -> Tensor:
        assert self.prior.slopes is not None
        return plane_terms(self.x, self.prior.slopes)

    @cached_property
    def _factors(self) -> Factors:
        correlation = correlate(self.prior.kernel, design_distances(self._scaled))
        correlation = self.prior.with_plane(correlation, self.x, self.x)
        return Factors(
            correlation, self.prior.nugget + self.noise, basis(self.x, self.prior.degree)
        )

    @cached_property
    def _fitted(self) -> tuple[Tensor, Tensor]:
        return self._factors.interpolate(self.y[..., None, :])

    def _load_from_state_dict(self, *arguments: Any) -> None:
        for name, buffer in self._buffers.items():  # other models may share it
            self._buffers[name] = buffer.clone()
        super()._load_from_state_dict(*arguments)
        self._forget()

    def _apply(self, *arguments: Any, **keywords: Any) -> Any:
        """Behind `to`, `cuda` and the like."""
        self._forget()
        return super()._apply(*arguments, **keywords)

    def _forget(self) -> None:
        for name in ("prior", "_scaled", "_terms", "_factors", "_fitted"):
            self.__dict__.pop(name, None)


def _append(old: Tensor, new: Tensor, own: int) -> Tensor:
    """Along the runs. Each has `own` dimensions after those of its batch."""
    batch = broadcast_shapes(old.shape[:-own], new.shape[:-own])
    return torch.cat([each.expand(*batch, *each.shape[-own:]) for each in (old, new)], -own)
