"""Drives a sweep, by driving each of its points as a study of its own."""

from collections.abc import Awaitable, Callable

import anyio
from anyio.to_thread import run_sync

from agent.config.definition import CheckedStudy
from agent.errors import WorkError
from agent.execution.events import Event
from agent.execution.resources import Resources
from agent.policy.crashes.stop_rule import HOPELESS
from agent.state.begin import begin
from agent.state.lease import releasing
from agent.state.results import current_result
from agent.state.sweep import point_lease
from storage.states import StudyState
from storage.writer import Writer

DrivePoint = Callable[[CheckedStudy, Writer], Awaitable[None]]


async def drive_points(
    resources: Resources, sweep: CheckedStudy, writer: Writer, drive_point: DrivePoint
) -> None:
    """As many points side by side as its slots allow, so memory does not grow with their number."""
    points = sweep.points()
    endings: list[str] = []

    async def one(point: CheckedStudy, own: Writer) -> None:
        async with releasing(own):
            await run_sync(writer.renew)  # the sweep may have been paused meanwhile
            with resources.keeping(own):
                if started := await run_sync(begin, resources.store, own, point):
                    await drive_point(started, own)
        result = await run_sync(current_result, resources.store, point.spec.name)
        ending = result.error or result.verdict or result.state
        resources.tell(Event(result.study, "point_ended", ending, routine=not result.error))
        endings.append(result.state)
        if endings == [StudyState.ERROR] * HOPELESS:
            raise WorkError(
                f"The first {HOPELESS} points that were tried all stopped; resuming goes on with "
                f"the others. {result.error}"
            )

    async def one_after_another() -> None:
        for point in points:
            if own := await run_sync(point_lease, resources.store, point):
                await one(point, own)

    async with anyio.create_task_group() as tasks:
        abreast = sweep.spec.budget.parallel // sweep.spec.slots_of_a_point
        for _ in range(abreast):
            tasks.start_soon(one_after_another)
