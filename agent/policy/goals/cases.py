"""A fitted study at any value of its variables. At each it is a study like any other."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from torch import Tensor

from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.zero_margins import clearance
from agent.policy.planner import Fits, Planner, Proposal, rivals
from agent.problem.law import InputLaw, Point
from agent.problem.marginal import Array
from agent.problem.pinned import PinnedLaw
from agent.surrogate.protocol import SurrogateModel
from agent.surrogate.rounding import rounding_step
from agent.surrogate.system import System
from agent.surrogate.thresholds import shifted, shifted_system

TIE = 1e-6  # of a step of rounding: an output so near to the threshold is taken to fail


class Case(NamedTuple):
    planner: Planner
    evidence: Evidence
    fits: Fits

    def pinned(self, values: Point) -> "Case":
        return self._replace(planner=replace(self.planner, law=PinnedLaw(self.planner.law, values)))

    def propose(self, before: list[Proposal], count: int) -> list[Proposal]:
        """More, that allow for those `before`."""
        pending = [*self.evidence.pending, *(each.point for each in before)]
        evidence = replace(self.evidence, pending=pending)
        return self.planner.propose_many(evidence, None, count, self.fits)


@dataclass(frozen=True)
class Cases(ABC):
    """The cases along one variable."""

    base: Case

    @abstractmethod
    def case(self, value: float) -> Case: ...

    @abstractmethod
    def view(self, value: float) -> tuple[System, InputLaw]:
        """That case's surrogate and law, with nothing built twice."""

    @cached_property
    def system(self) -> System:
        return self.base.planner.system(self.base.evidence, self.base.fits)

    @property
    def rival(self) -> Self | None:
        fits = rivals(self.base.fits)
        return replace(self, base=self.base._replace(fits=fits)) if fits else None


@dataclass(frozen=True)
class Coordinates(Cases):
    """The variable is a coordinate of the surrogate."""

    name: str

    def case(self, value: float) -> Case:
        return self.base.pinned({self.name: value})

    def view(self, value: float) -> tuple[System, InputLaw]:
        return self.system, PinnedLaw(self.base.planner.law, {self.name: value})


@dataclass(frozen=True)
class Thresholds(Cases):
    """The surrogate is over the inputs alone, and the variable raises each margin by its shift."""

    shifts: Callable[[float], Array]

    def case(self, value: float) -> Case:
        planner, evidence, fits = self.base
        by, table = self._by(value), evidence.table.copy()
        # As they were fitted, or the ties of that threshold could change sides.
        table[~np.isnan(table).any(1)] = np.transpose([each.tolist() for each in self._margins])
        moved = replace(evidence, margins=(table + by).tolist())
        return Case(planner, moved, list(map(shifted, fits, by)))

    def view(self, value: float) -> tuple[System, InputLaw]:
        planner, _, fits = self.base
        parts = list(map(shifted_system, fits, self._comparisons, self._by(value)))
        return System.joined(parts, planner.condition.logic, self._zone), planner.law

    def _by(self, value: float) -> list[float]:
        """Where an output is rounded, nothing changes until the threshold passes one of its
        values, and then a whole step does."""
        (planner, evidence, _), found = self.base, []
        for k, by in enumerate(self.shifts(value).tolist()):
            mode, raw, law = planner.condition.modes[k], evidence.answered.table[:, k], planner.law
            step, known = self._lattices[k]
            if step and by:
                by = step * (np.floor((known + by) / step - TIE) - np.floor(known / step))
            elif by:  # other runs tie with this threshold, if any do
                by += clearance(mode, raw + by, law) - clearance(mode, raw, law)
            found.append(float(by))
        return found

    @cached_property
    def _margins(self) -> list[Tensor]:
        return self.base.planner.training_data(self.base.evidence)[1]

    @cached_property
    def _lattices(self) -> list[tuple[float, float]]:
        """Of each margin: the step to which it is rounded, or 0, and one value that it takes."""
        return [
            (rounding_step(own) * ("rounded" in fit.fallbacks), float(own[own.abs().argmin()]))
            for fit, own in zip(self.base.fits, self._margins, strict=True)
        ]

    @cached_property
    def _comparisons(self) -> list[System]:
        return self.base.planner.comparisons(self.base.evidence, self.base.fits)

    @cached_property
    def _zone(self) -> SurrogateModel | None:
        return self.system.crash_zone if self.base.evidence.crashes else None
