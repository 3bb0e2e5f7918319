"""One uncertain input, seen as an increasing function of a standard normal score."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from agent.errors import InputError

Array = NDArray[np.float64]

DIGITS = 12  # CalculiX silently cuts numbers at 20 characters
REACH = 9.0  # scores beyond this have a probability of 1e-19
RANGE = 4.5  # scores; what is shown of an input, and the widest that an initial design spans
SCORES = np.linspace(-REACH, REACH, 4097)
INWARDS = np.geomspace(1e-12, 1, 80)  # shares of the way to the median, for a value rounded too far


@dataclass(frozen=True, eq=False)
class Marginal:
    """A frozen continuous `scipy.stats` distribution, cut to [low, high]."""

    distribution: Any
    low: float = -np.inf
    high: float = np.inf
    logarithmic: bool = False
    rounding: Callable[[float], float] | None = None  # by the formats that write it for a solver
    parents: tuple[str, ...] = ()  # the inputs on whose values it depends

    tabled: ClassVar[bool] = True  # whether a value lies on the line between two of its table

    def __post_init__(self) -> None:
        if not np.isfinite(self.distribution.median()):
            raise InputError("these parameters give no valid distribution. Check their ranges.")
        if not self._tails[1] > 1e-100:
            raise InputError(
                f"truncate = [{self.low:g}, {self.high:g}] leaves no probability. "
                "Give a range that overlaps the distribution."
            )
        median, spread = self._centre
        if not spread > abs(median) * 10.0 ** (3 - DIGITS):
            raise InputError(
                f"the spread is too small beside the value {median:g} for the {DIGITS} digits that "
                "reach a simulator. Make it a constant, or give the deviation as the input."
            )
        if not np.isfinite(self.value([-7.0, 7.0])).all():
            raise InputError("its far quantiles cannot be computed. Add truncate = [low, high].")

    def value(self, score: ArrayLike) -> Array:
        """The physical value with the same rank as each normal score."""
        score = np.asarray(score, dtype=np.float64)
        under, mass, over = self._tails
        below, above = under + mass * ndtr(score), over + mass * ndtr(-score)
        lower = below < 0.5  # each tail from its own end, or it is lost to rounding
        values = np.empty_like(score)
        with warnings.catch_warnings(action="ignore"):  # overflow shows as a non-finite value
            values[lower] = self.distribution.ppf(below[lower])
            values[~lower] = self.distribution.isf(above[~lower])
        return np.asarray(np.clip(values, self.low, self.high))

    def at(self, score: float) -> float:
        """The value to run at this score."""
        return self.written(float(np.interp(score, SCORES, self.table)))

    def draw(self, scores: Array, given: Mapping[str, Array] | None = None) -> Array:
        """The values that a study takes at these scores, `given` those of its parents."""
        return np.asarray(np.interp(scores, SCORES, self.table))

    def score(self, values: Array, given: Mapping[str, Array] | None = None) -> Array:
        """The inverse of `draw`."""
        return np.asarray(np.interp(values, self.table, SCORES))

    def written(self, value: float) -> float:
        """The number nearby that reaches the simulator exactly, and so the one to run and store."""
        if self.rounding:
            low, high = rounded(self.table[0]), rounded(self.table[-1])
            for share in [0, *INWARDS]:
                with suppress(ValueError):  # it is too long for its field
                    near = self.rounding(rounded(value + share * (self._centre[0] - value)))
                    if low <= near <= high:
                        return near + 0.0  # never -0.0, which a database may not keep
        return rounded(value)

    def coordinate(self, value: ArrayLike) -> Array:
        """Where the surrogate sees a value: standardised, and compressed if it spans decades."""
        value = np.asarray(value, dtype=np.float64)
        if self.logarithmic:
            left, middle, right = np.log(self._core)
            return np.asarray((np.log(value) - middle) / ((right - left) / 2))
        median, spread = self._centre
        standard = (value - median) / spread
        return np.asarray(np.arcsinh(standard) if self._heavy else standard)

    def physical(self, coordinate: Array) -> Array:
        """The inverse of `coordinate`."""
        if self.logarithmic:
            left, middle, right = np.log(self._core)
            return np.asarray(np.exp(middle + coordinate * (right - left) / 2))
        median, spread = self._centre
        return np.asarray(median + spread * (np.sinh(coordinate) if self._heavy else coordinate))

    @cached_property
    def table(self) -> Array:
        """The value at each of `SCORES`; a tail that scipy cannot reach is held level."""
        values = self.value(SCORES)
        known = np.isfinite(values)
        return np.maximum.accumulate(np.interp(SCORES, SCORES[known], values[known]))

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation, truncation included."""
        if self._tails[1] == 1:
            return float(self.distribution.mean()), float(self.distribution.std())
        weights = np.exp(-(SCORES**2) / 2)
        mean = np.average(self.table, weights=weights)
        return float(mean), float(np.average((self.table - mean) ** 2, weights=weights) ** 0.5)

    @cached_property
    def _tails(self) -> tuple[float, float, float]:
        """The probabilities under, within and over the range."""
        law = self.distribution
        under, over = law.cdf(self.low), law.sf(self.high)
        mass = law.cdf(self.high) - under if under < 0.5 else law.sf(self.low) - over
        return under, mass, over

    @cached_property
    def _core(self) -> Array:
        return self.value([-1.0, 0.0, 1.0])

    @cached_property
    def _centre(self) -> tuple[float, float]:
        """Median and spread, which unlike moments always exist."""
        left, middle, right = self._core
        return middle, (right - left) / 2

    @cached_property
    def _heavy(self) -> bool:
        median, spread = self._centre
        return bool(np.abs(self.value([-RANGE, RANGE]) - median).max() > 40 * spread)


def reach(dimension: int) -> float:
    """A design's half-width in scores. It narrows as inputs are added, or all would be corner."""
    return float(np.clip(9 / np.sqrt(dimension), 2.0, RANGE))


def scores_of(weights: Array, share: float) -> Array:
    """The score at this share of the way through each of some probabilities that add up to 1."""
    before = np.concatenate([[0], np.cumsum(weights)[:-1]])
    after = np.concatenate([np.cumsum(weights[::-1])[-2::-1], [0]])
    below, above = before + share * weights, after + (1 - share) * weights
    return np.asarray(np.where(below < above, ndtri(below), -ndtri(above)))


def rounded(value: float) -> float:
    """To the most digits that a simulator is given."""
    return float(f"{value:.{DIGITS}g}")
