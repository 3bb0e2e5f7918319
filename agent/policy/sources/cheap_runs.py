"""What is to be done about the sources, before a run of the simulator is chosen."""

import math
from collections.abc import Sequence
from statistics import median

from agent.bounds.rough import rough_range
from agent.policy.crashes.stop_rule import HOPELESS
from agent.policy.decisions import LearnSource
from agent.policy.goals import Goal, goal_of
from agent.policy.planner import Proposal
from agent.policy.setup import ROUGH
from agent.policy.snapshot import Snapshot
from agent.policy.sources.covariates import of_related_models
from agent.policy.sources.related import source_study
from agent.surrogate.run_hashes import WIDTH
from storage.records import RunRecord
from storage.states import RunState

PAIRED = "to compare it with a run of the simulator"
USUAL_COST = 0.05  # of a run of the simulator, until both have been timed
# New cheap runs that share one fit, as a share of those made so far. With a fit for each run, the
# agent would be slower than the cheap model.
TOGETHER = 0.07
# The most of the simulator's `_doubt` that counts. Any more may well be inherited from the source.
LEFT = 0.25


def learn_source(goal: Goal, room: int) -> LearnSource | None:
    """Cheap runs, where they are due; or else a fit of a source that has new answers."""
    study, now = goal.study, goal.now
    if len(now.runs) < study.setup.initial:
        return None
    for name, stored in now.sources.items():
        source, made = goal_of(*source_study(study, now, name)), len(stored.runs)
        fitted = len(stored.fit[0].runs) // WIDTH if stored.fit else 0
        if source.can_learn and fitted != len(source.evidence.points):
            return LearnSource(name, made + 1, (), source.base.fits, source.propose(0)[1])
        if name in study.question.spec.cheap_names and (more := _room(source)):
            if points := _unpaired(goal, source):
                return LearnSource(name, made + 1, [Proposal(p, PAIRED) for p in points[:more]])
            if _is_worth_more(goal, source, name):
                count = max(room, math.ceil(TOGETHER * made), source.study.setup.initial - made)
                proposals, focus = source.propose(min(count, more))
                return LearnSource(name, made + 1, proposals, proposals[-1].fit, focus)
    return None


def _room(source: Goal) -> int:
    """How many more runs a cheap model may make: none, if it mostly crashes."""
    states = [run.state for run in source.now.runs]
    if states.count(RunState.CRASHED) >= HOPELESS + states.count(RunState.DONE):
        return 0
    return max(0, source.study.question.spec.budget.runs - len(states))


def _unpaired(goal: Goal, source: Goal) -> list[dict[str, float]]:
    """The simulator's first points show soonest whether the two models agree."""
    first = goal.now.runs[: goal.study.setup.initial]
    return [] if source.now.runs else [run.inputs for run in first]


def _is_worth_more(goal: Goal, source: Goal, name: str) -> bool:
    """Whether a cheap run tells more for its cost than a run of the simulator.

    One more run removes a share of its model's doubt that falls with the number of runs. So the two
    are worth the same when each model's doubt is in proportion to what has been spent on it.
    """
    if not (source.can_learn and goal.can_learn):
        return True
    if name not in {each.source for each in of_related_models(goal.study.setup, goal.evidence)}:
        return False
    spec = goal.study.question.spec
    cost = (spec.cheap or {})[name].cost or measured_cost(source.now, goal.now)
    worth = _doubt(source) / (cost * len(source.now.runs)) * spec.budget.runs
    return worth > LEFT or worth > _doubt(goal)


def measured_cost(cheap: Snapshot, real: Snapshot) -> float:
    """The time that a cheap run takes, as a share of the simulator's."""

    def seconds(runs: Sequence[RunRecord]) -> float:
        return median([run.seconds for run in runs if run.seconds] or [0.0])

    own, theirs = seconds(cheap.runs), seconds(real.runs)
    return own / theirs if own and theirs else USUAL_COST


def _doubt(goal: Goal) -> float:
    """The squared logarithm of the ratio of its rough bounds."""
    case = goal.typical_case
    rough = rough_range(case.system, case.law, case.setup.generator(ROUGH, 0), size=400)
    return math.log(max(rough.upper, case.law.floor) / max(rough.lower or 0, case.law.floor)) ** 2
