"""A study at one moment. It never changes, so any thread may compute from it."""

from dataclasses import dataclass, field, replace
from typing import Self

from agent.policy.case import Fits
from agent.policy.decisions import AddRun, Decision, EndAudit, Finish, Outlook, StartAudit, Stop
from agent.policy.focus import Focus
from storage.records import AuditRecord, RunRecord
from storage.states import RunState


@dataclass(frozen=True)
class Snapshot:
    runs: tuple[RunRecord, ...] = ()  # in the order of their numbers, from 1
    fit: Fits | None = None
    audit: AuditRecord | None = None  # that is under way
    outlook: Outlook = field(default_factory=Outlook)
    ended: bool = False
    focus: Focus | None = None

    @property
    def results(self) -> int:
        """How many runs have ended."""
        return sum(run.ended for run in self.runs)

    def with_run(self, run: RunRecord) -> Self:
        """In the place of the one with its number, or as the next."""
        return replace(self, runs=(*self.runs[: run.number - 1], run, *self.runs[run.number :]))

    def after(self, decision: Decision) -> Self:
        match decision:
            case AddRun(number, origin, point, fit, looked_at):
                run = RunRecord(number, RunState.QUEUED, origin, point, reason=decision.reason)
                fit, focus = fit or self.fit, decision.focus or self.focus
                return replace(self.with_run(run), fit=fit, focus=focus, outlook=Outlook(looked_at))
            case StartAudit(audit):
                return replace(self, audit=audit)
            case EndAudit():
                return replace(self, audit=None)
            case Outlook():
                return replace(self, outlook=decision, focus=decision.focus or self.focus)
            case Finish(_, fit, _, focus):
                return replace(self, ended=True, fit=fit or self.fit, focus=focus or self.focus)
            case Stop():
                return replace(self, ended=True)
        return self
