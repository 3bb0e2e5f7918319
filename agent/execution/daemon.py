"""Drives every study that wants it, and waits for more."""

import traceback
from contextlib import suppress

import anyio
from anyio.to_thread import run_sync

from agent.config.definition import CheckedStudy
from agent.errors import InputError, WorkError, about, cause
from agent.execution.cancel import end_jobs
from agent.execution.drive import despite_outages, drive
from agent.execution.events import Event, Observer
from agent.execution.resources import Resources, open_resources
from agent.state.begin import begin
from agent.state.lease import is_free, releasing, try_lease
from agent.state.results import current_result
from agent.state.stored import OutOfReach, stored_study
from agent.surrogate.device import find_device
from storage.records import DatabaseUnavailable, LeaseLost, StorageError, StudyRecord
from storage.states import UNENDED, RunState, StudyState
from storage.store import Store
from storage.writer import Writer

SCAN_SECONDS = 2.0  # scanning is most of what an idle daemon costs
# Before another look at a study that could not be dealt with. Each look logs a line.
RETRY_SECONDS = 60.0


async def serve(store: Store, observer: Observer, slots: int | None) -> None:
    """Until it is cancelled."""
    busy: set[str] = set()

    async def attend(record: StudyRecord) -> None:
        if not await _attend(resources, record):
            await anyio.sleep(RETRY_SECONDS)
        busy.remove(record.name)

    async def scan() -> list[StudyRecord]:
        return await run_sync(store.with_work, list(busy))

    async with (
        open_resources(store, observer, slots) as resources,
        anyio.create_task_group() as tasks,
    ):
        resources.tell(
            Event(None, "daemon_started", f"Watching {store.database.label} for studies.")
        )
        while True:
            for record in await despite_outages(resources, None, scan):
                if not record.is_external and is_free(record):
                    busy.add(record.name)
                    tasks.start_soon(attend, record)
            await anyio.sleep(SCAN_SECONDS)


async def _attend(resources: Resources, record: StudyRecord) -> bool:
    """Whether it was dealt with. Nothing that goes wrong here may stop the other studies."""
    try:
        if record.state == StudyState.CANCELLED:
            await end_jobs(resources.store, record, resources.tell)
            return RunState.RUNNING not in await run_sync(resources.store.count_runs, record)
        if writer := await run_sync(try_lease, resources.store, record):
            async with releasing(writer):
                await _drive(resources, record, writer)
            await run_sync(_tell_end, resources.store, record.name, resources.observer)
    except Exception as error:
        if isinstance(cause(error), DatabaseUnavailable | LeaseLost):
            return True  # it comes up again once its lease has run out
        resources.tell(Event(record.name, "study_skipped", _explain(cause(error))))
        return False
    return True


async def _drive(resources: Resources, record: StudyRecord, writer: Writer) -> None:
    try:
        study = None
        with resources.keeping(writer):  # checking a simulator's files can take long
            study = await run_sync(_begin, resources.store, record, writer)
        if study:
            resources.tell(Event(record.name, "study_started", "Taken up."))
            await drive(resources, study, writer)
    except (DatabaseUnavailable, LeaseLost, OutOfReach):  # the last is for another host
        raise
    except Exception as error:
        await run_sync(writer.fail, _explain(cause(error)))


def _begin(store: Store, record: StudyRecord, writer: Writer) -> CheckedStudy | None:
    study = stored_study(record)
    with about(record.name):
        find_device(study.spec.method.device)
        return begin(store, writer, study)


def _explain(error: BaseException) -> str:
    if isinstance(error, InputError | WorkError | StorageError | OSError):
        return str(error)
    return f"Unexpected error: {''.join(traceback.format_exception(error, limit=-3))}"


def _tell_end(store: Store, name: str, observer: Observer) -> None:
    with suppress(InputError):  # it was deleted
        result = current_result(store, name)
        if result.state in UNENDED:
            observer.tell(Event(name, "study_lost", "Another agent has taken it over."))
        else:
            observer.update(result)
