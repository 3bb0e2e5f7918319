"""What a study is after: one probability, the value of a variable, or the verdicts of a sweep."""

from agent.policy.goals.plain import Goal
from agent.policy.goals.shared import SharedGoal
from agent.policy.goals.solve import SolveGoal
from agent.policy.snapshot import Snapshot
from agent.policy.sources.related import with_sources
from agent.policy.study import PlannedStudy

__all__ = ["Goal", "goal_of"]


def goal_of(study: PlannedStudy, now: Snapshot) -> Goal:
    spec = study.question.spec
    kind = SolveGoal if spec.solve else SharedGoal if spec.is_shared and spec.points else Goal
    return kind(with_sources(study.at(now.focus), now), now)
