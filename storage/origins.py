"""Where runs came from."""

from collections.abc import Collection

import sqlalchemy as sa

from storage.records import StudyRecord
from storage.states import Origin
from storage.store import Store, family_ids
from storage.tables import quantities, runs, studies

SOURCE_MARK = "not the simulator:"  # starts the mark on an exported run of another source


def count_imported(store: Store, study: StudyRecord) -> int:
    """With those of its points."""
    imported = runs.c.study_id.in_(family_ids(study)) & (runs.c.origin == Origin.IMPORTED)
    with store.database.transaction() as connection:
        return connection.scalar(sa.select(sa.func.count()).where(imported)) or 0


def studies_that_ran(store: Store, name: str, values: Collection[float]) -> list[str]:
    """The names of those that made a run in which this input had one of these values."""
    query = (
        sa.select(studies.c.name)
        .select_from(studies.join(runs).join(quantities))
        .where(runs.c.origin != Origin.IMPORTED)
        .where(quantities.c.name == name, quantities.c.value.in_(values))
    )
    with store.database.transaction() as connection:
        return sorted(connection.scalars(query.distinct()))
