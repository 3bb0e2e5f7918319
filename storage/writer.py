"""Every change to a study, each one transaction, made by the holder of the study's lease.

Each transaction first renews the lease, and fails if it has passed to someone else. So an agent
that was frozen and replaced cannot write.
"""

import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, replace
from typing import Any

import sqlalchemy as sa

from storage.amendments import amend, forgive
from storage.database import Database
from storage.edits import AcceptedChange, Edit, store_edit
from storage.records import (
    AuditRecord,
    BoundRecord,
    Data,
    Definition,
    LeaseLost,
    Outputs,
    Results,
    RunRecord,
    Settlement,
    StudyRecord,
)
from storage.runs import cancel_runs, insert_run, open_attempt, requeue, restate, settle, storable
from storage.shared_points import finish_points, reopen_points
from storage.states import AttemptState, BoundKind, Origin, RunState, SourceKind, StudyState
from storage.store import NO_LEASE, family_ids, insert_for, insert_study
from storage.tables import accepted_changes, audits, bounds, fits, runs, studies

OPEN_AGAIN = dict.fromkeys(["stop_reason", "verdict", "error"])


class Writer:
    def __init__(self, database: Database, study: StudyRecord) -> None:
        self._database, self._study = database, study
        self._holder: Data = {}
        self.token = uuid.uuid4().hex
        self._this_study = studies.update().where(studies.c.id == study.id)
        self._leased = self._this_study

    def for_source(self, name: str) -> "Writer":
        """Of one of its cheap models or sets of earlier runs, under the same lease."""
        writer, own = copy(self), studies.select().filter_by(name=f"{self._study.name}/{name}")
        with self._database.transaction() as connection:
            source = replace(self._study, id=connection.execute(own).one().id)
        writer._study, writer._this_study = source, studies.update().filter_by(id=source.id)
        return writer

    @property
    def lease_seconds(self) -> float:
        return self._database.lease_seconds

    def acquire(self, holder: Data) -> bool:
        """Takes the lease, unless it or the state has changed since `study` was read."""
        seen, self._holder = self._study.lease, holder
        unchanged = self._this_study.where(
            studies.c.key == self._study.key,
            studies.c.state == self._study.state,
            studies.c.lease_token == (seen.token if seen else None),
            studies.c.lease_until == (seen.until if seen else None),
        )
        take = unchanged.values(
            lease_token=self.token, lease_holder=holder, **_renewal(self._database)
        )
        with self._database.transaction(write=True) as connection:
            return connection.execute(take).rowcount == 1

    def renew(self) -> None:
        with self._transaction():
            pass

    def note(self, waiting: str | None) -> None:
        """What the holder is waiting for. It goes with the lease."""
        with self._transaction() as connection:
            holder = self._holder | {"waiting": waiting}
            connection.execute(self._leased.values(lease_holder=holder))

    def release(self) -> None:
        """Leaves a study that was still running as interrupted."""
        state = sa.case(
            (studies.c.state == StudyState.RUNNING, StudyState.INTERRUPTED), else_=studies.c.state
        )
        held = self._this_study.where(studies.c.lease_token == self.token)
        free = held.values(state=state, **NO_LEASE)
        with self._database.transaction(write=True) as connection:
            connection.execute(free)

    def redefine(self, definition: Definition, retry_crashed: bool = False) -> None:
        with self._transaction() as connection:
            self._set(connection, **asdict(definition))
            if retry_crashed:
                requeue(connection, family_ids(self._study), crashed_too=True)

    def start(
        self, definition: Definition, *, retry_crashed: bool, state: StudyState = StudyState.RUNNING
    ) -> None:
        with self._transaction() as connection:
            self._set(connection, state=state, **OPEN_AGAIN, **asdict(definition))
            if changed := retry_crashed or definition.definition != self._study.definition:
                insert_for(self._study, connection, fits, margins=[])  # the next fit starts afresh
            reopen_points(connection, self._study)
            ids = family_ids(self._study)
            if self._study.is_shared:  # it does not make the runs of its points' audits
                ids = ids.where(studies.c.id == self._study.id)
            requeue(connection, ids, crashed_too=retry_crashed)
            cheap = studies.c.source_of.in_(ids) & (studies.c.source_kind == SourceKind.CHEAP)
            requeue(connection, sa.select(studies.c.id).where(cheap), crashed_too=retry_crashed)
            if self._study.is_sweep and state != StudyState.PAUSED:
                self._reopen_points(
                    connection, changed or definition.fingerprint != self._study.fingerprint
                )

    def fail(self, error: str, stop_reason: str | None = None) -> None:
        with self._transaction() as connection:
            self._set(
                connection, state=StudyState.ERROR, stop_reason=stop_reason, error=storable(error)
            )

    def finish(
        self,
        stop_reason: str,
        fit: list[Data] | None,
        bound: BoundRecord | None,
        points: Sequence[BoundRecord] = (),
    ) -> None:
        """A sweep has no bound of its own. A shared one has those of its `points`, in order."""
        with self._transaction() as connection:
            if points:
                finish_points(connection, self._study, points, stop_reason)
            if fit:
                insert_for(self._study, connection, fits, margins=fit)
            if bound:
                insert_for(self._study, connection, bounds, **asdict(bound))
            verdict = bound.details.get("verdict") if bound else None
            self._set(
                connection, state=StudyState.FINISHED, stop_reason=stop_reason, verdict=verdict
            )

    def add_progress(self, bound: BoundRecord) -> None:
        """Dropped if the study has finished meanwhile, since the latest bound is its result."""
        state = sa.select(studies.c.state).where(studies.c.id == self._study.id)
        with self._transaction() as connection:
            if connection.scalar(state) != StudyState.FINISHED:
                insert_for(
                    self._study, connection, bounds, **asdict(bound) | {"kind": BoundKind.PROGRESS}
                )

    def add_audit(self, audit: AuditRecord, definition: Data | None = None) -> None:
        """With a `definition`, whose budget makes room for it, it reopens a finished study."""
        with self._transaction() as connection:
            insert_for(self._study, connection, audits, **asdict(audit))
            if definition:
                self._set(connection, definition=definition, state=StudyState.RUNNING, **OPEN_AGAIN)

    def add_run(
        self,
        number: int,
        origin: Origin,
        inputs: Mapping[str, float],
        fit: list[Data] | None,
        reason: str | None = None,
    ) -> RunRecord:
        """Stores a point together with the fit that chose it, which the next fit starts from."""
        with self._transaction() as connection:
            if fit:
                insert_for(self._study, connection, fits, margins=fit)
            return insert_run(connection, self._study, number, origin, inputs, reason)

    def add_source(
        self,
        study: StudyRecord,
        name: str,
        kind: SourceKind,
        definition: Definition,
        answers: Sequence[tuple[Mapping[str, float], Outputs]] = (),
    ) -> None:
        """To this `study`, or to one of its points. Earlier runs come with their `answers`."""
        with self._transaction() as connection:
            link: Data = {"source_of": study.id, "source_kind": kind}
            full_name, state = f"{study.name}/{name}", StudyState.FINISHED
            source_id = insert_study(connection, full_name, definition, {}, state, None, **link)
            source = replace(study, id=source_id)
            for number, (inputs, outputs) in enumerate(answers, 1):
                insert_run(connection, source, number, Origin.IMPORTED, inputs)
                end = Settlement(AttemptState.DONE, RunState.DONE, outputs)
                settle(connection, source, number, end, anyway=True)

    def add_runs(
        self, first: int, chosen: Iterable[tuple[Mapping[str, float], str]], fit: list[Data] | None
    ) -> None:
        """Several of a cheap model's, each with its reason."""
        with self._transaction() as connection:
            if fit:
                insert_for(self._study, connection, fits, margins=fit)
            for number, (inputs, reason) in enumerate(chosen, first):
                insert_run(connection, self._study, number, Origin.LEARNING, inputs, reason)

    def restate(
        self, points: Mapping[int, Mapping[str, float]], constants: Mapping[str, float]
    ) -> None:
        """Replaces the inputs of runs that are queued, by number, and the constants' values."""
        with self._transaction() as connection:
            restate(connection, self._study, points, constants)

    def open_attempt(self, number: int, key: str) -> RunRecord:
        with self._transaction() as connection:
            return open_attempt(connection, self._study, number, key)

    def settle(self, number: int, end: Settlement) -> RunRecord:
        """Closes the run's open attempt."""
        with self._transaction() as connection:
            return settle(connection, self._study, number, end)

    def amend(self, changed: Iterable[RunRecord], state: StudyState | None = None) -> None:
        """Runs that have ended are judged anew. With a `state`, that reopens the study."""
        with self._transaction() as connection:
            for run in changed:
                amend(connection, self._study, run)
            if state:
                self._set(connection, state=state, **OPEN_AGAIN)
                reopen_points(connection, self._study)
                insert_for(self._study, connection, fits, margins=[])  # the next fit starts afresh

    def take_up(self, edits: Sequence[Edit], accepted: AcceptedChange | None = None) -> None:
        """Of the study, its points and their cheap models, all or none. Outputs that the
        simulator's runs have gained reopen the study."""
        with self._transaction() as connection:
            for each in edits:
                store_edit(connection, each)
            if accepted:
                row = {**asdict(accepted), "why": storable(accepted.why)}
                connection.execute(accepted_changes.insert().values(study_id=self._study.id, **row))
            gained = [each.study for each in edits if each.runs and not each.study.source_kind]
            # The point of a shared sweep has only an audit's runs, from which nothing is learnt.
            if learners := [each for each in gained if not (each.is_shared and each.parent_id)]:
                self._reopen(connection, learners)

    def forgive(self, numbers: Collection[int]) -> None:
        with self._transaction() as connection:
            forgive(connection, self._study, numbers)

    def hand_out(self, keys: Iterable[tuple[StudyRecord, int, str]]) -> None:
        """Opens an attempt at each of these runs of the study or its cheap models, and waits for
        results from outside."""
        with self._transaction() as connection:
            for each in keys:
                open_attempt(connection, *each)
            running = self._this_study.where(studies.c.state == StudyState.RUNNING)
            connection.execute(running.values(state=StudyState.WAITING))

    def add_results(self, batches: Iterable[Results]) -> None:
        """From outside, all or none. A sweep's are for its points."""
        with self._transaction() as connection:
            for each in batches:
                reopen = studies.update().where(studies.c.id == each.study.id).values(OPEN_AGAIN)
                connection.execute(reopen.values(definition=each.definition, state=each.state))
                reopen_points(connection, each.study)
                for number, inputs in each.new.items():
                    insert_run(connection, each.study, number, Origin.IMPORTED, inputs)
                for number, end in each.ends.items():
                    settle(connection, each.study, number, end, anyway=True)

    def cancel_runs(self) -> None:
        with self._transaction() as connection:
            cancel_runs(connection, self._study)

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        renew = self._leased.where(studies.c.lease_token == self.token)
        with self._database.transaction(write=True) as connection:
            if connection.execute(renew.values(_renewal(self._database))).rowcount != 1:
                raise LeaseLost(f'This agent no longer drives the study "{self._study.name}".')
            yield connection

    def _reopen(self, connection: sa.Connection, learners: Sequence[StudyRecord]) -> None:
        finished = studies.update().where(studies.c.state == StudyState.FINISHED)
        for study_id in {self._study.id, *(each.id for each in learners)}:
            own = finished.where(studies.c.id == study_id)
            connection.execute(own.values(state=StudyState.INTERRUPTED, **OPEN_AGAIN))
        reopen_points(connection, self._study)
        for each in learners:
            insert_for(each, connection, fits, margins=[])  # the next fit starts afresh

    def _reopen_points(self, connection: sa.Connection, changed: bool) -> None:
        """One that stopped on an error is tried again only if something has `changed`, or if the
        user resumes a sweep with nothing else left: never just because an agent restarts."""
        mine = studies.c.parent_id == self._study.id
        states = set(connection.scalars(sa.select(studies.c.state).where(mine)))
        asked = self._study.state == StudyState.ERROR and states <= {
            StudyState.FINISHED,
            StudyState.ERROR,
        }
        stopped = studies.c.state.in_(
            [StudyState.PAUSED, StudyState.CANCELLED, *[StudyState.ERROR] * (changed or asked)]
        )
        queued = sa.exists().where(runs.c.study_id == studies.c.id, runs.c.state == RunState.QUEUED)
        again = stopped | (queued & (studies.c.state == StudyState.FINISHED))
        connection.execute(studies.update().where(mine, again).values(state=StudyState.SUBMITTED))

    def _set(self, connection: sa.Connection, **values: Any) -> None:
        connection.execute(self._this_study.values(values))


def renew_leases(database: Database, tokens: Collection[str]) -> set[str]:
    """Many in one transaction. Returns those that are still held."""
    held = studies.c.lease_token.in_(tokens)
    with database.transaction(write=True) as connection:
        connection.execute(studies.update().where(held).values(_renewal(database)))
        return set(connection.scalars(sa.select(studies.c.lease_token).where(held)))


def _renewal(database: Database) -> Data:
    return {"lease_until": database.now + database.lease_seconds}
