"""Reading, creating, halting and deleting studies. Any other change takes a `Writer`."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, fields
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from storage import tables
from storage.database import Database
from storage.quantities import IS_OUTPUT
from storage.records import (
    AttemptRecord,
    AuditRecord,
    BoundRecord,
    Data,
    Definition,
    Lease,
    Remark,
    RunRecord,
    StudyRecord,
)
from storage.runs import as_lines, insert_for_id, read_runs
from storage.states import UNENDED, BoundKind, RunState, StudyState
from storage.tables import attempts, audits, bounds, fits, quantities, runs, studies

BOUND = [bounds.c[each.name] for each in fields(BoundRecord)]
NO_LEASE = dict.fromkeys(["lease_token", "lease_holder", "lease_until"])
# An audit ends with a bound by one of these methods. Excluding one of its runs adds another.
AUDIT_ENDED = sa.exists().where(
    bounds.c.study_id == audits.c.study_id,
    bounds.c.method.in_(["importance", "monte-carlo"]),
    bounds.c.created_at >= audits.c.created_at,
)
IN_AUDIT = sa.exists().where(audits.c.study_id == studies.c.id, ~AUDIT_ENDED)


class Store:
    def __init__(self, location: str | Path, read_only: bool = False) -> None:
        self.database = Database(location, read_only)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.database.close()

    def create(
        self,
        name: str,
        definition: Definition,
        constants: Mapping[str, float],
        points: Iterable[tuple[str, Definition, Mapping[str, float]]] = (),
        state: StudyState = StudyState.SUBMITTED,
    ) -> None:
        """With the `points` of a sweep. Does nothing if one of the names is taken."""
        with self.database.transaction(write=True) as connection:
            try:
                parent = insert_study(connection, name, definition, constants, state, None)
                for point in points:
                    insert_study(connection, *point, state, parent)
            except IntegrityError:
                connection.rollback()

    def halt(self, study: StudyRecord, state: StudyState) -> None:
        """Takes the lease from whoever drives it, who can then neither submit nor write."""
        unfinished = studies.update().where(family(study), studies.c.state != StudyState.FINISHED)
        with self.database.transaction(write=True) as connection:
            connection.execute(unfinished.values(state=state, stop_reason="user", **NO_LEASE))

    def delete(self, study: StudyRecord) -> None:
        with self.database.transaction(write=True) as connection:
            connection.execute(studies.delete().where(studies.c.key == study.key))

    def studies(self) -> list[StudyRecord]:
        """But for the points of sweeps."""
        return self._studies(studies.c.parent_id.is_(None) & studies.c.source_of.is_(None))

    def sources(self, study: StudyRecord) -> dict[str, StudyRecord]:
        """Its cheap models and earlier runs, by their names in its study file."""
        found = self._studies(studies.c.source_of == study.id)
        return {each.name.removeprefix(f"{study.name}/"): each for each in found}

    def points(self, sweep: StudyRecord) -> list[StudyRecord]:
        return self._studies(studies.c.parent_id == sweep.id) if sweep.is_sweep else []

    def find(self, name: str) -> StudyRecord | None:
        found = self._studies((studies.c.name == name) & studies.c.source_of.is_(None))
        return next(iter(found), None)

    def with_work(self, besides: Collection[str]) -> list[StudyRecord]:
        """Those that want driving, and the cancelled ones whose jobs are still to be ended."""
        maker = studies.alias()
        under_way = sa.exists().where(
            runs.c.study_id == maker.c.id,
            runs.c.state == RunState.RUNNING,
            sa.func.coalesce(maker.c.source_of, maker.c.id) == studies.c.id,
        )
        wanted = studies.c.state.in_(UNENDED)
        return self._studies(
            studies.c.name.not_in(besides)
            & sa.or_(
                wanted & studies.c.parent_id.is_(None),
                (studies.c.state == StudyState.CANCELLED) & under_way,
            )
        )

    def runs(self, study: StudyRecord) -> list[RunRecord]:
        with self.database.transaction() as connection:
            return read_runs(connection, runs.c.study_id == study.id)

    def count_runs(self, study: StudyRecord) -> Counter[RunState]:
        """By state. A sweep's are those of its points."""
        return sum(self.run_counts(study).values(), Counter())

    def run_counts(self, study: StudyRecord) -> dict[int, Counter[RunState]]:
        """By state, for the study and for each of its points, by id."""
        keys = runs.c["study_id", "state"]
        query = sa.select(*keys, sa.func.count()).where(runs.c.study_id.in_(family_ids(study)))
        counts: dict[int, Counter[RunState]] = defaultdict(Counter)
        for study_id, state, count in self._rows(query.group_by(*keys)):
            counts[study_id][state] = count
        return counts

    def remarks(self, study: StudyRecord) -> dict[int, list[Remark]]:
        """For the study and for each of its points, by id."""
        alarming = (runs.c.state == RunState.DONE) & (runs.c.messages != "")
        query = sa.select(*runs.c["study_id", "number", "state", "messages", "exclusion"]).where(
            runs.c.study_id.in_(family_ids(study)), alarming | (runs.c.state == RunState.EXCLUDED)
        )
        found: dict[int, list[Remark]] = defaultdict(list)
        for study_id, number, state, text, why in self._rows(query.order_by(runs.c.number)):
            found[study_id].append(Remark(number, state, as_lines(text), why))
        return found

    def endings(self, study: StudyRecord) -> dict[int, dict[str, list[int]]]:
        """For the study and for each of its points, by id: the runs that are done, by ending."""
        query = sa.select(*runs.c["study_id", "ending", "number"]).where(
            runs.c.study_id.in_(family_ids(study)),
            runs.c.state == RunState.DONE,
            runs.c.ending.is_not(None),
        )
        found: dict[int, dict[str, list[int]]] = defaultdict(dict)
        for study_id, ending, number in self._rows(query.order_by(runs.c.number)):
            found[study_id].setdefault(ending, []).append(number)
        return found

    def reasons(self, study: StudyRecord) -> list[str]:
        """Why each run was chosen: its own, and then those of each of its points."""
        view = sa.table("run_summary", *map(sa.column, ("study", "run", "reason")))
        query = sa.select(view.c.reason).join(studies, studies.c.name == view.c.study)
        query = query.where(studies.c.id.in_(family_ids(study))).order_by(studies.c.id, view.c.run)
        return [reason for (reason,) in self._rows(query)]

    def output_names(self, study: StudyRecord) -> list[str]:
        """That any of its runs, or of its points' runs, has had."""
        query = sa.select(quantities.c.name).join(runs).where(IS_OUTPUT)
        query = query.where(runs.c.study_id.in_(family_ids(study))).group_by(quantities.c.name)
        order = sa.func.min(quantities.c.position), quantities.c.name
        return [name for (name,) in self._rows(query.order_by(*order))]

    def attempts(self, study: StudyRecord) -> list[AttemptRecord]:
        columns = attempts.c["number", "key", "state", "error"]
        query = sa.select(runs.c.number, *columns).join(attempts).where(runs.c.study_id == study.id)
        rows = self._rows(query.order_by(runs.c.number, attempts.c.number))
        return [AttemptRecord(*row) for row in rows]

    def latest_fit(self, study: StudyRecord) -> list[Data] | None:
        query = sa.select(fits.c.margins).where(fits.c.study_id == study.id)
        rows = self._rows(query.order_by(fits.c.id.desc()).limit(1))
        return rows[0].margins if rows else None

    def was_amended(self, study: StudyRecord) -> bool:
        """Whether its settings or its stored runs were changed, either of which drops the fit."""
        dropped = sa.cast(fits.c.margins, sa.Text) == "[]"
        query = sa.select(fits.c.id).where(fits.c.study_id.in_(family_ids(study)), dropped)
        return bool(self._rows(query.limit(1)))

    def latest_bounds(self, study: StudyRecord) -> dict[int, BoundRecord]:
        """For the study and for each of its points, by id. A what-if is never a study's own."""
        own = bounds.c.study_id.in_(family_ids(study)) & (bounds.c.kind != BoundKind.WHAT_IF)
        latest = sa.select(sa.func.max(bounds.c.id)).where(own).group_by(bounds.c.study_id)
        query = sa.select(bounds.c.study_id, *BOUND).where(bounds.c.id.in_(latest))
        return {row[0]: BoundRecord(*row[1:]) for row in self._rows(query)}

    def bounds(self, study: StudyRecord) -> list[BoundRecord]:
        """Its own, from the first to the latest."""
        query = sa.select(*BOUND).where(
            bounds.c.study_id == study.id, bounds.c.kind != BoundKind.WHAT_IF
        )
        return [BoundRecord(*row) for row in self._rows(query.order_by(bounds.c.id))]

    def what_ifs(self, study: StudyRecord) -> list[tuple[str, BoundRecord]]:
        """Its own and those of its points, from the first to the latest, with the study's name."""
        asked = bounds.c.study_id.in_(family_ids(study)) & (bounds.c.kind == BoundKind.WHAT_IF)
        query = sa.select(studies.c.name, *BOUND).where(asked, studies.c.id == bounds.c.study_id)
        return [(row[0], BoundRecord(*row[1:])) for row in self._rows(query.order_by(bounds.c.id))]

    def latest_audit(self, study: StudyRecord) -> AuditRecord | None:
        query = sa.select(*audits.c["first_run", "points", "plan"])
        query = query.where(audits.c.study_id == study.id).order_by(audits.c.first_run.desc())
        return next((AuditRecord(*row) for row in self._rows(query.limit(1))), None)

    def in_audit(self, study: StudyRecord) -> bool:
        return bool(self._studies((studies.c.id == study.id) & IN_AUDIT))

    def add_what_if(self, study: StudyRecord, bound: BoundRecord) -> None:
        """Needs no lease, as it changes nothing that the study reads."""
        with self.database.transaction(write=True) as connection:
            insert_for(study, connection, bounds, **asdict(bound) | {"kind": BoundKind.WHAT_IF})

    def _studies(self, which: sa.ColumnElement[bool]) -> list[StudyRecord]:
        if not self.database.exists:
            return []
        query = sa.select(studies, self.database.now.label("now")).where(which)
        return [_study(row) for row in self._rows(query.order_by(studies.c.id))]

    def _rows(self, query: sa.Executable) -> list[Any]:
        with self.database.transaction() as connection:
            return list(connection.execute(query))


