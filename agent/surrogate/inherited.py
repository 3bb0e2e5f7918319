"""The doubt that a model inherits from a covariate, which is only another model's mean.

At a run that both models have made the covariate is exact, and so such runs do not show its errors.
"""

from typing import Any, Self

import torch
from torch import Generator, Tensor

from agent.surrogate.protocol import GaussianModel, Paths, PathsTogether, SurrogateModel
from agent.surrogate.system import System

NEAREST = 12  # runs nearest to the limit state, at which the slope in a covariate is measured
STEP = 0.3  # of the covariate, for that slope


def inheriting(
    system: System, source: GaussianModel, modes: System, column: int, scale: float
) -> System:
    """The covariate in that `column` errs as the `source` does, times the `scale`. The source's
    paths are those of its `modes`."""
    found = []
    for mode in system.modes:
        near = system.x[mode.mean(system.x).abs().argsort(stable=True)[:NEAREST]]
        step = STEP * (torch.arange(near.shape[1], device=near.device) == column)
        slope = float((mode.mean(near + step) - mode.mean(near - step)).median()) / (2 * STEP)
        found.append(Inheriting(mode, source, modes, scale * slope))
    return System(found, system.logic, hidden=system.hidden, x=system.x)


class Inheriting(SurrogateModel):
    """A model, plus a `factor` times the errors of a `source` whose coordinates are its first."""

    def __init__(
        self, own: SurrogateModel, source: GaussianModel, modes: System, factor: float
    ) -> None:
        super().__init__()
        self.own, self.source, self.modes, self.factor = own, source, modes, factor
        self.x, self.y, self.only_signs = own.x, own.y, own.only_signs
        self._inputs = modes.x.shape[1]
        self.resolution, self.scatter = own.resolution, own.scatter

    def mean(self, x: Tensor) -> Tensor:
        return self.own.mean(x)

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        mean, std = self.own.predict(x)
        return mean, std.hypot(self._std(x))

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        ends = (each[:, : self._inputs] for each in (x, other) if each is not None)
        return self.own.covariance(x, other) + self.factor**2 * self.source.covariance(*ends)

    def unseen_chance(self, x: Tensor, generator: Generator) -> Tensor:
        return self.own.unseen_chance(x, generator).clamp(min=0)

    def draw_together(self, count: int, generator: Generator) -> PathsTogether:
        own = self.own.draw_together(count, generator)
        theirs = [each.draw_together(count, generator) for each in self.modes.modes]

        def paths(rows: Tensor, x: Tensor) -> Tensor:
            drawn = [each(rows, x[:, : self._inputs]) for each in theirs]
            return own(rows, x) + self._errors(x, torch.stack(drawn))

        return paths

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        own = self.own.draw_paths(count, generator)
        theirs = [each.draw_paths(count, generator) for each in self.modes.modes]

        def paths(rows: Tensor, x: Tensor) -> Tensor:
            drawn = torch.stack([each(rows, x[..., : self._inputs]) for each in theirs])
            errors = self._errors(x.flatten(0, 1), drawn.flatten(1)[:, None])
            return own(rows, x) + errors.view(x.shape[:2])

        return paths

    def condition_on_observations(self, X: Tensor, Y: Tensor, **kwargs: Any) -> Self:
        return self._with(self.own.condition_on_observations(X, Y, **kwargs))

    def widened(self, factor: float) -> Self:
        return type(self)(self.own.widened(factor), self.source, self.modes, self.factor * factor)

    def lowered(self, level: float) -> Self:
        return self._with(self.own.lowered(level))

    def resolving(self, count: int) -> Self:
        return self._with(self.own.resolving(count))

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        errors, std = self.own.leave_one_out()
        theirs = max(float(each.leave_one_out()[1].median()) for each in self.modes.modes)
        return errors, (std.square() + (self.factor * theirs) ** 2).sqrt()

    def relevance(self) -> Tensor:
        theirs = self.modes.relevance()
        return torch.cat([theirs, theirs.new_zeros(self.x.shape[1] - len(theirs))])

    def _std(self, x: Tensor) -> Tensor:
        return abs(self.factor) * self.source.predict(x[:, : self._inputs])[1]

    def _errors(self, x: Tensor, drawn: Tensor) -> Tensor:
        """From the modes' paths at (k, d), (modes, m, k): those of the one that decides there."""
        inputs = x[:, : self._inputs]
        means, stds = self.modes.predict_modes(inputs)
        which = self.modes.deciding(inputs).expand(1, drawn.shape[1], -1)
        return ((drawn - means[:, None]) / stds[:, None]).gather(0, which)[0] * self._std(x)

    def _with(self, own: SurrogateModel) -> Self:
        return type(self)(own, self.source, self.modes, self.factor)
