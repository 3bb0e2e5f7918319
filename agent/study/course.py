"""What a study does next, whoever makes its runs: a farm, or a person with `agent ask`.

`propose` and `conclude` only compute, and may be abandoned. Each returns a step that stores what
was found, and moves the course on.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from agent.bounds.level import level_for
from agent.errors import InputError, WorkError
from agent.study.analysis import bound_record, evidence_from, planner_for, stored_fit
from agent.study.attempts import crash_report
from agent.study.audit import audit_record, plan_audit
from agent.study.planner import Evidence, Proposal
from agent.study.question import Question, audit_level
from agent.surrogate.fit import Fit
from storage.records import AuditRecord, BoundRecord, RunRecord, StudyRecord
from storage.store import Store
from storage.writer import Writer

HOPELESS = 3  # crashed runs before any answer
PROGRESS_WALKERS = 100

Step = Callable[[Writer], None]


class StoppedByCrashes(WorkError):
    pass


class Course:
    def __init__(self, question: Question, store: Store, record: StudyRecord) -> None:
        self._question, self._name, self._budget = question, record.name, question.spec.budget
        self._planner = planner_for(question)
        self._fit = stored_fit(store, record)
        self.runs = {run.number: run for run in store.runs(record)}
        audit = store.latest_audit(record)
        self._audit = audit if audit and len(self.runs) <= audit.last_run else None
        self.finished = False

    @property
    def wants_run(self) -> bool:
        """Whether a new run should start now, given a free slot."""
        goal = self._audit.last_run if self._audit else self._budget.runs - self._budget.audit
        if len(self.runs) >= goal or self._stopping_crashes():
            return False
        return not any(self.runs[n].active for n in range(1, self._batch_start() + 1))

    @property
    def wants_conclusion(self) -> bool:
        return not (self.finished or self.wants_run or any(r.active for r in self.runs.values()))

    def propose(self) -> Step:
        if audit := self._audit:
            point = audit.points[len(self.runs) + 1 - audit.first_run]
            return partial(self._add, "audit", Proposal(point, None))
        start = self._batch_start() if self._budget.batch else len(self.runs)
        # Within a batch every run counts as pending, so the order in which they end has no say.
        runs = [
            run if run.number <= start else replace(run, state="running")
            for run in list(self.runs.values())
        ]
        proposal = self._planner.propose(evidence_from(self._question, runs), self._fit)
        return partial(self._add, "learning" if proposal.fit else "initial", proposal)

    def conclude(self) -> Step:
        if crashes := self._stopping_crashes():
            why = "no run works" if self._hopeless() else 'on_crash is "stop"'
            raise StoppedByCrashes(
                f"Stopped, because {why}. {crash_report(self._name, crashes[0])}"
            )
        if self._audit:
            bound = audit_record(self._question, self._audit, list(self.runs.values()))
            if self._audit.last_run < self._budget.runs:  # the budget has grown since
                return partial(self._go_on, bound)
            return partial(self._finish, "budget", None, bound)
        evidence = self._evidence()
        if len(evidence.points) < self._planner.fewest_runs:
            raise WorkError(
                f"Fewer than {self._planner.fewest_runs} runs gave an answer, which is too few for "
                "a bound. Resume with a larger --budget."
            )
        if len(self.runs) < self._budget.runs:
            return partial(self._begin_audit, self._plan_audit(evidence))
        fitted = self._planner.fit(evidence, self._fit)
        level, walkers = self._question.level, self._question.spec.method.walkers
        bound = bound_record(self._planner, evidence, fitted, "final", level, walkers)
        return partial(self._finish, "budget", fitted, bound)

    def progress(self) -> BoundRecord | None:
        """A coarse bound for whoever watches. No choice of a point depends on it."""
        evidence = self._evidence()
        if self._audit or not self._planner.can_learn(evidence):
            return None
        fitted = self._planner.fit(evidence, self._fit)
        return bound_record(
            self._planner, evidence, fitted, "progress", level_for(), PROGRESS_WALKERS
        )

    def _add(self, origin: str, proposal: Proposal, writer: Writer) -> None:
        if not self._stopping_crashes():
            number, fit = len(self.runs) + 1, _data(proposal.fit)
            self.runs[number] = writer.add_run(number, origin, proposal.point, fit)
            self._fit = proposal.fit or self._fit

    def _begin_audit(self, audit: AuditRecord, writer: Writer) -> None:
        writer.add_audit(audit)
        self._audit = audit

    def _go_on(self, bound: BoundRecord, writer: Writer) -> None:
        writer.add_progress(bound)
        self._audit = None

    def _finish(self, reason: str, fitted: Fit | None, bound: BoundRecord, writer: Writer) -> None:
        writer.finish(reason, _data(fitted), bound)
        self.finished = True

    def _plan_audit(self, evidence: Evidence) -> AuditRecord:
        level, runs = audit_level(self._question.spec.method), self._budget.runs - len(self.runs)
        try:
            return plan_audit(self._planner, evidence, self._fit, runs, level)
        except InputError as refusal:
            raise WorkError(f"budget.audit: {refusal} Lower or remove this key.") from None

    def _batch_start(self) -> int:
        """The number of runs before the batch that the next one belongs to."""
        if not self._budget.batch or self._audit:
            return 0
        own = sum(run.origin != "imported" for run in list(self.runs.values()))
        return len(self.runs) - own % self._budget.batch

    def _hopeless(self) -> bool:
        states = [run.state for run in list(self.runs.values())]
        return states.count("crashed") >= HOPELESS and "done" not in states

    def _stopping_crashes(self) -> list[RunRecord]:
        """The crashed runs, if they are reason to start no more."""
        stop = self._hopeless() or self._question.spec.simulator.on_crash == "stop"
        return [run for run in list(self.runs.values()) if stop and run.state == "crashed"]

    def _evidence(self) -> Evidence:
        return evidence_from(self._question, list(self.runs.values()))


def _data(fitted: Fit | None) -> list[dict[str, object]] | None:
    return [fitted.to_data()] if fitted else None
