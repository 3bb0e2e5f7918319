"""Holds a study from its start to whatever ends it, through outages of the database."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import anyio
from anyio.to_thread import run_sync

from adapters.farms import FarmRefusal
from agent.errors import WorkError
from agent.study.control import end_jobs
from agent.study.course import StoppedByCrashes
from agent.study.definition import Study
from agent.study.events import Event
from agent.study.runner import run_on_farm
from agent.study.site import Site
from agent.study.waiting import Backoff, cause
from storage.records import DatabaseUnavailable, LeaseLost, StudyRecord
from storage.writer import Writer

T = TypeVar("T")


async def drive(site: Site, study: Study, writer: Writer) -> None:
    """Until it ends, is paused or cancelled, or is taken over."""
    name = study.spec.name
    with site.keeping(writer), suppress(LeaseLost):
        # After an outage it simply resumes, so it does not matter which writes got through.
        await despite_outages(site, name, lambda: _go_on(site, study, writer))
    record = await despite_outages(site, name, lambda: run_sync(site.store.find, name))
    if record and record.state == "cancelled":
        # Whoever cancelled it may be on a host that cannot reach the jobs.
        await despite_outages(site, name, lambda: end_jobs(site.store, record, site.tell))


async def despite_outages(site: Site, study: str | None, work: Callable[[], Awaitable[T]]) -> T:
    backoff = Backoff()
    while True:
        start = anyio.current_time()
        try:
            return await work()
        except DatabaseUnavailable as error:
            if anyio.current_time() - start > backoff.seconds + 30:  # this is a new one
                backoff = Backoff()
            message = f"The database is unavailable. {error} Trying again in {backoff.seconds:g} s."
            site.tell(Event(study, "waiting", message))
        await backoff.wait()


async def _go_on(site: Site, study: Study, writer: Writer) -> None:
    await run_sync(writer.renew)
    record = await run_sync(site.store.find, study.spec.name)
    if not record or record.state != "running":
        return
    try:
        await _work(site, study, record, writer)
    except (ExceptionGroup, WorkError, FarmRefusal, OSError) as group:
        error = cause(group)
        if not isinstance(error, WorkError | FarmRefusal | OSError):
            raise error from error.__cause__
        reason = "crashes" if isinstance(error, StoppedByCrashes) else None
        await run_sync(writer.fail, str(error), reason)


async def _work(site: Site, study: Study, record: StudyRecord, writer: Writer) -> None:
    await run_on_farm(site, study, record, writer, record.name)
