"""The states of studies, runs and attempts. Their values are stored, and the views show them."""

from enum import StrEnum, auto


class StudyState(StrEnum):
    SUBMITTED = auto()  # left for a daemon, or for a first `agent ask`
    RUNNING = auto()
    WAITING = auto()  # for results from outside
    INTERRUPTED = auto()  # its driver is gone
    PAUSED = auto()
    CANCELLED = auto()
    ERROR = auto()
    FINISHED = auto()


class RunState(StrEnum):
    QUEUED = auto()  # its point is stored, and no attempt is open
    RUNNING = auto()
    DONE = auto()
    CRASHED = auto()  # with no retry left
    CANCELLED = auto()  # queued again when its study resumes
    EXCLUDED = auto()  # by hand: it teaches nothing


class AttemptState(StrEnum):
    OPEN = auto()
    DONE = auto()
    CRASHED = auto()  # the simulator's fault, which uses up a retry
    LOST = auto()  # the farm's fault, which counts for nothing
    CANCELLED = auto()


class Origin(StrEnum):
    """Why a run is at its point."""

    INITIAL = auto()
    LEARNING = auto()
    AUDIT = auto()
    IMPORTED = auto()


class SourceKind(StrEnum):
    CHEAP = auto()
    EARLIER = auto()


class BoundKind(StrEnum):
    PROGRESS = auto()  # coarse, for whoever watches
    FINAL = auto()
    WHAT_IF = "what-if"


UNENDED = (StudyState.SUBMITTED, StudyState.RUNNING, StudyState.INTERRUPTED)  # wants a driver
# A run in one of these may count as an answer, now or later, and so binds a study to its simulator.
BINDING = frozenset({RunState.RUNNING, RunState.DONE, RunState.EXCLUDED})
