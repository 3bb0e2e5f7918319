"""Finding the value of a variable at which the failure probability is as asked.

A population is a fair sample at every value, and a dense one near its own. So one is made, and is
then only looked at again as the value moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Self

from scipy.optimize import brentq
from torch import Generator

from agent.bounds.bound import Bound
from agent.bounds.quantile import quantile_bound
from agent.config.inputs.variables import between
from agent.policy.goals.cases import Cases
from agent.problem.law import InputLaw
from agent.sampling.population import Population, populate
from agent.surrogate.system import System

Ends = tuple[float, float]  # the least cautious value, and the safest

STEPS = 8  # through the range, in a survey
SURVEYING = 300  # particles in a level: a probability to within a factor of 2
CLEARLY = 4.0  # times; so much neither sampling nor the surrogate's doubt explains
STRIDES = (0.004, 0.02, 0.08, 0.3, 1.0)  # of the way to an end, in search of a crossing
UNDER = (0.002, 0.02)  # in the logarithm: so far under the target will do
TRUSTED = 4.0  # times less or more than its own probability, that a population can measure
ROUNDS = 8  # of new populations; each follows the probability down by about three decades
TINY = 1e-300


@dataclass(frozen=True)
class LocalProbability:
    """The probability near one value. Its errors are alike there, so its ratios are precise."""

    cases: Cases
    value: float
    generator: Generator
    size: int
    doubt: float = 1.0  # times the surrogate's standard deviation

    @cached_property
    def population(self) -> Population:
        return populate(*self._view(self.value), self.generator, self.size, reused=True)

    @cached_property
    def own(self) -> float:
        return max(self.population.expected, TINY)

    def __call__(self, value: float) -> float:
        if value == self.value:
            return self.own
        return max(seen_at(self.population, *self._view(value), self.generator).expected, TINY)

    def root(self, target: float, ends: Ends) -> tuple[float, float]:
        """The nearest value at which it is just under the target, or else the end that comes
        closest; and the probability there."""
        end, found = ends[self.own > target], {0.0: self.own}

        def excess(share: float) -> float:
            if share not in found:
                found[share] = self(between(self.value, end, share))
            over = math.log(found[share] / target) + UNDER[0]
            return 0.0 if -UNDER[1] < over <= 0 else over

        for near, far in zip((0.0, *STRIDES), STRIDES, strict=False):
            if excess(near) * excess(far) <= 0:
                brentq(excess, near, far, xtol=1e-9 * far, maxiter=40, disp=False)
                break
        met = [share for share, each in found.items() if each <= target] or [1.0]
        share = min(met) if self.own > target else max(met)
        return between(self.value, end, share), found[share]

    def follow(self, target: float, ends: Ends) -> Self:
        """One that can be trusted at the root."""
        local = self
        for _ in range(ROUNDS):
            value, there = local.root(target, ends)
            if 1 / TRUSTED < there / local.own < TRUSTED:
                break
            local = replace(local, value=value)
        return local

    def _view(self, value: float) -> tuple[System, InputLaw]:
        system, law = self.cases.view(value)
        return system if self.doubt == 1 else system.widened(self.doubt), law


def seen_at(old: Population, system: System, law: InputLaw, generator: Generator) -> Population:
    return Population.at(system, law, old.u, old.weights, generator)


@dataclass(frozen=True)
class Survey:
    """Rough figures across the whole range."""

    values: Sequence[float]
    bounds: Sequence[Bound]
    reserves: Sequence[float]  # at the medians; they tell values apart where the figures cannot
    floor: float

    @classmethod
    def of(cls, cases: Cases, span: Sequence[float], generator: Generator) -> Self:
        values = [between(span[0], span[1], k / STEPS) for k in range(STEPS + 1)]
        bounds, reserves = [], []
        for system, law in map(cases.view, values):
            sample = [populate(system, law, generator, SURVEYING)]
            bounds.append(quantile_bound(system, sample, 0.9, generator, 100).bound)
            reserves.append(float(system.mean(law.coordinates(0 * sample[0].u[:1]))))
        return cls(values, bounds, reserves, cases.base.law.floor)

    def ends(self) -> Ends:
        """The search stays on one slope: from where failure is likeliest to where it is least."""
        worst, best = max(self._ranks)[-1], min(self._ranks)[-1]
        if self.turn is None:  # what seems to turn near an end is noise, unless that end fails
            worst, last = (0, STEPS) if worst < best else (STEPS, 0)
            best = last if self.bounds[last].estimate < CLEARLY * self._level(best) else best
        return self.values[worst], self.values[best]

    def start(self, target: float) -> float:
        """The least cautious value that seems to meet the target, coming from the safest."""
        worst, best = map(self.values.index, self.ends())
        way = range(best, worst + (step := 1 if worst > best else -1), step)
        met = list(takewhile(lambda k: self.bounds[k].estimate <= target, way))
        return self.values[met[-1] if met else best]

    @cached_property
    def turn(self) -> float | None:
        """A value at which the probability is clearly higher, or lower, than on both sides."""
        lowers = [each.lower or 0.0 for each in self.bounds]
        uppers = [CLEARLY * max(each.upper, self.floor) for each in self.bounds]
        turns = [
            k
            for k in range(1, STEPS)
            if lowers[k] > max(min(uppers[:k]), min(uppers[k + 1 :]))
            or uppers[k] < min(max(lowers[:k]), max(lowers[k + 1 :]))
        ]
        return self.values[turns[len(turns) // 2]] if turns else None

    def _level(self, k: int) -> float:
        return min(max(self.bounds[k].estimate, self.floor), 0.9)

    @cached_property
    def _ranks(self) -> list[tuple[float, float, int]]:
        return [(self._level(k), -reserve, k) for k, reserve in enumerate(self.reserves)]
