"""The law of the inputs, as far as a fit needs it."""

from dataclasses import dataclass

import numpy as np

from agent.bounds.rough import range_on
from agent.policy.setup import LOOSENESS, Setup
from agent.problem.inputs.marginal import SCORES
from agent.problem.law import SMALLEST
from agent.sampling.population import populate
from agent.surrogate.system import System

TAIL = 3.5  # the score at which failure usually lies
SIZE = 300  # particles in a level; a ratio needs few


@dataclass(frozen=True)
class KnownInputs:
    setup: Setup
    step: int

    @property
    def tails(self) -> list[float]:
        ends = (np.interp([-TAIL, TAIL], SCORES, each) for each in self.setup.law.tables)
        own = [max(1.0, float(np.abs(each).max()) / TAIL) for each in ends]
        return own + [1.0] * len(self.setup.law.covariates)

    def rough_bound(self, system: System) -> tuple[float, float]:
        generator = self.setup.generator(LOOSENESS, self.step)
        population = populate(system, self.setup.law, generator, SIZE)
        # Doubt that is spread thinly everywhere raises the estimate as much as the bound.
        of_mean = float(population.weights @ (population.mean < 0).double())
        estimate = max(min(population.expected, 2 * of_mean), SMALLEST)
        return estimate, range_on(population, system, generator).upper
