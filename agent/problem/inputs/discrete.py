"""An input that takes separate values: listed numbers or words, or whole numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agent.errors import InputError, suggest
from agent.problem.inputs.marginal import RANGE, SCORES, Array, Marginal, rounded, scores_of
from agent.problem.layout import is_finite, is_word

KEYS = ("values", "weights")
MOST_LEVELS = 1_000_000
FEW = 12  # of so few whole numbers each is tried, as are all values that are listed
NEGLIGIBLE = 1e-20  # the probability of a whole number at which the list of them ends
RARE = 0.01  # samplers come upon a likelier value by chance
SUM = 2e-3  # by which weights may miss 1, as 0.333 three times does


@dataclass(frozen=True, eq=False, kw_only=True)
class Discrete(Marginal):
    """Each level owns an interval of the scores."""

    levels: Array  # increasing; a word's is its place in `words`
    weights: Array
    words: Sequence[str] = ()
    listed: bool = False

    tabled = False

    def __post_init__(self) -> None:
        if len(self.levels) < 2:
            raise InputError("has only one possible value. Write it alone, as a constant.")

    def value(self, score: ArrayLike) -> Array:
        return np.asarray(self.levels[np.searchsorted(self._rank_edges, score)])

    def draw(self, scores: Array, given: Mapping[str, Array] | None = None) -> Array:
        return np.asarray(self.levels[self._order[np.searchsorted(self._edges, scores)]])

    def score(self, values: Array, given: Mapping[str, Array] | None = None) -> Array:
        """The middle of the interval."""
        return np.asarray(self._middles[self._nearest(values)])

    def written(self, value: float) -> float:
        return float(self.levels[self._nearest(value)])

    def at(self, score: float) -> float:
        return float(self.value(score))

    def moments(self) -> tuple[float, float]:
        mean = self.weights @ self.levels
        return float(mean), math.sqrt(self.weights @ (self.levels - mean) ** 2)

    def tried(self, edge: float) -> Array:
        """The levels for a design that reaches to this score: all, unless they are very many."""
        if self.listed or len(self.levels) <= FEW:
            return self.levels
        first, last = np.searchsorted(self._rank_edges, [-edge, edge])
        return self.levels[max(first - (first == last), 0) : last + 1 + (first == last)]

    @property
    def in_order(self) -> bool:
        """Whether a higher score gives a higher level."""
        return bool((np.diff(self._order) > 0).all())

    @property
    def has_rare_level(self) -> bool:
        """Of those that are listed. The levels beside it need not lead a search towards it."""
        return self.listed and bool(self.weights.min() < RARE)

    @cached_property
    def table(self) -> Array:
        return self.value(SCORES)

    @cached_property
    def _order(self) -> Any:
        """Samplers reach a rare level in a tail, but would step over its thin interval in the
        middle. So if one lies between likelier levels, the rarest go outermost."""
        weights = self.weights
        before, after = np.maximum.accumulate(weights), np.maximum.accumulate(weights[::-1])[::-1]
        if not (self.listed and (weights < RARE * np.minimum(before, after)).any()):
            return np.arange(len(weights))
        ranked = np.argsort(weights, kind="stable")
        return np.concatenate([ranked[::2], ranked[1::2][::-1]])

    @cached_property
    def _edges(self) -> Array:
        return scores_of(self.weights[self._order], 1)[:-1]

    @cached_property
    def _rank_edges(self) -> Array:
        return scores_of(self.weights, 1)[:-1]

    @cached_property
    def _middles(self) -> Array:
        return np.asarray(scores_of(self.weights[self._order], 0.5)[np.argsort(self._order)])

    def _nearest(self, values: ArrayLike) -> Any:
        return np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, values)

    @cached_property
    def _centre(self) -> tuple[float, float]:
        """Two levels lie at -1 and 1, and many span as much as a normal input does."""
        tried = self.tried(RANGE)
        return (tried[0] + tried[-1]) / 2, (tried[-1] - tried[0]) / min(len(tried), 2 * RANGE)

    @cached_property
    def _heavy(self) -> bool:
        return False


def most_levels(marginals: Mapping[str, Marginal]) -> int:
    """The runs that it takes to try each listed value."""
    discrete = (each for each in marginals.values() if isinstance(each, Discrete))
    return max((len(each.levels) for each in discrete if each.listed), default=0)


def listed(given: Mapping[str, Any]) -> Discrete:
    for key in given.keys() - set(KEYS):
        raise InputError(f'unknown key "{key}". {suggest(key, KEYS)}')
    values = given.get("values")
    if not (isinstance(values, list) and values):
        raise InputError('needs a list of values, such as values = [8, 10] or ["S235", "S355"].')
    words = values if all(map(is_word, values)) else []
    if not (words or all(map(is_finite, values))):
        raise InputError(f"values must be all numbers or all words, got {values!r:.80}.")
    levels = np.arange(len(words), dtype=float) if words else np.array(list(map(rounded, values)))
    if len(set(words or levels)) < len(values):
        raise InputError("values has one value twice. Keep one, with the sum of their weights.")
    weights = _weights(given.get("weights", [1 / len(values)] * len(values)), len(values))
    kept = [index for index in np.argsort(levels) if weights[index]]
    return Discrete(None, levels=levels[kept], weights=weights[kept], words=words, listed=True)


def _weights(given: Any, count: int) -> Array:
    if not (isinstance(given, list) and len(given) == count and all(map(is_finite, given))):
        raise InputError(f"weights must be {count} numbers, one for each value, got {given!r:.80}.")
    if min(given) < 0:
        raise InputError(f"weights are probabilities, and cannot be {min(given):g}.")
    if abs(sum(given) - 1) > SUM:
        raise InputError(f"weights must add up to 1, and add up to {sum(given):g}. Mend them.")
    return np.asarray(np.divide(given, sum(given)))


def counted(distribution: Any, low: float, high: float) -> Discrete:
    """One of SciPy's laws of whole numbers, cut to [low, high]."""
    if not float(median := distribution.median()).is_integer():
        raise InputError("these parameters give no law of whole numbers. Check their ranges.")
    least, most = distribution.support()
    least, most = max(least, np.ceil(low)), min(most, np.floor(high))
    middle, width = min(max(median, least), most), 64
    while True:
        levels = np.arange(max(least, middle - width), min(most, middle + width) + 1, dtype=float)
        weights = distribution.pmf(levels)
        if not weights.sum() > 1e-100:
            raise InputError(
                f"truncate = [{low:g}, {high:g}] leaves no probability. "
                "Give a range that overlaps the distribution."
            )
        weights = weights / weights.sum()
        open_ends = weights[[0, -1]][levels[[0, -1]] != [least, most]]
        if (open_ends < NEGLIGIBLE).all():
            kept = weights >= NEGLIGIBLE
            return Discrete(None, levels=levels[kept], weights=weights[kept])
        if (width := 4 * width) > 2 * MOST_LEVELS:
            raise InputError(
                f"takes over {MOST_LEVELS:,} values. Add truncate = [low, high], or use a "
                "continuous distribution."
            )
