"""Edits of a simulator that a study takes up, and keeps its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime

import sqlalchemy as sa

from storage import tables
from storage.amendments import amend
from storage.records import Data, RunRecord, StudyRecord
from storage.store import Store


@dataclass(frozen=True)
class Edit:
    """Of a study, one of its points or a cheap model."""

    study: StudyRecord  # with its new definition and fingerprint
    runs: Sequence[RunRecord] = ()  # those that have gained an output


@dataclass(frozen=True)
class AcceptedChange:
    why: str
    changes: list[str]  # a phrase for each file or key
    compared: list[Data]  # the runs that were made again: each one's `study`, `source` and `run`
    runs_before: int  # of the simulator, that had given an answer
    created_at: datetime


def store_edit(connection: sa.Connection, edit: Edit) -> None:
    study = edit.study
    own = tables.studies.update().filter_by(id=study.id)
    connection.execute(own.values(definition=study.definition, fingerprint=study.fingerprint))
    for run in edit.runs:
        amend(connection, study, run)


def accepted_changes(store: Store, study: StudyRecord) -> list[AcceptedChange]:
    """From the first to the latest. A point has those of its sweep."""
    table = tables.accepted_changes
    query = sa.select(*(table.c[each.name] for each in fields(AcceptedChange)))
    query = query.where(table.c.study_id == (study.parent_id or study.id)).order_by(table.c.id)
    with store.database.transaction() as connection:
        rows = connection.execute(query).all()
    return [AcceptedChange(why, what, runs, n, in_utc(at)) for why, what, runs, n, at in rows]


def in_utc(time: datetime) -> datetime:
    """SQLite keeps no time zone, and Postgres answers in its own."""
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
