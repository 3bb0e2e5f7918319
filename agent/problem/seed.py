"""A random simulator's seed, as one more input."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from agent.errors import InputError
from agent.problem.failure.condition import Condition
from agent.problem.inputs.marginal import Array, Marginal, rounded

LARGEST = 900_000_000  # that common solvers take
CENTRE, SPREAD = 0.5, 0.01  # so that no whole number has a score


@dataclass(frozen=True, eq=False)
class Seed(Marginal):
    """Its score is how unlucky a run is. That cannot be chosen: a run gets a whole number in its
    place, which has no rank, and so lies at the median."""

    distribution: Any = field(default_factory=lambda: stats.norm(CENTRE, SPREAD))

    def written(self, value: float) -> float:
        return value if float(value).is_integer() else seed_from(value)

    def coordinate(self, value: ArrayLike) -> Array:
        value = np.asarray(value, dtype=np.float64)
        return np.where(value % 1 == 0, 0.0, (value - CENTRE) / SPREAD)


def seed_from(*numbers: float) -> float:
    entropy = zlib.crc32(repr([*map(float, numbers)]).encode())
    return float(np.random.default_rng(entropy).integers(1, LARGEST))


def stand_in(inputs: Mapping[str, float], outputs: Mapping[str, Any]) -> float:
    """For a run whose seed was not recorded. Runs that are alike count on from it."""
    known = [np.ravel(each[name]) for each in (inputs, outputs) for name in sorted(each)]
    return LARGEST + seed_from(*map(rounded, np.concatenate([[], *known])))


def seeds_of(condition: Condition) -> list[int]:
    """For each comparison, the number of its score. How their luck is linked is not learnt. So
    those that must fail together share theirs, and any other has its own: both are cautious."""
    cuts = [[cut for cut in condition.logic.cuts if k in cut] for k in range(len(condition.modes))]
    for mode, own in zip(condition.modes, cuts, strict=True):
        if len(own) > 1:
            raise InputError(
                f'"{mode.text}" is joined by "and" to several alternatives. For a random simulator '
                "that has no cautious bound. Have it return one margin for the alternatives, such "
                "as the least of theirs, and compare that."
            )
    owners = [min(own[0]) if own else k for k, own in enumerate(cuts)]
    return [sorted(set(owners)).index(each) for each in owners]
