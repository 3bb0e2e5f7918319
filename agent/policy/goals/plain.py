"""The goal of most studies: to bound one probability."""

from dataclasses import dataclass, replace
from functools import cached_property

from agent.bounds.level import Level
from agent.policy.audit import plan_audit
from agent.policy.bounding import bound_record, with_verdict, with_warning
from agent.policy.case import Case, Fits
from agent.policy.decisions import Finish
from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.focus import Focus
from agent.policy.planner import Proposal
from agent.policy.snapshot import Snapshot
from agent.policy.stopping import promising, reason_to_stop
from agent.policy.study import PlannedStudy
from agent.policy.warnings.symptoms import symptoms
from agent.problem.law import Point
from agent.result import Caution
from storage.records import AuditRecord, BoundRecord
from storage.states import BoundKind


@dataclass(frozen=True)
class Goal:
    """A study at one moment, and what follows from its runs. Each thing is worked out once."""

    study: PlannedStudy
    now: Snapshot
    point: Point | None = None  # the values of a shared sweep's variables, to look at it there
    audited: int = 0  # that point's own runs, which are not among the sweep's

    @cached_property
    def evidence(self) -> Evidence:
        return evidence_from(self.study.question, self.now.runs)

    @property
    def can_learn(self) -> bool:
        return self.study.planner.can_learn(self.evidence)

    @cached_property
    def base(self) -> Case:
        """With the fit that is to be stored."""
        return Case.fitted(self.study.setup, self.evidence, self.now.fit)

    @cached_property
    def case(self) -> Case:
        """The one that the study's figures are about."""
        return self.base.pinned(self.point) if self.point else self.base

    @property
    def typical_case(self) -> Case:
        """One whose doubt stands for the study's."""
        return self.case

    def propose(self, count: int) -> tuple[list[Proposal], Focus | None]:
        return self.study.planner.propose_many(self.evidence, self.now.fit, count), None

    def propose_for(self, case: Case, before: list[Proposal], count: int) -> list[Proposal]:
        """More, that allow for those `before`."""
        case = case.awaiting([each.point for each in before])
        return self.study.planner.propose_many(case.evidence, None, count, case)

    def promising(self) -> bool:
        """Whether the stop rule seems to be met."""
        return promising(self.case, self.study.question.rule, self.study.question.level)

    def bound(self, kind: BoundKind, level: Level, walkers: int | None) -> BoundRecord:
        return bound_record(self.case, kind, level, walkers)

    def final_bound(self) -> BoundRecord:
        """By the study's own method, and at its own level."""
        question = self.study.question
        return self.bound(BoundKind.FINAL, question.level, question.spec.method.walkers)

    def finish(self) -> Finish:
        fits = self.base.fits
        return Finish("budget", fits, self.as_result(self.final_bound(), self.symptoms(fits)))

    def check(self) -> Finish | Focus | None:
        """The end, if a real bound meets the stop rule. Otherwise, what is worth remembering."""
        finish = self.finish()
        reason = finish.bound and reason_to_stop(self.study.question.rule, finish.bound)
        return replace(finish, reason=reason) if reason else None

    def audit(self, runs: int, level: Level, final: BoundRecord | None = None) -> AuditRecord:
        """`final` is the study's own bound as it is stored, if it has one."""
        return plan_audit(self.case, runs, level, unseen=self.audited)

    def symptoms(self, fits: Fits | None) -> list[Caution]:
        """All that the runs themselves give cause to doubt."""
        return list(symptoms(self.study.question, self.study.setup, self.now.runs, fits))

    def as_result(self, bound: BoundRecord, doubts: list[Caution]) -> BoundRecord:
        for each in doubts:
            bound = with_warning(bound, each)
        return with_verdict(self.study.question.rule, bound)
