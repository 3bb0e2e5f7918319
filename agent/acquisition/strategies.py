"""The default's ways to choose a run: sharpen the known edge of failure, and spend what that can
spare on looking for failure that the surrogate does not expect."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from torch import Tensor

from agent.acquisition.bracket import bracket
from agent.acquisition.criteria import CRITERIA
from agent.acquisition.criteria.spread import spread
from agent.acquisition.criteria.sur import sur1
from agent.acquisition.explore import far_out
from agent.acquisition.phases import Phase, phase_of
from agent.acquisition.rays import follow_up, surest_failure, trace
from agent.acquisition.situation import Situation
from agent.acquisition.turns import GOLDEN, in_turn
from agent.surrogate.settings import MANY_INPUTS


@dataclass(frozen=True)
class Strategy:
    rank: Callable[[Situation], Tensor]  # scores (k, d) of points to run, best first
    shares: Sequence[float]  # of the runs, for each `Phase` in turn; only their ratios count
    reason: str  # stored with each run that it chooses
    occasional: bool = False  # it mostly has no point to offer, and then gives up its share

    @property
    def name(self) -> str:
        return self.rank.__name__


def sharpen(situation: Situation) -> Tensor:
    if situation.only_signs:
        return bracket(situation)
    if situation.law and situation.law.seeds:
        return spread(replace(situation, law=None))
    many = situation.tuning.spread and situation.system.x.shape[1] > MANY_INPUTS
    return (spread if many else sur1)(situation)


def wary(situation: Situation) -> Tensor:
    """As if the surrogate's errors were far larger than it thinks, and searching wide."""
    doubtful = situation.system.widened(situation.tuning.wariness)
    random = situation.law and situation.law.seeds
    return (contributing if random else bracket if situation.only_signs else sur1)(
        replace(situation, system=doubtful, wide=True)
    )


def contributing(situation: Situation) -> Tensor:
    """At random, among the conditions that failure comes from."""
    population = situation.population
    return population.u[population.draw(population.failing + 1e-100, 10, situation.generator)]


# The shares are for: under a limit, no failure, bracketing, learning, nearly known, known, sharp,
# and a random simulator.
STRATEGIES = (
    Strategy(sharpen, (2, 3, 5, 5, 3.6, 1.8, 1, 5), "to sharpen the known limit state"),
    Strategy(
        wary,
        (2, 3, 0, 0.6, 0.6, 0.6, 1, 2),
        "to test a place that the surrogate may be too sure of",
    ),
    Strategy(far_out, (2, 0, 1.25, 0.4, 1.8, 3.6, 4, 0), "to search where few runs have been"),
    Strategy(
        contributing, (0, 0, 0, 0, 0, 0, 0, 3), "to sample the conditions that contribute most"
    ),
    Strategy(
        follow_up, (6, 6, 0, 6, 6, 6, 6, 0), "to follow up a failure that came as a surprise", True
    ),
    Strategy(
        trace, (6, 6, 0, 6, 6, 6, 6, 0), "to trace an early failure back to the limit state", True
    ),
    Strategy(surest_failure, (6, 6, 0, 0, 0, 0, 6, 0), "to find a first failure", True),
)


def rankings(situation: Situation) -> Iterator[tuple[Tensor, str]]:
    """Points to run and why: of the strategy whose turn it is, and then of any others."""
    if (name := situation.settings.name) != "auto":
        yield CRITERIA[name](situation), f"by the criterion {name}"
        return
    column = list(Phase).index(phase_of(situation))
    shares = {s.name: situation.tuning.shares.get(s.name, s.shares)[column] for s in STRATEGIES}
    live = [each for each in STRATEGIES if shares[each.name]]
    offers = {each.name: each.rank(situation) for each in live if each.occasional}
    live = [each for each in live if not each.occasional or len(offers[each.name])]
    while live:
        own = live.pop(in_turn([shares[each.name] for each in live], situation.step, GOLDEN))
        yield offers[own.name] if own.occasional else own.rank(situation), own.reason
