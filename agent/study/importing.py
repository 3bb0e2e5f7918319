"""Results from outside: answers to `agent ask`, and earlier runs. All are taken, or none."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.tables.values import Line
from agent.errors import InputError
from agent.study.begin import committed
from agent.study.course import Course
from agent.study.external import conclude
from agent.study.intake import Intake
from agent.study.lease import holding
from agent.study.question import pose
from agent.study.result import find_study, state_of
from agent.study.results_file import read_results
from agent.study.spec import MOST_RUNS, StudySpec
from storage.records import StudyRecord
from storage.store import Store

UNFINISHED = ("queued", "running", "cancelled")  # such rows of an export are no results


@dataclass(frozen=True)
class Imported:
    done: int
    crashed: int
    skipped: int  # rows that the study had already, or that are not results


def import_file(store: Store, name: str, path: Path) -> Imported:
    record = find_study(store, name)
    seen = list({key: None for run in store.runs(record) for key in run.outputs})
    lines = read_results(path, pose(StudySpec.from_data(record.definition)), seen)
    try:
        return import_lines(store, name, lines)
    except InputError as error:
        raise InputError(f"{path}: {error} Nothing was imported.") from None


def import_lines(store: Store, name: str, lines: Sequence[Line]) -> Imported:
    record = find_study(store, name)
    if state_of(record) == "running" and record.definition["farm"]["kind"] != "external":
        raise InputError(f'"{name}" is running. First: agent pause {shlex.quote(name)}.')
    with holding(store, name) as writer:
        record = find_study(store, name)
        intake = _intake(store, record)
        results = [line for line in lines if not _is_unfinished(line)]
        for line in results:
            ticket = line.words.get("ticket")
            if ticket and ticket not in intake.tickets:
                raise InputError(
                    f'{line.place}, column "ticket": {ticket!r:.40} is no ticket of "{name}". To '
                    "import another study's runs, remove that column."
                )
            try:
                intake.take(line)
            except InputError as error:
                raise InputError(f"{line.place}, {error}") from None
        if intake.ends:
            spec = _with_room(store, record, intake)
            writer.add_results(intake.new, intake.ends, spec.to_data(), _state_after(record))
            conclude(Course(pose(spec), store, record), writer)
    done = sum(end.attempt == "done" for end in intake.ends.values())
    return Imported(done, len(intake.ends) - done, len(lines) - len(intake.ends))


def _intake(store: Store, record: StudyRecord) -> Intake:
    runs = {run.number: run for run in store.runs(record)}
    tickets = {each.key: each for each in store.attempts(record)}
    return Intake(pose(StudySpec.from_data(record.definition)), runs, tickets)


def _is_unfinished(line: Line) -> bool:
    return line.words.get("state", "").lower() in UNFINISHED and any(
        map(math.isnan, line.numbers.values())
    )


def _with_room(store: Store, record: StudyRecord, intake: Intake) -> StudySpec:
    """The budget never falls below the runs that there are."""
    spec, total = intake.question.spec, len(intake.runs)
    if total > MOST_RUNS:
        raise InputError(f"it would make {total} runs, and a study has at most {MOST_RUNS}.")
    if intake.new and committed(store, record) > total - len(intake.new):
        raise InputError("it has new runs, and an audit is under way. Let that end first.")
    return spec.changed("budget", runs=max(spec.budget.runs, total))


def _state_after(record: StudyRecord) -> str:
    if record.state in ("submitted", "paused", "cancelled"):
        return record.state
    return "waiting" if record.definition["farm"]["kind"] == "external" else "interrupted"
