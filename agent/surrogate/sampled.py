"""A model that is a batch of sampled functions, and need not be normal at any point."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Self

import torch
from torch import Generator, Tensor

from agent.surrogate.normal import PLAUSIBLE, normal_cdf, told_by_sign
from agent.surrogate.protocol import Paths, PathsTogether, SurrogateModel

Functions = Callable[[Tensor], Tensor]  # all m of them at (k, d), as (m, k)
BLOCK = 512  # points at a time, so that the functions' values stay in the cache


class Batch(NamedTuple):
    together: Functions
    apart: Paths | None = None  # each at its own points, if that is quicker than all at all


class SampledModel(SurrogateModel):
    """The functions are equally likely. Bounds draw from them, and count how many fail. Their mean
    and covariance only lead the searches and the criteria."""

    def __init__(
        self,
        sample: Callable[[int], Batch],
        x: Tensor,
        y: Tensor,
        only_signs: bool = False,
        slack: float = 0.0,
        count: int = 1,
    ) -> None:
        """`sample` gives at least so many independent functions. Any other level than 0 is known
        only to within the `slack`."""
        super().__init__()
        self.sample, self.x, self.y, self.count = sample, x, y, count
        self.only_signs, self.slack = only_signs, slack
        self.functions, self.apart = sample(count)
        self.resolution = 1e-12 * float(y.square().mean())

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        blocks = [self._moments_of(self.functions(each)) for each in x.split(BLOCK)]
        mean, std = map(torch.cat, zip(*blocks, strict=True))
        return mean, std

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        left = _centred(self.functions(x))
        return left.T @ (left if other is None else _centred(self.functions(other))) / len(left)

    def unseen_chance(self, x: Tensor, generator: Generator) -> Tensor:
        def unseen(values: Tensor) -> Tensor:
            failing = (values < 0).sum(0) / x.new_tensor(len(values))
            return failing - normal_cdf(-torch.div(*self._moments_of(values)))

        return torch.cat([unseen(self.functions(each)) for each in x.split(BLOCK)])

    def run_variance(self, x: Tensor, std: Tensor) -> Tensor:
        variance = super().run_variance(x, std)
        return variance / told_by_sign(self.mean(x) / std) if self.only_signs else variance

    def resolving(self, count: int) -> Self:
        return self._viewed(lambda batch: batch, count=count)

    def joint_draws(self, x: Tensor, count: int, generator: Generator) -> Tensor:
        return self.functions(x)[self._picked(count, generator)]

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        if apart := self.apart:
            picked = self._picked(count, generator)
            return lambda rows, x: apart(picked[rows], x)
        together = self.draw_together(count, generator)
        return lambda rows, x: torch.cat(
            [together(row, own) for row, own in zip(rows[:, None], x, strict=True)]
        )

    def draw_together(self, count: int, generator: Generator) -> PathsTogether:
        picked = self._picked(count, generator)
        return lambda rows, x: torch.cat(
            [self.functions(each)[picked[rows]] for each in x.split(BLOCK)], 1
        )

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> Self:
        """Each function takes the least-squares correction of what it misses, as in an ensemble
        Kalman filter."""

        def corrected(batch: Batch) -> Batch:
            there = (functions := batch.together)(X)
            inverse: Tensor = torch.linalg.pinv(_centred(there), rtol=1e-6)
            return Batch(
                lambda x: (own := functions(x)) + (Y.T - there) @ (inverse @ _centred(own))
            )

        return self._viewed(corrected, x=torch.cat([self.x, X]), y=torch.cat([self.y, Y[:, 0]]))

    def widened(self, factor: float) -> Self:
        return self._viewed(
            lambda batch: Batch(lambda x: (own := batch.together(x)) + (factor - 1) * _centred(own))
        )

    def lowered(self, level: float) -> Self:
        def shifted(batch: Batch) -> Batch:
            functions, apart = batch
            count = len(functions(self.x[:1]))
            ranks = torch.arange(0.5, count, dtype=self.x.dtype, device=self.x.device)
            errors = min(self.slack, abs(level)) * torch.special.ndtri(ranks / count)
            return Batch(
                lambda x: functions(x) - level + errors[:, None],
                apart and (lambda rows, x: apart(rows, x) - level + errors[rows, None]),
            )

        return self._viewed(shifted, y=self.y - level)

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """The functions have seen every run, so these are only their residuals."""
        mean, std = self.predict(self.x)
        return self.y - mean, std

    def relevance(self) -> Tensor:
        steps = torch.eye(self.x.shape[1], dtype=self.x.dtype, device=self.x.device)
        return (self.functions(steps) - self.functions(-steps)).abs().mean(0)

    def _moments_of(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """The spread reaches the lowest function, so that searches find where that alone fails."""
        mean = values.mean(0)
        variance = (values - mean).square().mean(0) + self.resolution
        return mean, variance.sqrt().maximum((mean - values.amin(0)) / PLAUSIBLE)

    def _viewed(self, view: Callable[[Batch], Batch], **changed: Any) -> Self:
        kept = {key: getattr(self, key) for key in ("x", "y", "only_signs", "slack", "count")}
        return type(self)(cache(lambda count: view(self.sample(count))), **kept | changed)

    def _picked(self, count: int, generator: Generator) -> Tensor:
        """None is taken twice before all have been."""
        order = torch.randperm(
            len(self.functions(self.x[:1])), generator=generator, device=self.x.device
        )
        return order[torch.arange(count, device=order.device) % len(order)]


def _centred(values: Tensor) -> Tensor:
    return values - values.mean(0)
