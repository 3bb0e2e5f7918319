"""Holds a study from its start to whatever ends it, through outages of the database."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import anyio
from anyio.to_thread import run_sync

from adapters.farms import FarmRefusal
from agent.errors import InputError, WorkError
from agent.study.defining.definition import Study
from agent.study.driving.begin import begin
from agent.study.driving.control import end_jobs
from agent.study.driving.runner import run_on_farm
from agent.study.driving.site import Site
from agent.study.driving.sweep import close_sweep, point_lease
from agent.study.events import Event
from agent.study.learning.course import HOPELESS, stop_on
from agent.study.lease import releasing
from agent.study.stored import current_result
from agent.study.waiting import Backoff, cause
from storage.records import DatabaseUnavailable, LeaseLost
from storage.writer import Writer

T = TypeVar("T")


async def drive(site: Site, study: Study, writer: Writer) -> None:
    """Until it ends, is paused or cancelled, or is taken over."""
    name = study.spec.name
    try:
        await _hold(site, study, writer, name)
    finally:
        await site.leave(study.farm)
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


async def _hold(site: Site, study: Study, writer: Writer, account: str) -> None:
    with site.keeping(writer), suppress(LeaseLost):
        # After an outage it simply resumes, so it does not matter which writes got through.
        await despite_outages(site, study.spec.name, lambda: _go_on(site, study, writer, account))


async def _go_on(site: Site, study: Study, writer: Writer, account: str) -> None:
    await run_sync(writer.renew)
    record = await run_sync(site.store.find, study.spec.name)
    if not record or record.state != "running":
        return
    try:
        if study.spec.points:
            await _sweep(site, study, writer)
            await run_sync(close_sweep, site.store, record, writer)
        else:
            await run_on_farm(site, study, record, writer, account)
    except (ExceptionGroup, WorkError, FarmRefusal, OSError) as group:
        error = cause(group)
        if not isinstance(error, InputError | WorkError | FarmRefusal | OSError):
            raise error from error.__cause__
        await run_sync(stop_on, error, writer)


async def _sweep(site: Site, sweep: Study, writer: Writer) -> None:
    """As many points side by side as its slots allow, so memory does not grow with their number."""
    points = sweep.points()
    endings: list[str] = []

    async def one(point: Study, own: Writer) -> None:
        async with releasing(own):
            await run_sync(writer.renew)  # the sweep may have been paused meanwhile
            if started := await run_sync(begin, site.store, own, point):
                await _hold(site, started, own, sweep.spec.name)
        result = await run_sync(current_result, site.store, point.spec.name)
        ending = result.error or result.verdict or result.state
        site.tell(Event(result.study, "point_ended", ending, routine=not result.error))
        endings.append(result.state)
        if endings == ["error"] * HOPELESS:
            raise WorkError(
                f"The first {HOPELESS} points that were tried all stopped; resuming goes on with "
                f"the others. {result.error}"
            )

    async def one_after_another() -> None:
        for point in points:
            if own := await run_sync(point_lease, site.store, point):
                await one(point, own)

    async with anyio.create_task_group() as tasks:
        abreast = sweep.spec.budget.parallel // sweep.spec.slots_of_a_point
        for _ in range(abreast):
            tasks.start_soon(one_after_another)
