"""The model of a random simulator as a kind of fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import torch
from scipy import stats
from torch import Tensor

from agent.surrogate.diagnostics import OUTLIER, Diagnostics
from agent.surrogate.fit import Data, Fit, Refit
from agent.surrogate.normal import student_factor
from agent.surrogate.observations import Observations
from agent.surrogate.scatter.features import Scales, best_scales
from agent.surrogate.scatter.model import ScatterModel
from agent.surrogate.scatter.regression import Regression
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

# Usual for the location and for the logarithm of the scale: the process's size, the slopes' times
# the root of the number of inputs, and the lengths over it.
USUAL = ((0.3, 0.15, 3.0), (0.15, 0.1, 3.0))
SMOOTH = 0.01  # of the runs' range: a margin that is met so closely does not feel the seed
SLOWER = 5  # runs for a degree of freedom: a scale and a shape are learnt more slowly than a mean


@dataclass(frozen=True)
class ScatterFit(Fit):
    kind = "scatter"
    label = "location, scale and shape"

    inputs: Sequence[int]  # see `ScatterModel`
    seed: int
    unit: float
    scales: tuple[Scales, Scales]

    @classmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> Self:
        if isinstance(fit := start.previous, cls) and not start.thorough:
            return fit
        assert settings.seed is not None
        inputs = [k for k in range(runs.x.shape[1]) if k not in settings.seeds]
        root = math.sqrt(len(inputs))
        first, second = (
            [math.log(size), math.log(slopes / root), *[math.log(length * root)] * len(inputs)]
            for size, slopes, length in USUAL
        )
        unit = float(runs.values.max() - runs.values.min()) or float(runs.values.abs().max())
        scales = fit.scales if isinstance(fit, cls) else (first, second)
        found = cls(inputs, settings.seed, unit, scales)
        for _ in range(1 if fit else 3):  # each process's noise depends on the other
            x, values = runs.x[:, inputs], found._model(runs).regression.working_values()
            location, scale = (
                best_scales(x, *own, usual)
                for own, usual in zip(values, (first, second), strict=True)
            )
            found = replace(found, scales=(location, scale))
        return found

    def system(self, runs: Observations) -> System:
        return System([self._model(runs).widened(student_factor(len(runs) // SLOWER) ** 0.5)])

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        """None: a run misses by its scatter, which says nothing of the doubt about that."""
        return runs.values[:0]

    def leave_one_out(self, runs: Observations, system: System) -> tuple[Tensor, Tensor]:
        """As normal scores."""
        (model,) = system.modes
        assert isinstance(model, ScatterModel)
        return -model.regression.left_out(), torch.ones_like(runs.values)

    def diagnose(
        self, runs: Observations, system: System, errors: Tensor, std: Tensor
    ) -> Diagnostics:
        if system.mean(runs.x).sub(self.from_margin(runs.values)).abs().max() < SMOOTH:
            return Diagnostics(len(runs), 0, None, 0.0, False)
        scores = errors.cpu().numpy()
        chance = float(stats.cramervonmises(scores, "norm").pvalue)
        return Diagnostics(len(runs), int((abs(scores) > OUTLIER).sum()), None, 0.0, False, chance)

    def from_margin(self, margins: Tensor) -> Tensor:
        return margins / self.unit

    def to_margin(self, y: Tensor) -> Tensor:
        return y * self.unit

    @property
    def fallbacks(self) -> list[str]:
        return ["scatter"]

    def to_data(self) -> Data:
        scales = [list(each) for each in self.scales]
        return {"inputs": list(self.inputs), "seed": self.seed, "unit": self.unit, "scales": scales}

    @classmethod
    def from_data(cls, data: Data) -> Self:
        return cls(data["inputs"], data["seed"], data["unit"], (*data["scales"],))

    def _model(self, runs: Observations) -> ScatterModel:
        solve = partial(Regression, scales=self.scales)
        return ScatterModel(solve, runs.x, self.from_margin(runs.values), self.inputs, self.seed)
