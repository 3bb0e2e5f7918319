"""The law of the inputs while a study's variables are held at given values."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from agent.problem.inputs.marginal import Marginal
from agent.problem.law import InputLaw, Point


class PinnedLaw(InputLaw):
    """Its scores are those of the other inputs alone. Its coordinates and points are whole, so one
    surrogate serves at every value, and so do runs that were made at other values."""

    def __init__(self, whole: InputLaw, values: Point) -> None:
        others = {name: each for name, each in whole.marginals.items() if name not in values}
        super().__init__(
            others,
            whole.device,
            whole.correlations,
            whole.frame,
            whole.floor,
            whole.particles,
            whole.period,
        )
        self.pinned = {name: whole.marginals[name].written(each) for name, each in values.items()}
        self.free = [k for k, name in enumerate(whole.marginals) if name in others]
        self._whole, self._scores = whole, np.zeros(whole.dimension)
        self._coordinates = np.zeros(whole.dimension)
        for k, name in enumerate(whole.marginals):
            if name in values:
                self._scores[k] = whole.marginals[name].score(np.array([self.pinned[name]]))[0]
                self._coordinates[k] = whole.frame[name].coordinate(self.pinned[name])
        self._followed = any(name in values for each in others.values() for name in each.parents)

    def changed(self, marginals: Mapping[str, Marginal]) -> "PinnedLaw":
        return PinnedLaw(self._whole.changed(marginals), self.pinned)

    def coordinates(self, u: Tensor) -> Tensor:
        if self._followed:
            return self._whole.coordinates(self._among(self._scores, u))
        return self._whole.extended(self._among(self._coordinates, super().coordinates(u)))

    def scores(self, x: Tensor) -> Tensor:
        return self._whole.scores(x)[:, self.free]

    def point(self, u: Sequence[float]) -> dict[str, float]:
        whole = self._scores.copy()
        whole[self.free] = u
        return self._whole.point(whole.tolist()) | self.pinned

    def locate(self, points: Sequence[Point]) -> Tensor:
        return self._whole.locate(points)

    def locate_columns(self, columns: ArrayLike) -> Tensor:
        return self._whole.locate_columns(columns)

    def _among(self, held: ArrayLike, free: Tensor) -> Tensor:
        whole = free.new_tensor(held).repeat(*free.shape[:-1], 1)
        whole[..., self.free] = free
        return whole
