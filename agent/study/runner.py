"""Drives one study to its end: plans, dispatches and bounds side by side."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import ParamSpec, Protocol, TypeVar

import anyio
from anyio.to_thread import run_sync

from adapters.farms import Farm
from agent.bounds.level import level_for
from agent.errors import InputError, WorkError
from agent.study.analysis import bound_record, evidence_from, planner_for, stored_fit
from agent.study.audit import audit_record, plan_audit
from agent.study.definition import Study
from agent.study.dispatch import Dispatcher, crash_report
from agent.study.planner import Evidence
from agent.study.question import audit_level
from agent.study.result import Result, find_study, result_of
from agent.surrogate.fit import Fit
from storage.records import AuditRecord, RunRecord, StudyRecord
from storage.store import Store
from storage.writer import LEASE_SECONDS, Writer

HOPELESS = 3  # crashed runs before any answer
PROGRESS_WALKERS = 100
PROGRESS_REST = 10  # progress bounds pause for this many times as long as they take

P = ParamSpec("P")
T = TypeVar("T")


class Observer(Protocol):
    def update(self, result: Result) -> None:
        """The study's state has changed."""

    def tell(self, message: str) -> None:
        """Something happened that the user should know."""


class StoppedByCrashes(WorkError):
    pass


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
        self._audit = store.latest_audit(record)
        self._fit, self._fitted_on = stored_fit(store, record), Evidence()
        self._run_added, self._run_changed, self._refitted = Signal(), Signal(), Signal()

    async def drive(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._keep_lease)
            await self._show()
            tasks.start_soon(self._dispatch)
            await self._spend_budget()
            tasks.cancel_scope.cancel()

    async def _spend_budget(self) -> None:
        budget = self._study.spec.budget
        if self._audit and len(self._runs) <= self._audit.last_run:
            await self._run_audit(self._audit)
            if self._audit.last_run >= budget.runs:
                return
        await self._learn(budget.runs - budget.audit)
        if len(self._runs) < budget.runs:
            await self._run_audit(await self._freeze_audit(budget.runs - len(self._runs)))
        else:
            await self._conclude()

    async def _learn(self, runs: int) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._bound_progress)
            await self._fill_slots(runs, self._propose)
            tasks.cancel_scope.cancel()
        if len(self._evidence().points) < self._planner.fewest_runs:
            raise WorkError(
                f"Fewer than {self._planner.fewest_runs} runs gave an answer, which is too few for "
                "a bound. Resume with a larger --budget."
            )

    async def _fill_slots(self, runs: int, add_run: Callable[[], Awaitable[None]]) -> None:
        """Until the study has so many runs, and all have ended."""
        while True:
            active = sum(run.active for run in self._runs.values())
            wanted = len(self._runs) < runs and not self._stopping_crashes()
            if wanted and active < self._study.spec.budget.parallel:
                await add_run()
            elif active:
                await self._run_changed.wait()
            else:
                break
        await self._show()
        if crashes := self._stopping_crashes():
            cause = "no run works" if self._hopeless() else 'on_crash is "stop"'
            raise StoppedByCrashes(
                f"Stopped, because {cause}. {crash_report(self._name, crashes[0])}"
            )

    async def _propose(self) -> None:
        evidence = self._evidence()
        proposal = await _compute(self._planner.propose, evidence, self._fit)
        if self._stopping_crashes():
            return
        await self._add("learning" if proposal.fit else "initial", proposal.point, proposal.fit)
        if proposal.fit:
            self._fit, self._fitted_on = proposal.fit, evidence
            self._refitted.set()

    async def _add(self, origin: str, point: dict[str, float], fitted: Fit | None = None) -> None:
        number, fit = len(self._runs) + 1, [fitted.to_data()] if fitted else None
        self._runs[number] = await run_sync(self._writer.add_run, number, origin, point, fit)
        self._run_added.set()

    async def _conclude(self) -> None:
        self._observer.tell("All runs are in. Computing the final bound.")
        evidence, level, walkers = (
            self._evidence(),
            self._study.level,
            self._study.spec.method.walkers,
        )
        fitted = await _compute(self._planner.fit, evidence, self._fit)
        bound = await _compute(
            bound_record, self._planner, evidence, fitted, "final", level, walkers
        )
        await run_sync(self._writer.finish, "budget", [fitted.to_data()], bound)

    async def _freeze_audit(self, runs: int) -> AuditRecord:
        self._observer.tell(f"Drawing {runs} points for the audit.")
        level = audit_level(self._study.spec.method)
        try:
            audit = await _compute(
                plan_audit, self._planner, self._evidence(), self._fit, runs, level
            )
        except InputError as refusal:
            raise WorkError(f"budget.audit: {refusal} Lower or remove this key.") from None
        await run_sync(self._writer.add_audit, audit)
        return audit

    async def _run_audit(self, audit: AuditRecord) -> None:
        def add_next() -> Awaitable[None]:
            return self._add("audit", audit.points[len(self._runs) + 1 - audit.first_run])

        await self._fill_slots(audit.last_run, add_next)
        bound = audit_record(self._study, audit, list(self._runs.values()))
        if audit.last_run >= self._study.spec.budget.runs:
            await run_sync(self._writer.finish, "budget", None, bound)
        else:  # the budget has grown since
            await run_sync(self._writer.add_bound, replace(bound, kind="progress"))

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
            start, state = anyio.current_time(), (self._planner, self._fitted_on, self._fit)
            bound = await _compute(bound_record, *state, "progress", level_for(), PROGRESS_WALKERS)
            await run_sync(self._writer.add_bound, bound)
            await self._show()
            await anyio.sleep(PROGRESS_REST * (anyio.current_time() - start))

    async def _keep_lease(self) -> None:
        while True:
            await anyio.sleep(LEASE_SECONDS / 5)
            await run_sync(self._writer.renew)

    def _hopeless(self) -> bool:
        states = [run.state for run in self._runs.values()]
        return states.count("crashed") >= HOPELESS and "done" not in states

    def _stopping_crashes(self) -> list[RunRecord]:
        """The crashed runs, if they are reason to start no more."""
        stop = self._hopeless() or self._study.spec.simulator.on_crash == "stop"
        return [run for run in self._runs.values() if stop and run.state == "crashed"]

    def _evidence(self) -> Evidence:
        return evidence_from(self._study, self._runs.values())

    async def _show(self) -> None:
        store = self._store
        self._observer.update(
            await run_sync(lambda: result_of(store, find_study(store, self._name)))
        )


async def _compute(work: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """Numerical work has no effects, so an interrupt need not wait for it."""
    return await run_sync(partial(work, *arguments, **keywords), abandon_on_cancel=True)
