"""What storage hands out, and how it fails."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

from storage.states import AttemptState, BoundKind, Origin, RunState, SourceKind, StudyState

Data = dict[str, Any]  # plain JSON
Outputs = dict[str, float | Sequence[float]]


class StorageError(RuntimeError):
    """The database could not do what was asked."""


class UnusableDatabase(StorageError):
    """What was named as the database is not one that this release can use."""


class DatabaseUnavailable(StorageError):
    """It is down, locked or full. Asking again later may work."""


class DatabaseFull(DatabaseUnavailable):
    """Its disk has no room."""


class BadQuery(StorageError):
    """The database refused a user's own SQL."""


class LeaseLost(StorageError):
    """The study was paused or cancelled, or another agent drives it now."""


@dataclass(frozen=True)
class Lease:
    token: str
    holder: Data
    until: float  # on the database's clock
    expired: bool


@dataclass(frozen=True)
class Definition:
    definition: Data
    folder: str  # of the study file
    fingerprint: dict[str, str]  # a digest of each of the simulator's files

    @property
    def is_external(self) -> bool:
        """Whether its results come from outside, and from no farm."""
        return bool(self.definition.get("farm", {}).get("kind") == "external")

    @property
    def cheap_names(self) -> list[str]:
        return list(self.definition.get("cheap", ()))

    @property
    def source_names(self) -> list[str]:
        """Of the cheap models and the earlier runs that it names now."""
        return [*self.cheap_names, *self.definition.get("learn_from", ())]


@dataclass(frozen=True)
class StudyRecord(Definition):
    id: int
    parent_id: int | None  # of the sweep that it is a point of
    name: str
    key: str  # unique across databases
    state: StudyState
    stop_reason: str | None
    error: str | None
    lease: Lease | None
    source_kind: SourceKind | None = None  # if it only holds runs that another study learns from

    @property
    def owner_name(self) -> str:
        """Of the study that a source serves. For a study, its own."""
        return self.name.partition("/")[0]

    @property
    def source_name(self) -> str | None:
        """Of a source, as in the study file."""
        return self.name.partition("/")[2] or None

    @property
    def is_sweep(self) -> bool:
        return self.parent_id is None and not self.source_kind and "sweep" in self.definition

    @property
    def is_shared(self) -> bool:
        """Whether it is a sweep that makes the runs for all of its points, or one of those."""
        return bool(self.definition.get("sweep", {}).get("shared"))

    @property
    def runs_in_points(self) -> bool:
        return self.is_sweep and not self.is_shared

    @property
    def sweep_variables(self) -> list[str]:
        table = self.definition["sweep"]
        return list(table.get("values") or table["rows"][0])


@dataclass(frozen=True)
class RunRecord:
    number: int
    state: RunState
    origin: Origin
    inputs: dict[str, float]
    outputs: Outputs = field(default_factory=dict)
    attempts: int = 0
    crashes: int = 0  # attempts that count against the retries
    error: str | None = None
    messages: tuple[str, ...] | None = None  # its alarming lines; None if nobody has looked
    withheld: Outputs = field(default_factory=dict)  # outputs that its messages disqualify
    exclusion: str | None = None  # the user's reason
    ending: str | None = None  # of its output, to compare with others; None if nobody has looked
    reason: str | None = None  # why its point was chosen, if the agent chose it
    seconds: float | None = field(default=None, compare=False)  # that its answer took

    @property
    def active(self) -> bool:
        return self.state in (RunState.QUEUED, RunState.RUNNING)

    @property
    def ended(self) -> bool:
        return self.state in (RunState.DONE, RunState.CRASHED, RunState.EXCLUDED)

    def afresh(self) -> Self:
        """Queued again, with all its retries."""
        return replace(
            self,
            state=RunState.QUEUED,
            crashes=0,
            error=None,
            messages=None,
            withheld={},
            ending=None,
        )

    def included(self) -> Self:
        """A run that has ended, in the state that its outputs give it."""
        state = RunState.DONE if self.outputs else RunState.CRASHED
        return replace(self, state=state, exclusion=None)


@dataclass(frozen=True)
class Remark:
    """Of a run that is done and has alarming lines, or that is excluded."""

    run: int
    state: RunState
    messages: list[str]
    exclusion: str | None


@dataclass(frozen=True)
class AttemptRecord:
    run: int
    number: int
    key: str  # names the folder and the job
    state: AttemptState
    error: str | None


@dataclass(frozen=True)
class Settlement:
    """How an attempt ended, and the state in which that leaves its run."""

    attempt: AttemptState
    run: RunState
    outputs: Outputs = field(default_factory=dict)
    error: str | None = None
    started_at: datetime | None = None
    finished_at: datetime | None = None
    messages: tuple[str, ...] | None = None
    withheld: Outputs = field(default_factory=dict)
    ending: str | None = None

    @classmethod
    def lost(cls, why: str) -> Self:
        return cls(AttemptState.LOST, RunState.QUEUED, error=why)


@dataclass(frozen=True)
class Results:
    """For one study: the `ends` of runs, some of which are `new`, and what it then is."""

    study: StudyRecord
    new: dict[int, dict[str, float]]
    ends: dict[int, Settlement]
    definition: Data
    state: StudyState


@dataclass(frozen=True)
class BoundRecord:
    kind: BoundKind
    method: str
    runs_done: int
    estimate: float
    lower_bound: float | None
    upper_bound: float
    alpha: float
    beta: float | None
    confidence: float
    warnings: list[Data]
    details: Data


@dataclass(frozen=True)
class AuditRecord:
    """Its points become the runs from `first_run` on."""

    first_run: int
    points: list[dict[str, float]]
    plan: Data

    @property
    def last_run(self) -> int:
        return self.first_run + len(self.points) - 1
