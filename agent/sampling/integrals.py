"""Integrals over the inputs, with their sampling error, from independent populations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from scipy.special import stdtrit
from torch import Generator

from agent import progress
from agent.problem.law import InputLaw
from agent.sampling.population import Population, populate_groups
from agent.surrogate.device import work_size
from agent.surrogate.system import System

REPLICATES = 24  # their spread is then known to 15%, and Student's quantiles are near the normal's
SIZE = 4000  # gives their mean a variation of about 2%


@dataclass(frozen=True)
class Estimate:
    """Of a positive quantity. Its errors are taken on the logarithm, as they are skewed."""

    value: float
    variation: float

    @classmethod
    def of(cls, replicates: Sequence[float]) -> "Estimate":
        value = fmean(replicates)
        return cls(value, stdev(replicates) / value / math.sqrt(REPLICATES) if value > 0 else 0.0)

    def upper(self, risk: float) -> float:
        return self.value * self._factor(risk)

    def lower(self, risk: float) -> float:
        return self.value / self._factor(risk)

    def _factor(self, risk: float) -> float:
        return math.exp(min(50, self.variation * max(0, -stdtrit(REPLICATES - 1, risk))))


def populations(
    system: System,
    law: InputLaw,
    generator: Generator,
    wide: bool = False,
    size: int = SIZE,
    pilot: Population | None = None,
    count: int = REPLICATES,
) -> Iterator[Population]:
    for groups, share in batches(law, size, count):
        with progress.part(share):
            found = populate_groups(system, law, generator, groups, size, wide, pilot)
        yield from found


def batches(law: InputLaw, size: int, count: int = REPLICATES) -> Iterator[tuple[int, float]]:
    """As many populations at a time as suit the device, which keeps memory flat; and their share
    of those that are left."""
    together = max(1, work_size(law.device) // (size * max(law.dimension, 16)))
    for left in range(count, 0, -together):
        yield min(together, left), min(together, left) / left
