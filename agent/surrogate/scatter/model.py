"""The margin of a random simulator, as a function of the inputs and of the seed's score.

Its paths are exact for drawn weights. Its mean and covariance, which lead the searches, are those
of the first order in the weights.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self

import torch
from torch import Generator, Tensor

from agent.surrogate.protocol import Paths, PathsTogether, SurrogateModel
from agent.surrogate.scatter.regression import Regression, information
from agent.surrogate.scatter.shape import SIZE, interpolate, quantiles

BLOCK = 1024  # points at a time
SWAMPED = 3.0  # a score. A run alone tells as much about the margin there as about any extreme


class ScatterModel(SurrogateModel):
    def __init__(
        self,
        solve: Callable[[Tensor, Tensor], Regression],
        x: Tensor,
        y: Tensor,
        inputs: Sequence[int],
        seed: int,
    ) -> None:
        """Of the coordinates, it depends on the `inputs`, and `seed` is its score."""
        super().__init__()
        self.x, self.y, self.inputs, self.seed, self._solve = x, y, list(inputs), seed, solve
        self.regression = solve(x[:, self.inputs], y)
        self.level, self.factor = 0.0, 1.0
        self._take(self.regression.precision)

    def mean(self, x: Tensor) -> Tensor:
        own = self.regression
        table = own.shape.table[None]
        means = [
            self._margins(each, own.weights[None], table)[0]
            for each in x.flatten(0, -2).split(BLOCK)
        ]
        return torch.cat(means).view(x.shape[:-1])

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        blocks = [(mean, root.norm(dim=1)) for mean, root in map(self._first_order, x.split(BLOCK))]
        mean, std = map(torch.cat, zip(*blocks, strict=True))
        return mean, std

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        root = self._first_order(x)[1]
        return root @ (root if other is None else self._first_order(other)[1]).T

    def run_variance(self, x: Tensor, std: Tensor) -> Tensor:
        """A run shows the margin at a score no better than Cramér and Rao allow."""
        own, shape = self.regression, self.regression.shape
        quantile = interpolate(shape.table[None], x[:, self.seed])[0]
        pulls = torch.stack([torch.ones_like(quantile), -quantile], 1)
        least = (pulls @ shape.information[:2, :2].inverse() * pulls).sum(1)
        return std**2 + least * (2 * own.values(own.basis(x[:, self.inputs]), own.weights)[1]).exp()

    def believing(self, pending: Tensor) -> Self:
        own, model = self.regression, self._copy()
        at = own.surface(own.basis(pending[:, self.inputs]), own.weights)
        model._take(self._precision + information(at, own.shape))
        return model

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> Self:
        x, y = torch.cat([self.x, X]), torch.cat([self.y, Y[:, 0]]) + self.level
        model = type(self)(self._solve, x, y, self.inputs, self.seed)
        return model.lowered(self.level).widened(self.factor)

    def widened(self, factor: float) -> Self:
        return self._copy(factor=self.factor * factor)

    def lowered(self, level: float) -> Self:
        return self._copy(level=self.level + level, y=self.y - level)

    def draw_together(self, count: int, generator: Generator) -> PathsTogether:
        errors = self.x.new_empty(count, len(self._root) + 1)
        errors.normal_(0, self.factor, generator=generator)
        weights = self.regression.weights + errors[:, 1:] @ self._root.T
        tables = quantiles(weights[:, -SIZE:])

        def paths(rows: Tensor, x: Tensor) -> Tensor:
            drawn = weights[rows], tables[rows], errors[rows, :1]
            return torch.cat([self._margins(block, *drawn) for block in x.split(BLOCK)], 1)

        return paths

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        together = self.draw_together(count, generator)

        def paths(rows: Tensor, x: Tensor) -> Tensor:
            pairs = zip(rows[:, None], x, strict=True)
            return torch.cat([together(row, own) for row, own in pairs])

        return paths

    def joint_draws(self, x: Tensor, count: int, generator: Generator) -> Tensor:
        return self.draw_together(count, generator)(torch.arange(count, device=x.device), x)

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """Of the median, against the most doubt that one run could leave."""
        far = self.x.index_fill(1, self.x.new_tensor([self.seed]).long(), SWAMPED)
        return self.y - self.mean(self.x), self.run_variance(far, 0 * self.y).sqrt()

    def relevance(self) -> Tensor:
        steps = torch.eye(self.x.shape[1], dtype=self.x.dtype, device=self.x.device) / 2
        near = self.x[self.y.argsort(stable=True)[:20], None]
        return (self.mean(near + steps) - self.mean(near - steps)).abs().mean(0)

    def _margins(
        self, x: Tensor, weights: Tensor, tables: Tensor, own: Tensor | float = 0.0
    ) -> Tensor:
        """Of each of m weights and shapes, (m, k). `own` scales what the features leave out."""
        basis = self.regression.basis(x[:, self.inputs])
        location, log_scale = self.regression.values(basis, weights)
        location = location + own * self.regression.features[0].unexplained(basis[0])
        return location - log_scale.exp() * interpolate(tables, x[:, self.seed]) - self.level

    def _first_order(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The mean, and a root of the covariance."""
        own, shape = self.regression, self.regression.shape
        at = own.surface(basis := own.basis(x[:, self.inputs]), own.weights)
        tables = torch.cat([shape.table[None], shape.derivatives])
        scatter = (at.log_scale.exp() * interpolate(tables, x[:, self.seed])).T
        slopes = torch.cat([at.by_location - scatter[:, :1] * at.by_log_scale, -scatter[:, 1:]], 1)
        root = torch.cat([slopes @ self._root, own.features[0].unexplained(basis[0])[:, None]], 1)
        return at.location - scatter[:, 0] - self.level, self.factor * root

    def _take(self, precision: Tensor) -> None:
        self._precision = precision
        self._root: Tensor = torch.linalg.cholesky(precision).inverse().T

    def _copy(self, **changed: Any) -> Self:
        model = copy(self)
        model.__dict__.update(changed)
        return model
