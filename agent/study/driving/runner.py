"""Drives one study on a farm: chooses, dispatches and bounds side by side."""

from functools import partial

import anyio
from anyio.abc import TaskGroup
from anyio.to_thread import run_sync

from agent.study.defining.definition import Study
from agent.study.driving.dispatch import Dispatcher
from agent.study.driving.flight import Base
from agent.study.driving.site import Site, compute
from agent.study.events import Event
from agent.study.learning.course import Course
from agent.study.waiting import Signal
from storage.records import StudyRecord
from storage.writer import Writer

PROGRESS_REST = 10  # progress bounds pause for this many times as long as they take


async def run_on_farm(
    site: Site, study: Study, record: StudyRecord, writer: Writer, account: str
) -> None:
    """Its slots count as those of `account`."""
    assert study.farm, "an external study is moved on by ask and import"
    course = await run_sync(Course, study, site.store, record)
    attempts = await run_sync(site.store.attempts, record)
    watch = site.watch(study.spec.farm, study.farm)
    base = Base(study, record, writer, study.farm, watch, partial(site.slots.lent, account))
    dispatcher = Dispatcher(base, course.runs, attempts, site.tell)
    await Runner(site, base, course, dispatcher, account).drive()


class Runner:
    def __init__(
        self, site: Site, base: Base, course: Course, dispatcher: Dispatcher, account: str
    ) -> None:
        self._site, self._base, self._course, self._account = site, base, course, account
        self._dispatcher = dispatcher
        self._flying: set[int] = set()
        self._landed, self._learnt = Signal(), Signal()

    async def drive(self) -> None:
        course = self._course
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._dispatcher.publish_notes)
                if self._base.record.parent_id is None:
                    tasks.start_soon(self._bound_progress)
                for run in course.runs.values():
                    if run.state == "running":
                        self._site.slots.occupy(self._account)
                        self._launch(run.number, tasks)
                while not course.finished:
                    room = len(self._flying) < self._base.study.spec.budget.parallel
                    if course.wants_conclusion:
                        await self._conclude()
                    elif room and (self._queued() or course.wants_run):
                        await self._fill_slot(tasks)
                    else:
                        await self._landed.wait()
                tasks.cancel_scope.cancel()
        finally:
            for _ in self._flying:
                self._site.slots.free(self._account)

    async def _fill_slot(self, tasks: TaskGroup) -> None:
        """The slot comes first, so that the point is chosen with the latest results."""
        await self._site.slots.take(self._account)
        number = None
        try:
            if not self._queued() and self._course.wants_run:
                step = await compute(self._course.propose, self._site.planning)
                await run_sync(step, self._base.writer)
            number = self._queued()
        finally:
            if number:
                self._launch(number, tasks)
            else:
                self._site.slots.free(self._account)

    def _queued(self) -> int | None:
        runs = self._course.runs
        return next((n for n, run in runs.items() if run.active and n not in self._flying), None)

    def _launch(self, number: int, tasks: TaskGroup) -> None:
        async def fly() -> None:
            await self._dispatcher.fly(number)
            self._flying.remove(number)
            self._site.slots.free(self._account)
            self._landed.set()
            self._learnt.set()

        self._flying.add(number)
        tasks.start_soon(fly)

    async def _conclude(self) -> None:
        record = self._base.record
        message, routine = "Computing the bound.", bool(record.parent_id) or self._course.answered
        self._site.tell(Event(record.name, "bounding", message, routine=routine))
        step = await compute(self._course.conclude, self._site.bounding)
        await run_sync(step, self._base.writer)

    async def _bound_progress(self) -> None:
        site, course = self._site, self._course
        while True:
            await self._learnt.wait()
            async with site.progress_turn:  # held while resting, however many studies there are
                if course.wants_conclusion or course.finished:
                    continue
                start = anyio.current_time()
                if bound := await compute(course.progress, site.idling):
                    await run_sync(self._base.writer.add_progress, bound)
                    site.changed.set()
                await anyio.sleep(PROGRESS_REST * (anyio.current_time() - start))
