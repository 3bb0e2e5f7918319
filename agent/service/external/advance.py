"""Moving a study on when its runs are made elsewhere, so that there is no farm to wait for."""

import shlex

from agent.errors import InputError
from agent.policy.decide import decide, progress_bound
from agent.policy.decisions import Wait
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from agent.state.apply import apply
from agent.state.lookup import state_of
from agent.surrogate.device import within_memory
from storage.records import RunRecord, StudyRecord
from storage.states import RunState, StudyState
from storage.writer import Writer


def advance(
    study: PlannedStudy, now: Snapshot, writer: Writer, count: int = 0, progress: bool = False
) -> Snapshot:
    """As far as it goes with no run made, and with up to `count` runs queued."""
    choose = within_memory(decide)
    while not isinstance(decision := choose(study, now, room=len(queued(now)) < count), Wait):
        apply(decision, writer)
        now = now.after(decision)
    if progress and (bound := within_memory(progress_bound)(study, now)):
        writer.add_progress(bound)
    return now


def queued(now: Snapshot) -> list[tuple[str | None, RunRecord]]:
    """Each with its source."""
    return [each for each in now.active() if each[1].state == RunState.QUEUED and not now.ended]


def check_not_driven(record: StudyRecord) -> None:
    """Before its runs are changed from outside."""
    if state_of(record) == StudyState.RUNNING and not record.is_external:
        name = record.name
        raise InputError(f'"{name}" is running. First: agent pause {shlex.quote(name)}.')


def state_once_changed(record: StudyRecord) -> StudyState:
    """After its runs were changed from outside, and until it has been moved on."""
    if record.state in (StudyState.SUBMITTED, StudyState.PAUSED, StudyState.CANCELLED):
        return record.state
    return StudyState.WAITING if record.is_external else StudyState.INTERRUPTED
