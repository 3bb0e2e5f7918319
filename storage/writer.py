"""Every change to a study, each one transaction, made by the holder of the study's lease.

Each transaction first renews the lease, and fails if it has passed to someone else. So an agent
that was frozen and replaced cannot write.
"""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from storage.database import Database
from storage.records import (
    AuditRecord,
    BoundRecord,
    Data,
    Definition,
    LeaseLost,
    RunRecord,
    Settlement,
    StudyRecord,
)
from storage.store import insert_for, read_runs
from storage.tables import attempts, audits, bounds, fits, quantities, runs, studies

LEASE_SECONDS = 15.0


class Writer:
    def __init__(self, database: Database, study: StudyRecord) -> None:
        self._database, self._study = database, study
        self._token = uuid.uuid4().hex
        self._this_study = studies.update().where(studies.c.id == study.id)

    def acquire(self, holder: Data) -> bool:
        """Takes the lease, unless it has changed hands or been renewed since `study` was read."""
        seen = self._study.lease
        unchanged = self._this_study.where(
            studies.c.lease_token == (seen.token if seen else None),
            studies.c.lease_until == (seen.until if seen else None),
        )
        take = unchanged.values(lease_token=self._token, lease_holder=holder, **self._renewal())
        with self._database.transaction(write=True) as connection:
            return connection.execute(take).rowcount == 1

    def renew(self) -> None:
        with self._transaction():
            pass

    def release(self) -> None:
        """Leaves a study that was still running as interrupted."""
        state = sa.case((studies.c.state == "running", "interrupted"), else_=studies.c.state)
        free = self._this_study.where(studies.c.lease_token == self._token).values(
            state=state, lease_token=None, lease_holder=None, lease_until=None
        )
        with self._database.transaction(write=True) as connection:
            connection.execute(free)

    def redefine(self, definition: Definition) -> None:
        with self._transaction() as connection:
            self._set(connection, **asdict(definition))

    def start(self, definition: Definition, *, retry_crashed: bool) -> None:
        with self._transaction() as connection:
            self._set(
                connection, state="running", stop_reason=None, error=None, **asdict(definition)
            )
            if retry_crashed or definition.definition != self._study.definition:
                insert_for(self._study, connection, fits, margins=[])  # the next fit starts afresh
            if retry_crashed:
                mine = runs.update().where(runs.c.study_id == self._study.id)
                connection.execute(
                    mine.where(runs.c.state.in_(["crashed", "queued"])).values(
                        state="queued", crashes=0, error=None, finished_at=None
                    )
                )

    def fail(self, error: str, stop_reason: str | None = None) -> None:
        with self._transaction() as connection:
            self._set(connection, state="error", stop_reason=stop_reason, error=_storable(error))

    def finish(self, stop_reason: str, fit: list[Data] | None, bound: BoundRecord) -> None:
        with self._transaction() as connection:
            if fit:
                insert_for(self._study, connection, fits, margins=fit)
            insert_for(self._study, connection, bounds, **asdict(bound))
            self._set(connection, state="finished", stop_reason=stop_reason)

    def add_bound(self, bound: BoundRecord) -> None:
        with self._transaction() as connection:
            insert_for(self._study, connection, bounds, **asdict(bound))

    def add_audit(self, audit: AuditRecord, definition: Data | None = None) -> None:
        """With a `definition`, whose budget makes room for it, it reopens a finished study."""
        with self._transaction() as connection:
            insert_for(self._study, connection, audits, **asdict(audit))
            if definition:
                self._set(connection, definition=definition, state="running", stop_reason=None)

    def add_run(
        self, number: int, origin: str, inputs: Mapping[str, float], fit: list[Data] | None
    ) -> RunRecord:
        """Stores a point together with the fit that chose it, which the next fit starts from."""
        run = runs.insert().values(
            study_id=self._study.id,
            number=number,
            state="queued",
            origin=origin,
            attempts=0,
            crashes=0,
        )
        with self._transaction() as connection:
            run_id = connection.execute(run.returning(runs.c.id)).scalar_one()
            _add_quantities(connection, run_id, "input", inputs)
            if fit:
                insert_for(self._study, connection, fits, margins=fit)
            return read_runs(connection, runs.c.id == run_id)[0]

    def open_attempt(self, number: int, key: str) -> RunRecord:
        now = datetime.now(UTC)
        start = self._run(number, "queued").values(
            state="running",
            attempts=runs.c.attempts + 1,
            started_at=sa.func.coalesce(runs.c.started_at, sa.literal(now, runs.c.started_at.type)),
        )
        with self._transaction() as connection:
            run_id, count = connection.execute(start.returning(runs.c.id, runs.c.attempts)).one()
            connection.execute(
                attempts.insert().values(
                    run_id=run_id, number=count, key=key, state="open", created_at=now
                )
            )
            return read_runs(connection, runs.c.id == run_id)[0]

    def settle(self, number: int, end: Settlement) -> RunRecord:
        """Closes the run's open attempt."""
        error = end.error and _storable(end.error)
        finished = end.finished_at or datetime.now(UTC)
        close = self._run(number, "running").values(
            state=end.run,
            crashes=runs.c.crashes + int(end.attempt == "crashed"),
            error=error,
            finished_at=None if end.run == "queued" else finished,
        )
        with self._transaction() as connection:
            run_id = connection.execute(close.returning(runs.c.id)).scalar_one()
            connection.execute(
                attempts.update()
                .where(attempts.c.run_id == run_id, attempts.c.state == "open")
                .values(
                    state=end.attempt, error=error, started_at=end.started_at, finished_at=finished
                )
            )
            _add_quantities(connection, run_id, "output", end.outputs)
            return read_runs(connection, runs.c.id == run_id)[0]

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        renew = self._this_study.where(studies.c.lease_token == self._token)
        with self._database.transaction(write=True) as connection:
            if connection.execute(renew.values(self._renewal())).rowcount != 1:
                raise LeaseLost(f'Another agent has taken over the study "{self._study.name}".')
            yield connection

    def _renewal(self) -> Data:
        return {"lease_until": self._database.now + LEASE_SECONDS}

    def _run(self, number: int, state: str) -> sa.Update:
        return runs.update().where(
            runs.c.study_id == self._study.id, runs.c.number == number, runs.c.state == state
        )

    def _set(self, connection: sa.Connection, **values: Any) -> None:
        connection.execute(self._this_study.values(values))


def _add_quantities(
    connection: sa.Connection, run_id: int, kind: str, values: Mapping[str, float]
) -> None:
    rows = [
        {"run_id": run_id, "kind": kind, "position": position, "name": name, "value": value}
        for position, (name, value) in enumerate(values.items())
    ]
    if rows:
        connection.execute(quantities.insert(), rows)


def _storable(text: str) -> str:
    """A solver's words may hold NUL bytes or broken Unicode, which databases refuse."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()
