"""A probability and a cautious bound in a tenth of a second, for trying many laws. No result
rests on them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Self

import torch
from torch import Generator, Tensor

from agent.bounds.rough import range_on
from agent.problem.law import SMALLEST, InputLaw
from agent.sampling.importance import mixture_at
from agent.sampling.lasting import EVENTS, Nested
from agent.sampling.population import Population, populate
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System

PILOT, CENTRES, DRAWS = 200, 24, 3000  # particles in a level; of each kind in a pilot; and draws
WARY = 1.5  # times the surrogate's errors: its runs were placed for another question
ALLOWANCE = 1.2  # at least, for sampling: a real bound takes 1.1, and this estimate errs too
MISSED = 3.0  # times the draws' estimate, beyond which the pilots' is no chance
PERIODS = 500  # draws of any lasting inputs, in the place of `DRAWS`

Weigh = Callable[[Tensor], Tensor]  # the points' weights, from their chances of failing


@dataclass(frozen=True)
class Glance:
    """Importance sampling. The same scores serve for laws nearby, so ratios are precise."""

    system: System
    rivals: Sequence[System]
    law: InputLaw
    generator: Generator
    points: Population  # as a wary surrogate sees them
    piloted: float  # what subset simulation found for that one
    weigh: Weigh

    @classmethod
    def at(cls, systems: Sequence[System], law: InputLaw, generator: Generator) -> Self:
        """The likeliest surrogate comes first."""
        system, *rivals = systems
        wary, once = system.widened(WARY), law.of_one_event()
        pilots = [populate(wary, once, generator, PILOT, wide) for wide in (False, True)]
        centres = [
            each.u[each.thin(odds, CENTRES, generator)[0]]
            for each in pilots
            for odds in (each.failing.sqrt(), (each.mean < 0).double())
        ]
        draw = _periods if law.period.lasting else _events
        points, weigh = draw(system, law, torch.cat(centres), generator)
        piloted = fmean(each.expected for each in pilots)
        return cls(system, rivals, law, generator, points, piloted, weigh)

    def moved(self, law: InputLaw) -> Self:
        """A new one, there."""
        return self.at([self.system, *self.rivals], law, self.generator)

    @cached_property
    def estimate(self) -> float:
        return self.under(self.law)

    def under(self, law: InputLaw) -> float:
        """That the surrogate's mean fails. Far from the runs, its doubt would swamp that."""
        failing = self._failing(law)
        return max(float(self.weigh(failing) @ failing), SMALLEST / 10)

    @cached_property
    def upper(self) -> float:
        """It allows for the rivals too."""
        others = (self.at([each], self.law, self.generator) for each in self.rivals)
        return max([self._own_upper(), *(each.upper for each in others)])

    def _own_upper(self) -> float:
        points = self.points
        expected = max(points.expected, SMALLEST)
        parts = (points.weights * points.failing).view(-1, EVENTS if self.law.period.lasting else 1)
        error = float(parts.sum(1).std()) * math.sqrt(len(parts)) / expected
        upper = range_on(points, self.system.widened(WARY), self.generator).upper
        missed = self.piloted / expected if self.piloted > MISSED * expected else 1.0
        return max(upper, SMALLEST) * missed * max(ALLOWANCE, math.exp(3 * min(error, 9)))

    def beyond(self, low: Tensor, high: Tensor) -> bool:
        """Whether, along any coordinate, most of the failure lies outside these."""
        x, shares = self.points.x, self.points.weights * self._failing(self.law)
        return bool((shares @ ((x < low) | (x > high)).double()).max() > shares.sum() / 2)

    def _failing(self, law: InputLaw) -> Tensor:
        mean, std = self.system.predict(law.coordinates(self.points.u))
        return normal_cdf(-mean / (self.system.scatter + (std / 10) ** 2).sqrt())


def _events(
    system: System, law: InputLaw, centres: Tensor, generator: Generator
) -> tuple[Population, Weigh]:
    mixture = mixture_at(system, law, centres)
    u = mixture.draw(DRAWS, generator)
    weights = 1 / (DRAWS * mixture.density(u))
    return Population.at(system.widened(WARY), law, u, weights, generator), lambda _: weights


def _periods(
    system: System, law: InputLaw, centres: Tensor, generator: Generator
) -> tuple[Population, Weigh]:
    """Their weights depend on what fails, so the same draws are weighed anew under each law."""
    wary = system.widened(WARY)

    def failing(u: Tensor) -> Tensor:
        return Population.at(wary, law, u, u[:, 0], generator).failing

    nested = Nested.aimed(system, law, centres, failing, generator)
    start = generator.clone_state()
    points = Population.at(wary, law, *nested.draw(PERIODS, failing, generator), generator)
    return points, lambda chances: nested.draw(PERIODS, lambda _: chances, start.clone_state())[1]
