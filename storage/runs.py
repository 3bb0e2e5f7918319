"""The statements on runs and their attempts. Each is guarded by the state that it starts from."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import NoResultFound

from storage.quantities import add_quantities, as_json, read_quantities
from storage.records import RunRecord, Settlement, StudyRecord
from storage.states import AttemptState, Origin, RunState
from storage.tables import attempts, constants, quantities, runs

AFRESH = {"state": RunState.QUEUED, "crashes": 0} | dict.fromkeys(
    ["error", "finished_at", "messages", "withheld", "ending"]
)


def read_runs(connection: sa.Connection, which: sa.ColumnElement[bool]) -> list[RunRecord]:
    values = read_quantities(connection, which)
    began = sa.func.coalesce(attempts.c.started_at, attempts.c.created_at)
    answers = sa.select(attempts.c.run_id, began, attempts.c.finished_at).join(runs)
    times = connection.execute(answers.where(which, attempts.c.state == AttemptState.DONE))
    seconds = {run_id: (end - start).total_seconds() for run_id, start, end in times if end}
    return [
        RunRecord(
            number=row.number,
            state=row.state,
            origin=row.origin,
            inputs=values[row.id, "input"],
            outputs=values[row.id, "output"],
            attempts=row.attempts,
            crashes=row.crashes,
            error=row.error,
            messages=None if row.messages is None else tuple(as_lines(row.messages)),
            withheld=row.withheld or {},
            exclusion=row.exclusion,
            ending=row.ending,
            reason=row.reason,
            seconds=seconds.get(row.id),
        )
        for row in connection.execute(runs.select().where(which).order_by(runs.c.number))
    ]


def insert_run(
    connection: sa.Connection,
    study: StudyRecord,
    number: int,
    origin: Origin,
    inputs: Mapping[str, float],
    reason: str | None = None,
) -> RunRecord:
    run = runs.insert().values(
        study_id=study.id,
        number=number,
        state=RunState.QUEUED,
        origin=origin,
        reason=reason,
        attempts=0,
        crashes=0,
    )
    run_id = insert_for_id(connection, run)
    add_quantities(connection, run_id, "input", inputs)
    return read_runs(connection, runs.c.id == run_id)[0]


def restate(
    connection: sa.Connection,
    study: StudyRecord,
    points: Mapping[int, Mapping[str, float]],
    values: Mapping[str, float],
) -> None:
    for number, inputs in points.items():
        run = sa.select(runs.c.id).filter_by(
            study_id=study.id, number=number, state=RunState.QUEUED
        )
        for name, value in inputs.items():
            own = quantities.update().filter_by(
                run_id=run.scalar_subquery(), kind="input", name=name
            )
            connection.execute(own.values(value=value))
    for name, value in values.items():
        own = constants.update().filter_by(study_id=study.id, name=name)
        connection.execute(own.values(value=float(value)))


def open_attempt(connection: sa.Connection, study: StudyRecord, number: int, key: str) -> RunRecord:
    now = datetime.now(UTC)
    start = _update(study, RunState.QUEUED).values(
        state=RunState.RUNNING,
        attempts=runs.c.attempts + 1,
        started_at=sa.func.coalesce(runs.c.started_at, sa.literal(now, runs.c.started_at.type)),
    )
    run_id, count = _change_one(connection, start, study, number)
    connection.execute(
        attempts.insert().values(
            run_id=run_id, number=count, key=key, state=AttemptState.OPEN, created_at=now
        )
    )
    return read_runs(connection, runs.c.id == run_id)[0]


def settle(
    connection: sa.Connection,
    study: StudyRecord,
    number: int,
    end: Settlement,
    anyway: bool = False,
) -> RunRecord:
    """The run must be running or, if `anyway`, just not done."""
    error = end.error and storable(end.error)
    finished = end.finished_at or datetime.now(UTC)
    states = (
        [RunState.RUNNING, RunState.QUEUED, RunState.CRASHED, RunState.CANCELLED]
        if anyway
        else [RunState.RUNNING]
    )
    close = _update(study, *states).values(
        state=end.run,
        crashes=runs.c.crashes + int(end.attempt == AttemptState.CRASHED),
        error=error,
        messages=as_text(end.messages),
        withheld=as_json(end.withheld),
        ending=end.ending,
        finished_at=None if end.run == RunState.QUEUED else finished,
    )
    run_id, _ = _change_one(connection, close, study, number)
    connection.execute(
        attempts.update()
        .where(attempts.c.run_id == run_id, attempts.c.state == AttemptState.OPEN)
        .values(state=end.attempt, error=error, started_at=end.started_at, finished_at=finished)
    )
    add_quantities(connection, run_id, "output", end.outputs)
    return read_runs(connection, runs.c.id == run_id)[0]


def cancel_runs(connection: sa.Connection, study: StudyRecord) -> None:
    theirs = attempts.c.run_id.in_(sa.select(runs.c.id).where(runs.c.study_id == study.id))
    still_open = attempts.update().where(theirs, attempts.c.state == AttemptState.OPEN)
    connection.execute(
        still_open.values(state=AttemptState.CANCELLED, finished_at=datetime.now(UTC))
    )
    connection.execute(
        _update(study, RunState.QUEUED, RunState.RUNNING).values(state=RunState.CANCELLED)
    )


def requeue(connection: sa.Connection, ids: sa.Select[Any], crashed_too: bool) -> None:
    """The cancelled runs of these studies, and perhaps the crashed, with all their retries."""
    theirs = runs.update().where(runs.c.study_id.in_(ids))
    connection.execute(
        theirs.where(runs.c.state == RunState.CANCELLED).values(state=RunState.QUEUED)
    )
    if crashed_too:
        connection.execute(
            theirs.where(runs.c.state.in_([RunState.CRASHED, RunState.QUEUED])).values(AFRESH)
        )


def storable(text: str) -> str:
    """A solver's words may hold NUL bytes or broken Unicode, which databases refuse."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def as_text(lines: Sequence[str] | None) -> str | None:
    return None if lines is None else storable("\n".join(lines))


def as_lines(text: str | None) -> list[str]:
    return text.split("\n") if text else []


def insert_for_id(connection: sa.Connection, insert: sa.Insert) -> int:
    """Nothing here uses RETURNING, which SQLite has only since 3.35."""
    key = connection.execute(insert).inserted_primary_key
    assert key
    return int(key[0])


def _change_one(
    connection: sa.Connection, update: sa.Update, study: StudyRecord, number: int
) -> tuple[int, int]:
    """The run's id and its count of attempts. Raises if the update's guard held it back."""
    if connection.execute(update.where(runs.c.number == number)).rowcount != 1:
        raise NoResultFound(f"run {number} is not in the state that this change starts from")
    run = sa.select(runs.c.id, runs.c.attempts).filter_by(study_id=study.id, number=number)
    run_id, count = connection.execute(run).one()
    return run_id, count


def _update(study: StudyRecord, *states: RunState) -> sa.Update:
    return runs.update().where(runs.c.study_id == study.id, runs.c.state.in_(states))
