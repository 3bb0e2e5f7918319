"""A whole study out of one database and into another, as nested rows with no ids.

A study has its `constants`, `runs`, `points`, `sources`, and the rows of each table in `OWNED`. A
run has its `inputs`, `outputs` and `tries`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from storage.edits import in_utc
from storage.quantities import add_quantities, as_json, read_quantities
from storage.records import Data, StudyRecord
from storage.runs import insert_for_id
from storage.store import Store
from storage.tables import (
    accepted_changes,
    attempts,
    audits,
    bounds,
    constants,
    fits,
    runs,
    studies,
)

OWNED = (fits, bounds, audits, accepted_changes)
LINKS = ("id", "study_id", "run_id", "parent_id", "source_of")


def read_whole(store: Store, study: StudyRecord) -> Data:
    """As it is at one moment."""
    with store.database.transaction() as connection:
        return _read_study(connection, connection.execute(_of(studies, id=study.id)).one())


def write_whole(store: Store, study: Data) -> bool:
    """All of it or, if a name or an attempt's key is taken, nothing."""
    with store.database.transaction(write=True) as connection:
        try:
            _write_study(connection, study)
        except IntegrityError:
            connection.rollback()
            return False
    return True


def _read_study(connection: sa.Connection, row: sa.Row[Any]) -> Data:
    study = _plain(row)
    for table in OWNED:
        query = _of(table, study_id=row.id)
        if table is fits:  # only the latest is ever used, and an empty one marks an amendment
            latest = sa.select(sa.func.max(fits.c.id)).filter_by(study_id=row.id).scalar_subquery()
            query = query.where((fits.c.id == latest) | (sa.cast(fits.c.margins, sa.Text) == "[]"))
        study[table.name] = list(map(_plain, connection.execute(query)))
    found = connection.execute(_of(constants, study_id=row.id))
    study["constants"] = {each.name: each.value for each in found}
    study["runs"] = _read_runs(connection, row.id)
    for key, link in (("points", "parent_id"), ("sources", "source_of")):
        members = connection.execute(_of(studies, **{link: row.id})).all()
        study[key] = [_read_study(connection, each) for each in members]
    return study


def _read_runs(connection: sa.Connection, study_id: int) -> list[Data]:
    own = runs.c.study_id == study_id
    values, tries = read_quantities(connection, own), defaultdict(list)
    for row in connection.execute(_of(attempts).join(runs).where(own)):
        tries[row.run_id].append(_plain(row))
    return [
        _plain(row)
        | {
            "inputs": values[row.id, "input"],
            "outputs": as_json(values[row.id, "output"]) or {},
            "tries": tries[row.id],
        }
        for row in connection.execute(runs.select().where(own).order_by(runs.c.number))
    ]


def _write_study(connection: sa.Connection, study: Data, **link: int) -> None:
    study_id = insert_for_id(connection, studies.insert().values(_columns(studies, study) | link))
    named = ({"name": name, "value": value} for name, value in study["constants"].items())
    _insert(connection, constants, named, study_id=study_id)
    for table in OWNED:
        _insert(connection, table, study[table.name], study_id=study_id)
    for run in study["runs"]:
        insert = runs.insert().values(**_columns(runs, run), study_id=study_id)
        run_id = insert_for_id(connection, insert)
        add_quantities(connection, run_id, "input", run["inputs"])
        add_quantities(connection, run_id, "output", run["outputs"])
        _insert(connection, attempts, run["tries"], run_id=run_id)
    for point in study["points"]:
        _write_study(connection, point, parent_id=study_id)
    for source in study["sources"]:
        _write_study(connection, source, source_of=study_id)


def _insert(connection: sa.Connection, table: sa.Table, rows: Iterable[Data], **link: int) -> None:
    for row in rows:  # one by one, so that their ids keep their order
        connection.execute(table.insert(), _columns(table, row) | link)


def _of(table: sa.Table, **link: int) -> sa.Select[Any]:
    return table.select().filter_by(**link).order_by(*table.primary_key)


def _plain(row: sa.Row[Any]) -> Data:
    own = {name: value for name, value in row._asdict().items() if name not in LINKS}
    return {name: in_utc(v) if isinstance(v, datetime) else v for name, v in own.items()}


def _columns(table: sa.Table, row: Mapping[str, Any]) -> Data:
    own = {name: value for name, value in row.items() if name in table.c and name not in LINKS}
    return {name: in_utc(v) if isinstance(v, datetime) else v for name, v in own.items()}
