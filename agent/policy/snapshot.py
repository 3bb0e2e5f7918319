"""A study at one moment. It never changes, so any thread may compute from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from agent.policy.case import Fits
from agent.policy.decisions import (
    AddRun,
    Decision,
    EndAudit,
    Finish,
    LearnSource,
    Outlook,
    StartAudit,
    Stop,
)
from agent.policy.focus import Focus
from storage.records import AuditRecord, RunRecord
from storage.states import Origin, RunState


@dataclass(frozen=True)
class Snapshot:
    runs: tuple[RunRecord, ...] = ()  # in the order of their numbers, from 1
    fit: Fits | None = None
    audit: AuditRecord | None = None  # that is under way
    outlook: Outlook = field(default_factory=Outlook)
    ended: bool = False
    focus: Focus | None = None
    sources: Mapping[str, "Snapshot"] = field(default_factory=dict)  # cheap models, earlier runs

    @property
    def results(self) -> int:
        """How many runs have ended."""
        return sum(run.ended for run in self.runs)

    def active(self) -> list[tuple[str | None, RunRecord]]:
        """The runs that are queued or running, each with its source; the simulator's first."""
        models = [(None, self), *self.sources.items()]
        return [(name, run) for name, each in models for run in each.runs if run.active]

    def unfitted(self) -> Self:
        """For another failure condition."""
        sources = {name: each.unfitted() for name, each in self.sources.items()}
        return replace(self, fit=None, focus=None, sources=sources)

    def with_run(self, run: RunRecord, source: str | None = None) -> Self:
        """In the place of the one with its number, or as the next."""
        if source:
            own = self.sources[source].with_run(run)
            return replace(self, sources={**self.sources, source: own})
        return replace(self, runs=(*self.runs[: run.number - 1], run, *self.runs[run.number :]))

    def after(self, decision: Decision) -> Self:
        match decision:
            case AddRun(number, origin, point, fit, looked_at):
                run = RunRecord(number, RunState.QUEUED, origin, point, reason=decision.reason)
                fit, focus = fit or self.fit, decision.focus or self.focus
                return replace(self.with_run(run), fit=fit, focus=focus, outlook=Outlook(looked_at))
            case LearnSource(name, first, chosen, fit, focus):
                own = self.sources[name]
                own = replace(own, fit=fit or own.fit, focus=focus or own.focus)
                for number, each in enumerate(chosen, first):
                    own = own.after(AddRun(number, Origin.LEARNING, each.point, reason=each.reason))
                return replace(self, sources={**self.sources, name: own})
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
