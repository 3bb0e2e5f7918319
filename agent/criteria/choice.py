"""What a criterion is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from torch import Generator

from agent.bounds.population import Population
from agent.surrogate.system import System


@dataclass(frozen=True)
class CriterionSettings:
    name: str = "auto"
    quadrature: int = 12  # outcomes of a run that a look-ahead averages over
    pruning: int = 250  # points kept, both as candidates and to integrate over
    window: float = 0.0  # of `timse`: a standard deviation of the margin
    kappa: float = 2.0  # of `bichon` and `ranjan`: a half-width in standard deviations
    limits: tuple[float, ...] = ()  # that the probability is to be compared with


@dataclass(frozen=True)
class Choice:
    system: System
    populate: Callable[[System, bool], Population]
    settings: CriterionSettings
    generator: Generator
    unit: float = 1.0  # the margin that the posterior sees as 1
    step: int = 0  # the number of points taken so far
    wide: bool = False  # search from far out in the tails

    @cached_property
    def population(self) -> Population:
        """Where candidates come from, and what integrals run over."""
        return self.populate(self.system, self.wide)
