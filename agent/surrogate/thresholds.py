"""A fit for one threshold, asked about another, at which every margin is higher by the same amount.

The processes stay as they are. Only the level moves, under which they count as failing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import torch
from torch import Generator, Tensor

from agent.surrogate.arrays.fit import EntriesFit
from agent.surrogate.calibration import Forecasts
from agent.surrogate.diagnostics import Diagnostics
from agent.surrogate.fit import Fit
from agent.surrogate.protocol import GaussianModel, Paths, PathsTogether, SurrogateModel
from agent.surrogate.system import Hidden, System

UNREACHED = 1e3  # for a level that a logarithm cannot take; the models work near 1


def shifted(fit: Fit, by: float) -> Fit:
    if isinstance(fit, EntriesFit) and fit.data:  # it has no map, so its entries simply move
        return replace(fit, data=(fit.data[0], fit.data[1] + by))
    return Shifted(fit, by) if by else fit


def shifted_system(fit: Fit, system: System, by: float) -> System:
    """From the fit's own `system`, whose factors it shares."""
    if not by:
        return system
    if isinstance(fit, EntriesFit):
        return shifted(fit, by).system(system.x, system.modes[0].y)
    level = fit.from_margin(system.x.new_tensor(-by))
    if not system.hidden:
        return System([Lowered(system.modes[0], _finite(level, by))])
    (hidden,) = system.hidden
    levels = [_finite(each(level), by) for each in hidden.maps]
    pieces = [Lowered(*pair) for pair in zip(system.modes, levels, strict=False)]
    return System(
        [*pieces, *system.modes[hidden.count :]],  # the zone of a jump stays where it is
        system.logic,
        hidden=[LoweredPieces(**vars(hidden), levels=levels)],
        x=system.x,
    )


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


@dataclass(frozen=True)
class LoweredPieces(Hidden):
    levels: Sequence[float] = ()

    def outputs(self, means: Tensor, stds: Tensor) -> tuple[Tensor, Tensor]:
        raised = means.clone()
        raised[self.first : self.first + self.count] += means.new_tensor(self.levels)[:, None]
        return super().outputs(raised, stds)


@dataclass(frozen=True)
class Shifted(Fit):
    """It is given the margins at the new threshold. What is stored is the fit within."""

    fit: Fit
    by: float

    @property
    def label(self) -> str:
        return self.fit.label

    @property
    def fallbacks(self) -> list[str]:
        return self.fit.fallbacks

    @property
    def forecasts(self) -> Forecasts:
        return self.fit.forecasts

    @property
    def rival(self) -> Fit | None:
        return self.fit.rival and shifted(self.fit.rival, self.by)

    def system(self, x: Tensor, margins: Tensor) -> System:
        return shifted_system(self.fit, self.fit.system(x, margins - self.by), self.by)

    def model(self, x: Tensor, margins: Tensor) -> GaussianModel:
        return Lowered(cast(SurrogateModel, self.fit.model(x, margins - self.by)), self._level)

    def from_margin(self, margins: Tensor) -> Tensor:
        return self.fit.from_margin(margins - self.by) - self._level

    def to_margin(self, y: Tensor) -> Tensor:
        return self.fit.to_margin(y + self._level) + self.by

    def leave_one_out(self, x: Tensor, margins: Tensor) -> tuple[Tensor, Tensor]:
        return self.fit.leave_one_out(x, margins - self.by)

    def diagnose(self, x: Tensor, margins: Tensor) -> Diagnostics:
        return self.fit.diagnose(x, margins - self.by)

    def to_data(self) -> dict[str, Any]:
        return self.fit.to_data()

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        raise TypeError("only the fit within is stored")

    @property
    def _level(self) -> float:
        return _finite(self.fit.from_margin(torch.tensor(-self.by, dtype=torch.float64)), self.by)


def _finite(level: Tensor, by: float) -> float:
    return float(level) if level.isfinite() else -UNREACHED if by > 0 else UNREACHED
