"""All that bounds, criteria and reports know of a surrogate."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import torch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from torch import Generator, Tensor

from agent.surrogate.normal import square_root

# Fixed functions. Those numbered (p,), each at its own points (p, k, d), give (p, k).
Paths = Callable[[Tensor, Tensor], Tensor]
PathsTogether = Callable[[Tensor, Tensor], Tensor]  # the same, but all at the same points (k, d)


class GaussianModel(Model):  # type: ignore[misc]
    """A BoTorch model with one output, whose `posterior` follows from its moments.

    BoTorch's ready-made models suit noisy data: they raise the noise to a floor, add jitter and
    clamp small variances, and all of that distorts a rare probability. Ours do none of it.
    """

    num_outputs = 1
    batch_shape = torch.Size()
    resolution = 0.0  # the variance of a run's result about the smooth function

    @abstractmethod
    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and standard deviation at (k, d), each (k,). The latter includes any scatter."""

    def mean(self, x: Tensor) -> Tensor:
        """At (..., d), as (...)."""
        return self.predict(x.flatten(0, -2))[0].view(x.shape[:-1])

    @abstractmethod
    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        """Of the smooth function, between (k, d) and (j, d) or else itself, as (k, j)."""

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: Any = None,
    ) -> Any:
        """The joint law at (..., k, d). Noise that is given is a variance, (..., k, 1)."""
        mean, covariance = self._moments(X)
        if isinstance(observation_noise, Tensor):
            covariance = covariance + observation_noise * _identity(X)
        elif observation_noise:
            covariance = covariance + self.resolution * _identity(X)
        covariance = ((covariance + covariance.mT) / 2).expand(*mean.shape, -1)
        posterior = _Unclamped(MultivariateNormal(mean, to_linear_operator(covariance)))
        return posterior_transform(posterior=posterior, X=X) if posterior_transform else posterior

    def _moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Batch by batch. A model that can do better overrides this."""
        covariances = [self.covariance(each) for each in X.reshape(-1, *X.shape[-2:])]
        return self.mean(X), torch.stack(covariances).view(*X.shape[:-1], -1)


class SurrogateModel(GaussianModel):
    """A smooth function of the coordinates that is negative on failure, given the runs.

    It never changes: conditioning and widening return a new model.
    """

    x: Tensor  # (n, d)
    y: Tensor  # (n,)
    scatter = 0.0  # the part of `resolution` that is in the margin itself, and can make it fail
    only_signs = False  # whether a run shows little more than on which side it is

    @abstractmethod
    def condition_on_observations(self, X: Tensor, Y: Tensor, **kwargs: Any) -> Self:
        """With the results Y (k, 1) at X (k, d) too, and the same prior."""

    @abstractmethod
    def widened(self, factor: float) -> Self:
        """As if its errors were so many times larger than it thinks."""

    @abstractmethod
    def draw_paths(self, count: int, generator: Generator) -> Paths:
        """Independent draws of the whole smooth function."""

    @abstractmethod
    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """Each run's error, and its standard deviation, when predicted from all the others."""

    @abstractmethod
    def relevance(self) -> Tensor:
        """How fast the function changes along each input, in any unit, (d,)."""

    def draw_together(self, count: int, generator: Generator) -> PathsTogether:
        """Paths that are only ever wanted at the same points. A model may make more of that."""
        paths = self.draw_paths(count, generator)
        return lambda rows, x: paths(rows, x.expand(len(rows), -1, -1))

    def unseen_chance(self, x: Tensor, generator: Generator) -> Tensor:
        """The chance of failing at (k, d) beyond what `predict` implies, if the model is not
        normal at each point. It may be a random estimate, but must be unbiased."""
        return x.new_zeros(len(x))

    def joint_draws(self, x: Tensor, count: int, generator: Generator) -> Tensor:
        """Exact draws at (k, d), as (count, k)."""
        mean, std = self.predict(x)
        root = square_root(self.covariance(x) / std.outer(std))
        return mean + std * (x.new_empty(count, len(x)).normal_(generator=generator) @ root.T)

    def resolving(self, count: int) -> Self:
        """The same, if it can give so many independent draws; and else a model that can."""
        return self

    def lowered(self, level: float) -> "SurrogateModel":
        """The same function, less a `level`. A model that is not normal overrides this."""
        return Lowered(self, level)

    def believing(self, pending: Tensor) -> Self:
        """As if runs at (k, d) had returned the mean: it stays, and the covariance shrinks."""
        if not len(pending):
            return self
        return self.condition_on_observations(pending, self.mean(pending)[:, None])

    def run_variance(self, x: Tensor, std: Tensor) -> Tensor:
        """Of what a new run at (k, d) shows of the function, where `predict` gave `std`."""
        return std**2 + (self.resolution - self.scatter)


class Lowered(SurrogateModel):
    """Another model, less a `level`."""

    def __init__(self, model: SurrogateModel, level: float) -> None:
        super().__init__()
        self.model, self.level = model, level
        self.resolution, self.scatter = model.resolution, getattr(model, "scatter", 0.0)
        if isinstance(model, SurrogateModel):  # and not one that is only to be looked at
            self.x, self.y = model.x, model.y - level

    def mean(self, x: Tensor) -> Tensor:
        return self.model.mean(x) - self.level

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        mean, std = self.model.predict(x)
        return mean - self.level, std

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        return self.model.covariance(x, other)

    def condition_on_observations(self, X: Tensor, Y: Tensor, **kwargs: Any) -> Self:
        model = self.model.condition_on_observations(X, Y + self.level, **kwargs)
        return type(self)(model, self.level)

    def widened(self, factor: float) -> Self:
        return type(self)(self.model.widened(factor), self.level)

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        paths = self.model.draw_paths(count, generator)
        return lambda rows, x: paths(rows, x) - self.level

    def draw_together(self, count: int, generator: Generator) -> PathsTogether:
        paths = self.model.draw_together(count, generator)
        return lambda rows, x: paths(rows, x) - self.level

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        return self.model.leave_one_out()

    def relevance(self) -> Tensor:
        return self.model.relevance()


class _Unclamped(GPyTorchPosterior):  # type: ignore[misc]
    @property
    def variance(self) -> Any:
        diagonal = self.distribution.lazy_covariance_matrix.diagonal(dim1=-2, dim2=-1)
        return diagonal.clamp(min=0).unsqueeze(-1)


def _identity(X: Tensor) -> Tensor:
    return torch.eye(X.shape[-2], dtype=X.dtype, device=X.device)
