"""A model that is a batch of sampled functions, and need not be normal at any point."""

from collections.abc import Callable
from typing import Any, Self

import torch
from torch import Generator, Tensor

from agent.surrogate.normal import normal_cdf
from agent.surrogate.protocol import Paths, SurrogateModel

Functions = Callable[[Tensor], Tensor]  # all m of them at (k, d), as (m, k)


class SampledModel(SurrogateModel):
    """The functions are equally likely. Bounds draw from them, and count how many fail. Their mean
    and covariance only lead the searches and the criteria."""

    def __init__(self, functions: Functions, x: Tensor, y: Tensor) -> None:
        super().__init__()
        self.functions, self.x, self.y = functions, x, y
        self.resolution = 1e-12 * float(y.square().mean())

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        variance, mean = torch.var_mean(self.functions(x), 0, correction=0)
        return mean, (variance + self.resolution).sqrt()

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        left = _centred(self.functions(x))
        return left.T @ (left if other is None else _centred(self.functions(other))) / len(left)

    def unseen_chance(self, x: Tensor, generator: Generator) -> Tensor:
        failing = (self.functions(x) < 0).to(x.dtype).mean(0)
        return failing - normal_cdf(-torch.div(*self.predict(x)))

    def joint_draws(self, x: Tensor, count: int, generator: Generator) -> Tensor:
        return self.functions(x)[self._picked(count, generator)]

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        picked = self._picked(count, generator)
        return lambda rows, x: torch.stack(
            [self.functions(own)[row] for row, own in zip(picked[rows], x, strict=True)]
        )

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> Self:
        """Each function takes the least-squares correction of what it misses, as in an ensemble
        Kalman filter."""
        there = self.functions(X)
        update: Tensor = (Y.T - there) @ torch.linalg.pinv(_centred(there), rtol=1e-6)

        def functions(x: Tensor) -> Tensor:
            return (own := self.functions(x)) + update @ _centred(own)

        return type(self)(functions, torch.cat([self.x, X]), torch.cat([self.y, Y[:, 0]]))

    def widened(self, factor: float) -> Self:
        def functions(x: Tensor) -> Tensor:
            return (own := self.functions(x)) + (factor - 1) * _centred(own)

        return type(self)(functions, self.x, self.y)

    def lowered(self, level: float) -> Self:
        return type(self)(lambda x: self.functions(x) - level, self.x, self.y - level)

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """The functions have seen every run, so these are only their residuals."""
        mean, std = self.predict(self.x)
        return self.y - mean, std

    def relevance(self) -> Tensor:
        steps = torch.eye(self.x.shape[1], dtype=self.x.dtype, device=self.x.device)
        return (self.functions(steps) - self.functions(-steps)).abs().mean(0)

    def _picked(self, count: int, generator: Generator) -> Tensor:
        total = len(self.functions(self.x[:1]))
        return torch.randint(total, (count,), generator=generator, device=self.x.device)


def _centred(values: Tensor) -> Tensor:
    return values - values.mean(0)
