"""Drives one study to its end: plans, dispatches and bounds side by side."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

import anyio
from anyio.to_thread import run_sync

from adapters.farms import Farm
from agent.errors import WorkError
from agent.study.analysis import bound_record, evidence_from, planner_for
from agent.study.definition import Study
from agent.study.dispatch import Dispatcher, crash_report
from agent.study.planner import Evidence
from agent.study.result import Result, find_study, result_of
from agent.surrogate.fit import Fit
from storage.records import RunRecord, StudyRecord
from storage.store import Store
from storage.writer import LEASE_SECONDS, Writer

HOPELESS = 3  # crashed runs before any answer
PROGRESS_REST = 10  # progress bounds pause for this many times as long as they take

T = TypeVar("T")


class Observer(Protocol):
    def update(self, result: Result) -> None:
        """The study's state has changed."""

    def tell(self, message: str) -> None:
        """Something happened that the user should know."""


class Signal:
    """Wakes one waiter, even one that comes to wait only later."""

    def __init__(self) -> None:
        self._event = anyio.Event()

    def set(self) -> None:
        self._event.set()

    async def wait(self) -> None:
        await self._event.wait()
        self._event = anyio.Event()


class Runner:
    def __init__(
        self,
        study: Study,
        record: StudyRecord,
        store: Store,
        writer: Writer,
        farm: Farm,
        observer: Observer,
    ) -> None:
        self._study, self._name, self._store, self._writer = study, record.name, store, writer
        self._observer = observer
        self._planner = planner_for(study)
        runs, attempts = store.runs(record), store.attempts(record)
        self._dispatcher = Dispatcher(study, record, writer, farm, runs, attempts, observer.tell)
        self._runs = self._dispatcher.runs
        stored = store.latest_fit(record)
        self._fit = Fit.from_data(stored[0]) if stored else None
        self._fitted_on = Evidence()
        self._run_added, self._run_changed, self._refitted = Signal(), Signal(), Signal()

    async def drive(self) -> None:
        async with anyio.create_task_group() as outer:
            outer.start_soon(self._keep_lease)
            await self._show()
            async with anyio.create_task_group() as inner:
                inner.start_soon(self._dispatch)
                inner.start_soon(self._bound_progress)
                await self._plan()
                inner.cancel_scope.cancel()
            await self._show()
            await self._conclude()
            outer.cancel_scope.cancel()

    async def _plan(self) -> None:
        budget = self._study.spec.budget
        while True:
            active = sum(run.active for run in self._runs.values())
            wanted = len(self._runs) < budget.runs and not self._stopping_crashes()
            if wanted and active < budget.parallel:
                await self._add_run()
            elif active:
                await self._run_changed.wait()
            else:
                return

    async def _add_run(self) -> None:
        evidence = self._evidence()
        proposal = await _compute(partial(self._planner.propose, evidence, self._fit))
        if self._stopping_crashes():
            return
        number = len(self._runs) + 1
        origin, fit = ("learning", [proposal.fit.to_data()]) if proposal.fit else ("initial", None)
        run = await run_sync(self._writer.add_run, number, origin, proposal.point, fit)
        self._runs[number] = run
        self._run_added.set()
        if proposal.fit:
            self._fit, self._fitted_on = proposal.fit, evidence
            self._refitted.set()

    async def _dispatch(self) -> None:
        while True:
            if await self._dispatcher.advance():
                self._run_changed.set()
                await self._show()
                continue
            with anyio.move_on_after(self._dispatcher.patience):
                await self._run_added.wait()

    async def _bound_progress(self) -> None:
        """Coarse bounds for whoever watches. No choice of a point depends on them."""
        while True:
            await self._refitted.wait()
            assert self._fit
            start = anyio.current_time()
            work = partial(bound_record, self._study, self._planner, self._fitted_on, self._fit)
            await run_sync(self._writer.add_bound, await _compute(partial(work, final=False)))
            await self._show()
            await anyio.sleep(PROGRESS_REST * (anyio.current_time() - start))

    async def _conclude(self) -> None:
        if crashes := self._stopping_crashes():
            answered = any(run.state == "done" for run in self._runs.values())
            cause = 'on_crash is "stop"' if answered or len(crashes) < HOPELESS else "no run works"
            report = f"Stopped, because {cause}. {crash_report(self._name, crashes[0])}"
            await run_sync(self._writer.fail, report, "crashes")
            return
        evidence = self._evidence()
        if len(evidence.points) < 3:
            raise WorkError("Fewer than 3 runs gave an answer. Resume with a larger --budget.")
        self._observer.tell("All runs are in. Computing the final bound.")
        fitted = await _compute(partial(self._planner.fit, evidence, self._fit))
        work = partial(bound_record, self._study, self._planner, evidence, fitted, final=True)
        await run_sync(self._writer.finish, "budget", [fitted.to_data()], await _compute(work))

    async def _keep_lease(self) -> None:
        while True:
            await anyio.sleep(LEASE_SECONDS / 5)
            await run_sync(self._writer.renew)

    def _stopping_crashes(self) -> list[RunRecord]:
        """The crashed runs, if they are reason to start no more."""
        crashed = [run for run in self._runs.values() if run.state == "crashed"]
        hopeless = len(crashed) >= HOPELESS and all(r.state != "done" for r in self._runs.values())
        return crashed if hopeless or self._study.spec.simulator.on_crash == "stop" else []

    def _evidence(self) -> Evidence:
        return evidence_from(self._study, self._runs.values())

    async def _show(self) -> None:
        store = self._store
        self._observer.update(
            await run_sync(lambda: result_of(store, find_study(store, self._name)))
        )


async def _compute(work: Callable[[], T]) -> T:
    """Numerical work has no effects, so an interrupt need not wait for it."""
    return await run_sync(work, abandon_on_cancel=True)
