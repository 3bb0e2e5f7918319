"""What a study lacks most, which sets the shares of the strategies."""

from enum import Enum, auto

from agent.acquisition.criteria.spread import relative_spread
from agent.acquisition.situation import Situation
from agent.problem.law import SMALLEST
from agent.surrogate.normal import normal_cdf
from agent.surrogate.settings import MANY_INPUTS, SEVERAL_INPUTS

BY_SIGNS = 3  # times the spread that counts as known: signs never bring it as low as values do


class Phase(Enum):
    UNDER_LIMIT = auto()  # to show that it is, ruling out other failure helps most
    NO_FAILURE = auto()  # the edge is only a guess, so runs look beyond it
    BRACKETING = auto()  # the runs show little more than their signs
    LEARNING = auto()
    # With several inputs an edge is never sharp, but the probability is known long before.
    NEARLY_KNOWN = auto()
    KNOWN = auto()
    SHARP = auto()  # what is left to get wrong is a region that nobody suspects
    RANDOM = auto()  # runs scatter, so many are needed wherever failure comes from


def phase_of(situation: Situation) -> Phase:
    if situation.law and situation.law.seeds:
        return Phase.RANDOM
    if situation.limit_above:
        return Phase.UNDER_LIMIT
    if situation.only_signs:
        return _by_spread(situation, BY_SIGNS) if situation.system.has_failed else Phase.BRACKETING
    if not situation.system.has_failed:
        # With no edge in sight, as on an output that is almost a flag, only a search can find one.
        return Phase.NO_FAILURE if situation.population.expected > SMALLEST else Phase.SHARP
    if _misclassified(situation) < situation.tuning.sharp * situation.population.expected:
        return Phase.SHARP
    if not SEVERAL_INPUTS <= situation.system.x.shape[1] <= MANY_INPUTS:
        return Phase.LEARNING
    return _by_spread(situation, 1)


def _by_spread(situation: Situation, lenience: float) -> Phase:
    if (doubt := relative_spread(situation) / lenience) < situation.tuning.known:
        return Phase.KNOWN
    if doubt < situation.tuning.nearly_known:
        return Phase.NEARLY_KNOWN
    return Phase.BRACKETING if situation.only_signs else Phase.LEARNING


def _misclassified(situation: Situation) -> float:
    """The probability of the inputs whose sign more runs could still correct."""
    population = situation.population
    std = (population.std**2 - situation.system.scatter).clamp(min=1e-300).sqrt()
    return float(population.weights @ normal_cdf(-population.mean.abs() / std))
