"""A study whose points a person or another program runs: `agent ask`, then `agent import`."""

import shlex
from dataclasses import dataclass

from agent.errors import InputError, WorkError
from agent.study.attempts import attempt_key
from agent.study.begin import begin, stored_study
from agent.study.course import Course, StoppedByCrashes
from agent.study.definition import Study
from agent.study.lease import holding
from agent.study.result import find_study
from storage.records import StudyRecord
from storage.store import Store
from storage.writer import Writer


@dataclass(frozen=True)
class Ticket:
    """A point to run."""

    ticket: str  # unique across databases
    inputs: dict[str, float]  # with the constants


def ask(store: Store, name: str, count: int) -> list[Ticket]:
    """Fewer if the budget, or a batch that is still out, allows no more."""
    record = find_study(store, name)
    if record.definition["farm"]["kind"] != "external":
        raise InputError(
            f'"{name}" has a farm that makes its runs. To make them yourself, set '
            'kind = "external" under [farm], and submit it again.'
        )
    if record.state in ("paused", "cancelled", "error"):
        raise InputError(
            f'"{name}" is {"stopped" if record.error else record.state}. '
            f"First: agent resume {shlex.quote(name)}"
        )
    with holding(store, name) as writer:
        study = begin(store, writer, stored_study(record))
        return advance(store, study, writer, count) if study else []


def open_tickets(store: Store, name: str) -> list[Ticket]:
    """Those that were handed out and have no answer yet."""
    record = find_study(store, name)
    inputs = {run.number: run.inputs for run in store.runs(record)}
    attempts = [each for each in store.attempts(record) if each.state == "open"]
    return [_ticket(record, each.key, inputs[each.run]) for each in attempts]


def ticket_columns(record: StudyRecord) -> list[str]:
    return list(record.definition["inputs"])


def advance(store: Store, study: Study, writer: Writer, count: int = 0) -> list[Ticket]:
    """Hands out `count` points if it can, and concludes if nothing is left to run."""
    record = find_study(store, study.spec.name)
    course = Course(study, store, record)
    numbers = conclude(course, writer, count)
    # Only now, and all at once: an interrupted call must not leave tickets that nobody has.
    keys = {n: attempt_key(record, course.runs[n], course.runs[n].attempts + 1) for n in numbers}
    writer.hand_out(keys)
    return [_ticket(record, key, course.runs[number].inputs) for number, key in keys.items()]


def conclude(course: Course, writer: Writer, count: int = 0) -> list[int]:
    """Goes as far as it can with no run made. Returns up to `count` runs that are to be."""
    try:
        while True:
            queued = [number for number, run in course.runs.items() if run.state == "queued"]
            if course.wants_conclusion:
                course.conclude()(writer)
            elif course.wants_run and len(queued) < count:
                course.propose()(writer)
            else:
                break
    except WorkError as error:
        writer.fail(str(error), "crashes" if isinstance(error, StoppedByCrashes) else None)
        return []
    if not (count or course.finished) and (bound := course.progress()):
        writer.add_progress(bound)
    return queued[:count]


def _ticket(record: StudyRecord, key: str, inputs: dict[str, float]) -> Ticket:
    entries = record.definition["inputs"]
    return Ticket(key, {name: inputs.get(name, entry) for name, entry in entries.items()})
