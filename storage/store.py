"""Reading and creating studies. Changing one takes a `Writer`."""

import uuid
from collections import defaultdict
from dataclasses import asdict, fields
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from storage import tables
from storage.database import Database
from storage.records import (
    AttemptRecord,
    AuditRecord,
    BoundRecord,
    Data,
    Definition,
    Lease,
    RunRecord,
    StudyRecord,
)
from storage.tables import attempts, audits, bounds, fits, quantities, runs, studies


class Store:
    def __init__(self, location: str | Path) -> None:
        self.database = Database(location)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.database.close()

    def create(self, name: str, definition: Definition, constants: dict[str, float]) -> None:
        """Does nothing if another agent has just created a study of this name."""
        study = studies.insert().values(
            name=name,
            key=uuid.uuid4().hex,
            **asdict(definition),
            state="submitted",
            created_at=datetime.now(UTC),
        )
        with self.database.transaction(write=True) as connection:
            try:
                study_id = connection.scalar(study.returning(studies.c.id))
            except IntegrityError:
                connection.rollback()
                return
            for key, value in constants.items():
                row = {"study_id": study_id, "name": key, "value": float(value)}
                connection.execute(tables.constants.insert(), row)

    def studies(self) -> list[StudyRecord]:
        return self._studies(sa.true())

    def find(self, name: str) -> StudyRecord | None:
        return next(iter(self._studies(studies.c.name == name)), None)

    def runs(self, study: StudyRecord) -> list[RunRecord]:
        with self.database.transaction() as connection:
            return read_runs(connection, runs.c.study_id == study.id)

    def count_runs(self, study: StudyRecord) -> dict[str, int]:
        """By state."""
        query = sa.select(runs.c.state, sa.func.count()).where(runs.c.study_id == study.id)
        return dict(self._rows(query.group_by(runs.c.state)))

    def attempts(self, study: StudyRecord) -> list[AttemptRecord]:
        columns = attempts.c["number", "key", "state", "error"]
        query = sa.select(runs.c.number, *columns).join(attempts).where(runs.c.study_id == study.id)
        rows = self._rows(query.order_by(runs.c.number, attempts.c.number))
        return [AttemptRecord(*row) for row in rows]

    def latest_fit(self, study: StudyRecord) -> list[Data] | None:
        query = sa.select(fits.c.margins).where(fits.c.study_id == study.id)
        rows = self._rows(query.order_by(fits.c.id.desc()).limit(1))
        return rows[0].margins if rows else None

    def latest_bound(self, study: StudyRecord) -> BoundRecord | None:
        """The study's own, and so never a what-if."""
        query = sa.select(*(bounds.c[each.name] for each in fields(BoundRecord))).where(
            bounds.c.study_id == study.id, bounds.c.kind != "what-if"
        )
        rows = self._rows(query.order_by(bounds.c.id.desc()).limit(1))
        return BoundRecord(*rows[0]) if rows else None

    def latest_audit(self, study: StudyRecord) -> AuditRecord | None:
        query = sa.select(*audits.c["first_run", "points", "plan"])
        query = query.where(audits.c.study_id == study.id).order_by(audits.c.first_run.desc())
        return next((AuditRecord(*row) for row in self._rows(query.limit(1))), None)

    def add_what_if(self, study: StudyRecord, bound: BoundRecord) -> None:
        """Needs no lease, as it changes nothing that the study reads."""
        with self.database.transaction(write=True) as connection:
            insert_for(study, connection, bounds, **asdict(bound) | {"kind": "what-if"})

    def _studies(self, which: sa.ColumnElement[bool]) -> list[StudyRecord]:
        if not self.database.exists:
            return []
        query = sa.select(studies, self.database.now.label("now")).where(which)
        return [_study(row) for row in self._rows(query.order_by(studies.c.id))]

    def _rows(self, query: sa.Executable) -> list[Any]:
        with self.database.transaction() as connection:
            return list(connection.execute(query))


def insert_for(study: StudyRecord, connection: sa.Connection, table: sa.Table, **row: Any) -> None:
    connection.execute(
        table.insert().values(study_id=study.id, created_at=datetime.now(UTC), **row)
    )


def read_runs(connection: sa.Connection, which: sa.ColumnElement[bool]) -> list[RunRecord]:
    values: dict[tuple[int, str], dict[str, float]] = defaultdict(dict)
    query = sa.select(*quantities.c["run_id", "kind", "name", "value"]).join(runs).where(which)
    for run_id, kind, name, value in connection.execute(query.order_by(quantities.c.position)):
        values[run_id, kind][name] = value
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
        )
        for row in connection.execute(runs.select().where(which).order_by(runs.c.number))
    ]


def _study(row: Any) -> StudyRecord:
    lease = None
    if row.lease_token:
        lease = Lease(row.lease_token, row.lease_holder, row.lease_until, row.lease_until < row.now)
    plain = [each.name for each in fields(StudyRecord) if each.name != "lease"]
    return StudyRecord(**{name: getattr(row, name) for name in plain}, lease=lease)
