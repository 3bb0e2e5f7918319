"""The least of the entries, as one model.

Its draws are the least of a joint draw of all entries. Its mean and covariance answer for the entry
that is likeliest to fail at each point, and `unseen_chance` for the others.
"""

from functools import cached_property
from typing import Any, Self

import torch
from torch import Generator, Tensor

from agent.surrogate.arrays.groups import criticality
from agent.surrogate.arrays.process import Process
from agent.surrogate.device import work_size
from agent.surrogate.normal import PLAUSIBLE, normal_cdf, square_root, union_chance
from agent.surrogate.protocol import Paths, SurrogateModel

# Principal components of the errors that paths draw. What they leave of each entry's variance is
# drawn too, from as many more, so a low rank loses no doubt.
RANK = 16
NEGLIGIBLE = 1e-3  # of the deciding entry's chance of failing, for all the others together
DRAWS = 4  # for the chance that any entry fails at a point; a bound sums thousands of points


class WorstEntry(SurrogateModel):
    def __init__(self, process: Process, stds: Tensor, shapes: Tensor, units: Tensor) -> None:
        """For each column: its prior's standard deviation, a row whose products with the others
        are their correlations, and what it is divided by before they are compared."""
        super().__init__()
        self.process, self.stds, self.shapes, self.units = process, stds, shapes, units
        self.x, self.y = process.x, (process.table / units).amin(1)

    def mean(self, x: Tensor) -> Tensor:
        blocks = self.process.blocks(x.flatten(0, -2))
        least = [(self.process.means(each) / self.units).amin(1) for each in blocks]
        return torch.cat(least).view(x.shape[:-1])

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return self.deciding(x)[1:]

    def deciding(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The column at each of (k, d), with its mean and its standard deviation."""
        found = []
        for block in self.process.blocks(x):
            means, std, column = self._columns(block)
            found.append((column, means.gather(1, column), std * self._scales[column]))
        column, mean, std = (torch.cat(each)[:, 0] for each in zip(*found, strict=True))
        return column, mean, std

    def unseen_chance(self, x: Tensor, generator: Generator) -> Tensor:
        found = []
        for block in self.process.blocks(x):
            z, seen, rows = self._contested(block)
            found.append(torch.zeros_like(seen))
            if len(rows):
                anyone = union_chance(z[rows].repeat(DRAWS, 1), self._root, generator)
                found[-1][rows] = anyone.view(DRAWS, -1).mean(0) - seen[rows]
        return torch.cat(found)

    def joint_draws(self, x: Tensor, count: int, generator: Generator) -> Tensor:
        if not len(self._contested(x)[2]):
            return super().joint_draws(x, count, generator)
        shared = self.process.covariance(x, x)
        shared.diagonal().add_(self.process.prior.nugget)
        root, mixing, means = square_root(shared), self._mixing(), self._columns(x)[0]
        together, found = max(8, work_size(x.device) // means.numel()), []
        for start in range(0, count, together):
            shape = len(x), min(together, count - start), len(mixing)
            noise = x.new_empty(shape, dtype=torch.float32).normal_(generator=generator)
            errors = (root @ noise.flatten(1).to(x.dtype)).view(shape)
            found.append((errors @ mixing).add_(means[:, None]).amin(2).T)
        return torch.cat(found)

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        left = self._loadings[self.deciding(x)[0]]
        if other is not None:
            right = self._loadings[self.deciding(other)[0]]
            return self.process.covariance(x, other) * (left @ right.T)
        shared = self.process.covariance(x, x)
        shared.diagonal().add_(self.process.prior.nugget)
        return shared * (left @ left.T)

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> Self:
        """One number cannot say what each entry was, so all are taken to be off alike."""
        old = self.process
        rows = old.means(X) + (Y - self.mean(X)[:, None]) * self.units
        x, table = torch.cat([old.x, X]), torch.cat([old.table, rows])
        process = type(old)(old.prior, old.basis, x, table)
        return type(self)(process, self.stds, self.shapes, self.units)

    def widened(self, factor: float) -> Self:
        return type(self)(self.process, self.stds * factor, self.shapes, self.units)

    def lowered(self, level: float) -> Self:
        """Every entry's margin falls by the `level`, before it is divided by its unit."""
        old = self.process
        process = type(old)(old.prior, old.basis, old.x, old.table - level)
        return type(self)(process, self.stds, self.shapes, self.units)

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        process, mixing = self.process, self._mixing()
        errors = [process.draw_errors(len(mixing), generator) for _ in range(count)]

        def paths(rows: Tensor, x: Tensor) -> Tensor:
            found = [
                (process.means(block) / self.units + errors[row](block) @ mixing).amin(1)
                for row, own in zip(rows.tolist(), x, strict=True)
                for block in process.blocks(own)
            ]
            return torch.cat(found).view(x.shape[:2])

        return paths

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """The error lies between those of two entries: the least, and the one expected to be."""
        errors, std = self.process.leave_one_out()
        table, scales = self.process.table / self.units, self._scales
        expected, column = (table - errors / self.units).min(1)
        return self.y - expected, std[:, 0] * scales[column].maximum(scales[table.argmin(1)])

    def relevance(self) -> Tensor:
        steps = 2 * torch.eye(self.x.shape[1], dtype=self.x.dtype, device=self.x.device)
        means = self.process.means(torch.cat([0 * steps[:1], steps, -steps])) / self.units
        changes = (means[1:] - means[0]).abs() * criticality(self.process.table)
        return changes.view(2, len(steps), -1).amax((0, 2))

    def _columns(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """All means (k, g), the process's standard deviation, and the deciding column, (k, 1)."""
        means, std = self.process.predict(x)
        means = means / self.units
        lowest, column = torch.addcmul(means, std, self._scales, value=-PLAUSIBLE).min(1, True)
        # Where none can plausibly fail, the one that comes nearest leads a search best.
        return means, std, column.where(lowest > 0, (means / self._scales).min(1, True).indices)

    def _contested(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Means over standard deviations (k, g), the deciding column's chance of failing, and the
        numbers of the points at which the others add to that."""
        means, std, column = self._columns(x)
        z = means / (std * self._scales)
        chances = normal_cdf(-z)
        seen = chances.gather(1, column)[:, 0]
        adding = (chances.sum(1) > (1 + NEGLIGIBLE) * seen + 1e-30) & (seen < 1 - NEGLIGIBLE)
        return z, seen, adding.nonzero()[:, 0]

    @cached_property
    def _scales(self) -> Tensor:
        return self.stds / self.units

    @cached_property
    def _root(self) -> Tensor:
        """Of the correlation between the columns, with as few components as it needs."""
        root: Tensor = torch.linalg.qr(self.shapes.T, mode="r").R.T
        return root

    @cached_property
    def _loadings(self) -> Tensor:
        return self.shapes * self._scales[:, None]

    def _mixing(self) -> Tensor:
        """From independent errors to those of the columns, (components, g)."""
        weights = criticality(self.process.table)[:, None]
        axes = torch.linalg.svd(self.shapes * weights, full_matrices=False).Vh[:RANK]
        shared = axes @ self.shapes.T
        left = (1 - shared.square().sum(0)).clamp(min=0).sqrt()
        turns = torch.arange(len(left), device=left.device) % RANK
        own = torch.nn.functional.one_hot(turns).T * left
        return torch.cat([shared, own]) * self._scales
