"""What a study is after: one probability, a variable's value, a design, or a sweep's verdicts."""

from agent.policy.goals.design import DesignGoal
from agent.policy.goals.plain import Goal
from agent.policy.goals.shared import SharedGoal
from agent.policy.goals.solve import SolveGoal
from agent.policy.snapshot import Snapshot
from agent.policy.sources.related import with_sources
from agent.policy.study import PlannedStudy

__all__ = ["Goal", "goal_of"]


def goal_of(study: PlannedStudy, now: Snapshot) -> Goal:
    spec, study = study.question.spec, with_sources(study.at(now.focus), now)
    if spec.design:
        return DesignGoal(study, now)
    if spec.solve:
        return SolveGoal(study, now)
    if spec.is_shared and spec.points:
        return SharedGoal(study, now)
    return Goal(study, now)
