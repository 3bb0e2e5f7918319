"""The goal of `[solve]`: runs go to the value at which the probability now seems to be as asked."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from statistics import NormalDist

from torch import Generator

from agent.acquisition.turns import GOLDEN
from agent.bounds.level import Level
from agent.config.spec.solve import SolveSpec
from agent.details import Details
from agent.policy.audit import plan_audit
from agent.policy.bounding import bound_record
from agent.policy.case import Case, Fits
from agent.policy.decisions import Finish
from agent.policy.evidence.critical_thresholds import shifts_of
from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.focus import Focus, Root
from agent.policy.goals.cases import Cases, Coordinates, Thresholds
from agent.policy.goals.plain import Goal
from agent.policy.goals.safe_value import ABOUT_RANGE, solution_of, solved, with_solution
from agent.policy.goals.search import LocalProbability, Survey
from agent.policy.planner import CHOOSING, Proposal
from agent.policy.setup import SOLVING, TRACKING
from agent.policy.warnings.symptoms import symptoms
from agent.result import Caution, Solution
from storage.records import AuditRecord, BoundRecord
from storage.states import BoundKind

GROWTH = 1.3  # of the runs, after which the whole range is surveyed again
# Of the surrogate's doubt, in following the root. All of it would keep the first runs at values
# that are far too safe, where only the doubt fails.
DOUBT = 0.4
# Times the probability that is asked for. Within that, a fit for one threshold suits the other,
# and keeps the record of its forecasts.
DRIFT = 20.0
ANCHORINGS = 3  # at most, in one step
ASIDE = 5  # of so many runs, one goes to another value of a size, for the sake of its curve
CURVE = (0.01, 0.95)  # the probabilities that those cover, with the one that is asked for


@dataclass(frozen=True)
class Tracked:
    cases: Cases
    aim: Root
    local: LocalProbability


class SolveGoal(Goal):
    @property
    def solve(self) -> SolveSpec:
        """With the probability that the study works with."""
        question = self.study.question
        assert question.spec.solve
        return question.spec.solve.model_copy(update={"probability": question.target})

    @property
    def cases(self) -> Cases:
        return self._tracked.cases

    @cached_property
    def base(self) -> Case:
        return self.cases.base

    @property
    def value(self) -> float:
        """Of the variable: that of the `point`, or else the root as it now seems."""
        return self.point[self.solve.variable] if self.point else self._tracked.aim.value

    @cached_property
    def case(self) -> Case:
        return self.cases.case(self.value)

    def propose(self, count: int) -> tuple[list[Proposal], Focus | None]:
        if not self.can_learn:
            return self._design(count), None
        made: list[Proposal] = []
        first = len(self.evidence.taken)
        for value, steps in groupby(range(first, first + count), self._value_at):
            made += self.propose_for(self.cases.case(value), made, len(list(steps)))
        return [replace(each, fit=self.base.fits) for each in made], self._tracked.aim

    def bound(self, kind: BoundKind, level: Level, walkers: int | None) -> BoundRecord:
        def bound(case: Case) -> BoundRecord:
            return bound_record(case, kind, level, walkers)

        if kind != BoundKind.PROGRESS:
            return solved(self.cases, self.solve, self._generator(SOLVING), bound)
        value, ends = self._tracked.aim.value, self._tracked.aim.ends
        estimate = None if value in ends else value
        return with_solution(bound(self.case), solution_of(self.solve, ends, value, estimate, None))

    def finish(self) -> Finish:
        finish = super().finish()
        assert finish.bound
        root = replace(self._tracked.aim, value=_solution(finish.bound).value)
        return replace(finish, focus=root)

    def audit(self, runs: int, level: Level, final: BoundRecord | None = None) -> AuditRecord:
        """Of the study's solution, which is found first if it has none yet."""
        final = final or self.final_bound()
        solution = _solution(final)
        doubts = [Caution(**each) for each in final.warnings if each["code"] in ABOUT_RANGE]
        return plan_audit(
            self.cases.case(solution.value), runs, level, Details(solution=solution), doubts
        )

    def symptoms(self, fits: Fits | None) -> list[Caution]:
        study = self.study.at(self._tracked.aim)
        return list(symptoms(study.question, study.setup, self.now.runs, self.base.fits))

    def _design(self, count: int) -> list[Proposal]:
        """Points that are chosen together may outlast the design, and are then spread out too."""
        return self.study.planner.propose_many(Evidence(pending=self.evidence.taken), None, count)

    def _value_at(self, step: int) -> float:
        aim, asked = self._tracked.aim, self.solve.probability
        if self.study.question.threshold or step % ASIDE != 1:
            return aim.value
        low, high = map(NormalDist().inv_cdf, (min(CURVE[0], asked), max(CURVE[1], asked)))
        target = NormalDist().cdf(low + (high - low) * (step // ASIDE * GOLDEN % 1))
        return self._tracked.local.root(target, aim.ends)[0]

    @cached_property
    def _tracked(self) -> Tracked:
        question, target = self.study.question, self.solve.probability
        aim = self.now.focus if isinstance(self.now.focus, Root) else None
        evidence, previous, generator = self.evidence, self.now.fit, self._generator(TRACKING)
        for _ in range(ANCHORINGS + 1):
            anchor = question.threshold.get(self.solve.variable, 0.0)
            base = Case.fitted(self.study.setup, evidence, previous)
            cases = (
                Thresholds(base, shifts_of(question, self.now.runs))
                if question.threshold
                else Coordinates(base, self.solve.variable)
            )
            answers = len(evidence.points)
            if (
                not aim
                or answers >= GROWTH * aim.surveyed
                or (aim.value in aim.ends and answers % 3 == 0)
            ):
                survey = Survey.of(cases, self.solve.range, generator)
                aim = Root(survey.start(target), anchor, survey.ends(), answers)
            local = LocalProbability(cases, aim.value, generator, CHOOSING, DOUBT).follow(
                target, aim.ends
            )
            value, there = local.root(target, aim.ends)
            aim = replace(aim, value=value, anchor=anchor)
            if not question.threshold or 1 / DRIFT < _odds(local(anchor)) / _odds(there) < DRIFT:
                break
            question = question.at(value)
            evidence, previous = evidence_from(question, self.now.runs), None
        assert aim
        return Tracked(cases, aim, local)

    def _generator(self, stream: int) -> Generator:
        return self.study.setup.generator(stream, len(self.evidence.taken))


def _odds(probability: float) -> float:
    return probability / max(1 - probability, 1e-3)


def _solution(bound: BoundRecord) -> Solution:
    solution = Details.from_data(bound.details).solution
    assert solution
    return solution
