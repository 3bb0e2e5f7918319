"""A distribution that is known only by its values at some normal scores."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from agent.problem.inputs.marginal import Array


@dataclass(frozen=True, eq=False)
class Tabulated:
    """It answers as a frozen `scipy.stats` distribution does."""

    scores: Array
    values: Array
    moments: tuple[float, float]

    def ppf(self, below: ArrayLike) -> Array:
        return np.asarray(np.interp(ndtri(np.asarray(below)), self.scores, self.values))

    def isf(self, above: ArrayLike) -> Array:
        return np.asarray(np.interp(-ndtri(np.asarray(above)), self.scores, self.values))

    def cdf(self, value: float) -> float:
        return float(ndtr(self._score(value)))

    def sf(self, value: float) -> float:
        return float(ndtr(-self._score(value)))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return self.moments[0]

    def std(self) -> float:
        return self.moments[1]

    def _score(self, value: float) -> float:
        return float(np.interp(value, self.values, self.scores, -np.inf, np.inf))
