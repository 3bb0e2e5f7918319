"""A fitted study at any value of its variables. At each it is a study like any other."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from torch import Generator

from agent.bounds.rivals import extremes
from agent.policy.case import Case
from agent.policy.evidence.zero_margins import clearance
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.surrogate.ranges import rounding_step, safe_steps
from agent.surrogate.system import System

TIE = 1e-6  # of a step of rounding: an output so near to the threshold is taken to fail


@dataclass(frozen=True)
class Cases(ABC):
    """Those along one variable."""

    base: Case

    @abstractmethod
    def case(self, value: float) -> Case: ...

    @abstractmethod
    def view(self, value: float) -> tuple[System, InputLaw]:
        """That case's surrogate and law."""

    def contenders(self, value: float, generator: Generator) -> list[Self]:
        """These, and those under the rival models that a bound at this value must allow for."""
        views = map(self.base.posterior.taking, extremes(self.case(value).posterior, generator))
        return [replace(self, base=replace(self.base, posterior=each)) for each in views]


@dataclass(frozen=True)
class Coordinates(Cases):
    """The variable is a coordinate of the surrogate."""

    name: str

    def case(self, value: float) -> Case:
        return self.base.pinned({self.name: value})

    def view(self, value: float) -> tuple[System, InputLaw]:
        return self.base.system, self.case(value).law


@dataclass(frozen=True)
class Thresholds(Cases):
    """The surrogate is over the inputs alone, and the variable raises each margin by its shift."""

    shifts: Callable[[float], Array]

    def case(self, value: float) -> Case:
        posterior, table = self.base.posterior.at(self._by(value)), self.base.evidence.table.copy()
        # As they were fitted, or the ties of that threshold could change sides.
        table[~np.isnan(table).any(1)] = np.transpose(
            [m.values.tolist() for m in posterior.margins]
        )
        evidence = replace(self.base.evidence, margins=table.tolist())
        return replace(self.base, evidence=evidence, posterior=posterior)

    def view(self, value: float) -> tuple[System, InputLaw]:
        return self.base.posterior.at(self._by(value)).system, self.base.law

    def _by(self, value: float) -> list[float]:
        """Where an output is rounded, nothing changes until the threshold passes one of its
        values, and then a whole step does."""
        setup, evidence, found = self.base.setup, self.base.evidence, []
        for k, by in enumerate(self.shifts(value).tolist()):
            mode, raw, law = setup.condition.modes[k], evidence.answered.table[:, k], setup.law
            step, known = self._lattices[k]
            if step and by:
                by = step * (np.floor((known + by) / step - TIE) - safe_steps(known, step))
            elif by:  # other runs tie with this threshold, if any do
                by += clearance(mode, raw + by, law) - clearance(mode, raw, law)
            found.append(float(by))
        return found

    @cached_property
    def _lattices(self) -> list[tuple[float, float]]:
        """Of each margin: the step to which it is rounded, or 0, and one value that it takes."""
        return [
            (
                rounding_step(each.values) * ("rounded" in each.base.fit.fallbacks),
                float(each.values[each.values.abs().argmin()]),
            )
            for each in self.base.posterior.margins
        ]