def family(study: StudyRecord) -> sa.ColumnElement[bool]:
    """The study, and its points if it is a sweep."""
    itself = studies.c.id == study.id
    return itself | (studies.c.parent_id == study.id) if study.is_sweep else itself


def family_ids(study: StudyRecord) -> sa.Select[Any]:
    return sa.select(studies.c.id).where(family(study))


def insert_for(study: StudyRecord, connection: sa.Connection, table: sa.Table, **row: Any) -> None:
    """Audits and bounds are dated in their order, even if the drivers' clocks disagree."""
    now = datetime.now(UTC)
    if table is not fits:
        other = audits if table is bounds else bounds
        latest = sa.select(sa.func.max(other.c.created_at)).where(other.c.study_id == study.id)
        if then := connection.scalar(latest):
            now = max(now, then.replace(tzinfo=then.tzinfo or UTC) + timedelta(microseconds=1))
    connection.execute(table.insert().values(study_id=study.id, created_at=now, **row))


def insert_study(
    connection: sa.Connection,
    name: str,
    definition: Definition,
    constants: Mapping[str, float],
    state: StudyState,
    parent: int | None,
    **columns: Any,
) -> int:
    row = {"name": name, "key": uuid.uuid4().hex, "state": state, "parent_id": parent, **columns}
    insert = studies.insert().values(**row, **asdict(definition), created_at=datetime.now(UTC))
    study_id = insert_for_id(connection, insert)
    if rows := [{"study_id": study_id, "name": k, "value": float(v)} for k, v in constants.items()]:
        connection.execute(tables.constants.insert(), rows)
    return study_id


def _study(row: Any) -> StudyRecord:
    lease = None
    if row.lease_token:
        lease = Lease(row.lease_token, row.lease_holder, row.lease_until, row.lease_until < row.now)
    plain = [each.name for each in fields(StudyRecord) if each.name != "lease"]
    return StudyRecord(**{name: getattr(row, name) for name in plain}, lease=lease)
