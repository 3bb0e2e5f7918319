"""All that a study can decide to do, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass

from agent.policy.case import Fits
from agent.policy.focus import Focus
from agent.policy.planner import Proposal
from storage.records import AuditRecord, BoundRecord
from storage.states import Origin


@dataclass(frozen=True)
class AddRun:
    number: int
    origin: Origin
    point: dict[str, float]
    fit: Fits | None = None  # that chose the point; the next fit starts from it
    looked_at: int = 0  # see `Outlook`
    others: tuple["AddRun", ...] = ()  # chosen with it, to follow it; each is stored when it starts
    focus: Focus | None = None  # stored with the fit
    reason: str | None = None  # why it was chosen, where its origin does not say


@dataclass(frozen=True)
class LearnSource:
    """Runs of a cheap model, or only a new fit of a source."""

    source: str
    first: int  # the number of the first of those runs
    runs: Sequence[Proposal]
    fit: Fits | None = None
    focus: Focus | None = None


@dataclass(frozen=True)
class Wait:
    """Until a run ends, or there is room for another."""


@dataclass(frozen=True)
class StartAudit:
    audit: AuditRecord


@dataclass(frozen=True)
class EndAudit:
    """The budget has grown since the audit began, so the study goes on learning."""

    bound: BoundRecord


@dataclass(frozen=True)
class Finish:
    reason: str
    fit: Fits | None
    bound: BoundRecord | None  # a shared sweep has one for each of its `points` instead
    focus: Focus | None = None
    points: tuple[BoundRecord, ...] = ()


@dataclass(frozen=True)
class Stop:
    """On an error, which the user must mend."""

    error: str
    reason: str | None = None


@dataclass(frozen=True)
class Outlook:
    """What is known of the stop rule. It is not stored: a study that resumes looks again."""

    looked_at: int = 0  # how many runs had ended at the last look
    promising: bool = False  # a rough range meets the rule, so no more runs start
    answer: Finish | None = None  # a real bound meets it too
    answered_at: int = 0  # that answer stands until more runs than this have ended
    focus: Focus | None = None  # what real bounds have shown that the rough ones did not


Decision = AddRun | LearnSource | Wait | StartAudit | EndAudit | Finish | Stop | Outlook
