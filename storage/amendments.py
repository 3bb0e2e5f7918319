"""Changes to runs that have ended. None of them loses an output."""

from collections.abc import Collection

import sqlalchemy as sa

from storage.quantities import IS_OUTPUT, add_quantities, as_json
from storage.records import RunRecord, StudyRecord
from storage.runs import AFRESH, as_text, storable
from storage.states import RunState
from storage.tables import quantities, runs


def amend(connection: sa.Connection, study: StudyRecord, run: RunRecord) -> None:
    """Stores how it is judged now. Its outputs may have moved to `withheld`, or back."""
    which = (runs.c.study_id == study.id) & (runs.c.number == run.number)
    run_id = connection.execute(sa.select(runs.c.id).where(which)).scalar_one()
    connection.execute(
        runs.update()
        .where(which)
        .values(
            state=run.state,
            error=run.error and storable(run.error),
            messages=as_text(run.messages),
            withheld=as_json(run.withheld),
            ending=run.ending,
            exclusion=run.exclusion and storable(run.exclusion),
        )
    )
    connection.execute(quantities.delete().filter_by(run_id=run_id).where(IS_OUTPUT))
    add_quantities(connection, run_id, "output", run.outputs)


def forgive(connection: sa.Connection, study: StudyRecord, numbers: Collection[int]) -> None:
    """Queues these crashed runs again, with all their retries."""
    crashed = runs.update().filter_by(study_id=study.id, state=RunState.CRASHED)
    connection.execute(crashed.where(runs.c.number.in_(numbers)).values(AFRESH))
