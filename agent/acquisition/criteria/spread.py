"""Run where it most narrows the doubt about the probability itself.

With many inputs no run settles the sign of any other point, which is what the other criteria count.
But errors that differ from point to point average out of the probability. Only the error that the
whole edge of failure shares makes the bound loose, and a run can teach much about that.
"""

import math

from torch import Tensor

from agent.acquisition.criteria.sur import LookAhead
from agent.acquisition.situation import Situation
from agent.problem.inputs.marginal import RANGE
from agent.problem.law import SMALLEST, InputLaw
from agent.surrogate.system import System


class Spread(LookAhead):
    """The variance of the probability, to first order and less what it is now. The `weights`
    are how fast the probability grows as the margin falls at each point."""

    def doubt_left(self, shift: Tensor) -> Tensor:
        return -(shift @ self.weights).square()


def spread(situation: Situation) -> Tensor:
    kept, rates, density = _edge(situation)
    population, count = situation.population, situation.settings.pruning
    # Candidates are kept out of the sum, or each would be credited with all that it stands for.
    others = population.thin(density.index_fill(0, kept, 0), count, situation.generator)[0]
    u, x = population.u[others], population.x[others]
    if situation.law:
        centre = rates @ population.u[kept] / rates.sum().clamp(min=1e-300)
        u = _to_the_edge(situation.system, situation.law, u, centre)
        x = situation.law.coordinates(u)
    return u[Spread(situation.system, population.x[kept], rates).order(x)]


def _to_the_edge(system: System, law: InputLaw, u: Tensor, centre: Tensor) -> Tensor:
    """An unsure surrogate's doubt lies short of where its mean fails, and a run tells more there.
    So scores (k, d) are moved on, by at most as much as their `centre` lies from the medians."""
    here, beyond = (system.mean(law.coordinates(each)) for each in (u, u + centre))
    share = (here / (here - beyond).clamp(min=1e-300)).clamp(0, 1)
    limit = u.abs().clamp(min=RANGE)
    return (u + share[:, None] * centre).clamp(-limit, limit)


def relative_spread(situation: Situation) -> float:
    """The standard deviation of the probability over its mean, to first order."""
    kept, rates, _ = _edge(situation)
    covariance = situation.system.covariance(situation.population.x[kept]).fill_diagonal_(0)
    variance = float(rates @ covariance @ rates)
    return math.sqrt(max(variance, 0)) / max(situation.population.expected, SMALLEST)


def _edge(situation: Situation) -> tuple[Tensor, Tensor, Tensor]:
    """The numbers of some points near the edge of failure, their weights for `Spread`, and every
    point's density of a margin of 0."""
    population, count = situation.population, 2 * situation.settings.pruning
    z = population.mean / population.std
    density = (-z.square() / 2).exp() / (math.sqrt(2 * math.pi) * population.std)
    kept, weights = population.thin(density, count, situation.generator)
    return kept, weights * density[kept], density
