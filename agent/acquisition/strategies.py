"""The default: sharpen the known edge of failure, and spend what that can spare on looking for
failure that the surrogate does not expect."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from torch import Tensor

from agent.acquisition.criteria.ranking import ranking
from agent.acquisition.criteria.spread import relative_spread, spread
from agent.acquisition.criteria.sur import sur1
from agent.acquisition.explore import emptiest_place, far_out
from agent.acquisition.situation import Situation
from agent.surrogate.normal import normal_cdf
from agent.surrogate.settings import MANY_INPUTS

# The misclassified share of the probability under which a sharper edge is worth nothing, as the
# bound's sampling error is then several times larger.
SETTLED = 0.005
ROOMY = 5  # inputs, from which the first runs leave most directions unsearched
# Of the probability, its standard deviation: about the bound's sampling error, and well over it.
KNOWN, NEARLY_KNOWN = 0.04, 0.10
CLOSE = 1.5  # times a limit; nearer than this, only a sharper edge can settle the verdict
WARY = 3  # times the standard deviation: a place that seems safe by 6 of them is in doubt again

Cycle = list[Callable[[Situation], Tensor]]


def auto(situation: Situation) -> Tensor:
    cycle = _cycle(situation)
    return cycle[situation.step % len(cycle)](situation)


def _cycle(situation: Situation) -> Cycle:
    """The criteria that take turns, for what the study lacks most."""
    dimension = situation.system.x.shape[1]
    many, roomy = dimension > MANY_INPUTS, ROOMY <= dimension <= MANY_INPUTS
    if limit := _limit_above(situation):
        # To show that it is below, a sharper edge helps less than ruling out other failure.
        search = far_out if roomy else partial(emptiest_place, matters=limit)
        return [wary_sur1, search, spread if many else sur1]
    if not situation.system.has_failed:
        # The edge is only a guess, so runs look beyond it. With many inputs they see little there.
        return [wary_sur1, spread, spread] if many else [wary_sur1, ranking, sur1]
    if _misclassified(situation) < SETTLED * situation.population.expected:
        # The known edge is sharp. What is left to get wrong is a region that nobody suspects.
        return [emptiest_place, wary_sur1, far_out, ranking, far_out, sur1]
    if roomy:
        return _searching(relative_spread(situation))
    # `sur1` sharpens a known edge fastest, and is blind to all else: one run in ten explores.
    turns: Cycle = [spread, spread, sur1] * 3 if many else [sur1] * 9
    return [*turns, ranking, *turns, wary_sur1]


def _searching(doubt: float) -> Cycle:
    """With several inputs an edge is never sharp, but the probability is known long before."""
    if doubt < KNOWN:
        return [far_out, far_out, sur1]
    if doubt < NEARLY_KNOWN:
        return [far_out, sur1, sur1]
    return [*[sur1] * 4, far_out, *[sur1] * 5, wary_sur1, sur1]


def wary_sur1(situation: Situation) -> Tensor:
    """As if the surrogate's errors were far larger than it thinks, and searching wide."""
    return sur1(replace(situation, system=situation.system.widened(WARY), wide=True))


def _limit_above(situation: Situation) -> float | None:
    """A limit that the probability seems to be under, unless it is close to any."""
    ratios = {each: situation.population.expected / each for each in situation.settings.limits}
    if any(1 / CLOSE < ratio < CLOSE for ratio in ratios.values()):
        return None
    return min((limit for limit, ratio in ratios.items() if ratio < 1), default=None)


def _misclassified(situation: Situation) -> float:
    """The probability of the inputs whose sign more runs could still correct."""
    population = situation.population
    std = (population.std**2 - situation.system.scatter).clamp(min=1e-300).sqrt()
    return float(population.weights @ normal_cdf(-population.mean.abs() / std))
