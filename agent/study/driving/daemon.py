"""Drives every study that wants it, and waits for more."""

import traceback
from contextlib import suppress

import anyio
from anyio.to_thread import run_sync

from agent.errors import InputError, WorkError, about
from agent.study.defining.definition import Study
from agent.study.driving.begin import OutOfReach, begin, stored_study
from agent.study.driving.control import end_jobs
from agent.study.driving.drive import despite_outages, drive
from agent.study.driving.site import Site, open_site
from agent.study.events import Event, Observer
from agent.study.learning.analysis import find_device
from agent.study.lease import is_free, releasing, try_lease
from agent.study.stored import current_result
from agent.study.waiting import cause
from storage.records import UNENDED, DatabaseUnavailable, LeaseLost, StorageError, StudyRecord
from storage.store import Store
from storage.writer import Writer

SCAN_SECONDS = 2.0  # scanning is most of what an idle daemon costs
RETRY_SECONDS = 60.0  # before another look at a study that could not be dealt with


async def serve(store: Store, observer: Observer, slots: int | None) -> None:
    """Until it is cancelled."""
    busy: set[str] = set()

    async def attend(record: StudyRecord) -> None:
        if not await _attend(site, record):
            await anyio.sleep(RETRY_SECONDS)
        busy.remove(record.name)

    async def scan() -> list[StudyRecord]:
        return await run_sync(store.with_work, list(busy))

    async with open_site(store, observer, slots) as site, anyio.create_task_group() as tasks:
        site.tell(Event(None, "daemon_started", f"Watching {store.database.label} for studies."))
        while True:
            for record in await despite_outages(site, None, scan):
                if not record.is_external and is_free(record):
                    busy.add(record.name)
                    tasks.start_soon(attend, record)
            await anyio.sleep(SCAN_SECONDS)


async def _attend(site: Site, record: StudyRecord) -> bool:
    """Whether it was dealt with. Nothing that goes wrong here may stop the other studies."""
    try:
        if record.state == "cancelled":
            await end_jobs(site.store, record, site.tell)
            return "running" not in await run_sync(site.store.count_runs, record)
        if writer := await run_sync(try_lease, site.store, record):
            async with releasing(writer):
                await _drive(site, record, writer)
            await run_sync(_tell_end, site.store, record.name, site.observer)
    except Exception as error:
        if isinstance(cause(error), DatabaseUnavailable | LeaseLost):
            return True  # it comes up again once its lease has run out
        site.tell(Event(record.name, "study_skipped", _explain(cause(error))))
        return False
    return True


async def _drive(site: Site, record: StudyRecord, writer: Writer) -> None:
    try:
        if study := await run_sync(_begin, site.store, record, writer):
            site.tell(Event(record.name, "study_started", "Taken up."))
            await drive(site, study, writer)
    except (DatabaseUnavailable, LeaseLost, OutOfReach):  # the last is for another host
        raise
    except Exception as error:
        await run_sync(writer.fail, _explain(cause(error)))


def _begin(store: Store, record: StudyRecord, writer: Writer) -> Study | None:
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
