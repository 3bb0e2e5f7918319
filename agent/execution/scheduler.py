"""Drives one study on a farm: chooses, dispatches and bounds side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import anyio
from anyio.abc import TaskGroup
from anyio.to_thread import run_sync

from agent.config.definition import CheckedStudy
from agent.execution.attempt import Dispatch
from agent.execution.chooser import Chooser
from agent.execution.dispatcher import Dispatcher
from agent.execution.events import Event
from agent.execution.outage import Prober
from agent.execution.pacing import Signal
from agent.execution.resources import Resources, compute
from agent.policy.crashes.outages import suspect_crashes
from agent.policy.decide import decide, progress_bound
from agent.policy.decisions import AddRun, Decision, LearnSource
from agent.policy.schedule import wants_conclusion, wants_run
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from agent.state.apply import apply, load_snapshot
from storage.records import RunRecord, StudyRecord
from storage.states import RunState
from storage.store import Store
from storage.writer import Writer

# Progress bounds pause for this many times as long as they take, so they use a tenth of a core.
PROGRESS_REST = 10
PROBE = 0  # in the place of a run's number


async def run_on_farm(
    resources: Resources, study: CheckedStudy, record: StudyRecord, writer: Writer, account: str
) -> None:
    """Its slots count as those of `account`."""
    planned = await run_sync(PlannedStudy.of, study)
    now = await run_sync(load_snapshot, resources.store, record)
    cheap = await run_sync(_cheap, resources.store, study, record, writer, now)
    models = {None: (study, record, writer)} | cheap
    dispatchers = {}
    for name, (model, holder, own) in models.items():
        assert model.farm, "an external study is moved on by ask and import"
        attempts = await run_sync(resources.store.attempts, holder)
        poller, lend = resources.poller(model.spec.farm, model.farm), resources.slots.lent
        farm = poller.farm if model.spec.farm.ssh_host else model.farm  # to share its connection
        dispatch = Dispatch(model, holder, own, farm, poller, partial(lend, account))
        runs = now.sources[name].runs if name else now.runs
        dispatchers[name] = Dispatcher(dispatch, runs, attempts, resources.tell)
    try:
        await Scheduler(resources, dispatchers, account, planned, now).drive()
    finally:
        for model, _, _ in cheap.values():
            await resources.leave(model.farm)


def _cheap(
    store: Store, study: CheckedStudy, record: StudyRecord, writer: Writer, now: Snapshot
) -> dict[str | None, tuple[CheckedStudy, StudyRecord, Writer]]:
    """The cheap models. An audit that ends the study needs none, unless their runs are queued."""
    audit = store.latest_audit(record)
    waiting = any(source for source, _ in now.active())
    idle = audit and audit.last_run >= study.spec.budget.runs and not waiting
    held = {} if idle else store.sources(record)
    names = [name for name in study.spec.cheap_names if name in held]
    return {name: (study.cheap(name), held[name], writer.for_source(name)) for name in names}


@dataclass
class Scheduler:
    """Only the event loop touches it. Threads are handed `now`, which never changes."""

    resources: Resources
    dispatchers: Mapping[str | None, Dispatcher]  # of the simulator, and of each cheap model
    account: str
    study: PlannedStudy
    now: Snapshot

    def __post_init__(self) -> None:
        self._spec = self.study.question.spec
        self.dispatcher = self.dispatchers[None]
        self.dispatch = self.dispatcher.dispatch
        self._under_way: set[tuple[str | None, int]] = set()  # each with its source
        self._newest_at_end: dict[int, int] = {}  # by run: the latest run's number as it ended
        self._cleared = 0  # up to this run, crashes are known not to come from an outage
        self._slot_freed, self._evidence_grew = Signal(), Signal()
        self._chooser = Chooser(self.study, lambda: self.now, self.resources.planning)

    async def drive(self) -> None:
        try:
            async with anyio.create_task_group() as tasks:
                for each in self.dispatchers.values():
                    tasks.start_soon(each.publish_notes)
                tasks.start_soon(self._chooser.keep_stock)
                if self.dispatch.record.parent_id is None:
                    tasks.start_soon(self._bound_progress)
                for source, run in self.now.active():
                    if run.state == RunState.RUNNING:
                        self.resources.slots.occupy(self.account)
                        self._launch(source, run, tasks)
                while not self.now.ended:
                    room = len(self._under_way) < self._spec.budget.parallel
                    if suspects := self._suspects():
                        await self._rule_out_outage(suspects)
                    elif wants_conclusion(self._spec, self.now):
                        await self._conclude()
                    elif room and (self._queued() or wants_run(self._spec, self.now)):
                        await self._fill_slot(tasks)
                    else:
                        await self._slot_freed.wait()
                tasks.cancel_scope.cancel()
        finally:
            for _ in self._under_way:
                self.resources.slots.free(self.account)

    async def _carry_out(self, decision: Decision) -> None:
        if isinstance(decision, AddRun) and not wants_run(self._spec, self.now):
            return  # a crash has stopped the study meanwhile
        if isinstance(decision, LearnSource):
            stored = self.now.sources[decision.source].runs
            if len(stored) >= decision.first:
                return  # it was chosen ahead, and others have been stored since
        await run_sync(apply, decision, self.dispatch.writer)
        self.now = self.now.after(decision)

    async def _fill_slot(self, tasks: TaskGroup) -> None:
        """The slot comes first, so that the point is chosen with the latest results."""
        await self.resources.slots.take(self.account)
        run = None
        try:
            if not self._queued() and wants_run(self._spec, self.now):
                busy = len(self._under_way)
                free = min(self._spec.budget.parallel - busy, 1 + self.resources.slots.spare)
                await self._carry_out(await self._chooser.next(busy, int(free)))
            run = self._queued()
        finally:
            if run:
                self._launch(*run, tasks)
            else:
                self.resources.slots.free(self.account)

    def _queued(self) -> tuple[str | None, RunRecord] | None:
        """A cheap run gets only a slot that no run of the simulator waits for."""
        active = self.now.active()
        return next(((k, run) for k, run in active if (k, run.number) not in self._under_way), None)

    def _launch(self, source: str | None, run: RunRecord, tasks: TaskGroup) -> None:
        async def complete() -> None:
            start = anyio.current_time()
            ended = await self.dispatchers[source].complete(run)
            self.now = self.now.with_run(ended, source)
            self._under_way.remove((source, run.number))
            self.resources.slots.free(self.account)
            self._slot_freed.set()
            if not source:
                self._chooser.note_run(anyio.current_time() - start)
                self._newest_at_end[run.number] = len(self.now.runs)
                self._evidence_grew.set()

        self._under_way.add((source, run.number))
        tasks.start_soon(complete)

    def _suspects(self) -> list[RunRecord]:
        return suspect_crashes(self._spec, self.now.runs, self._cleared, self._overtaken())

    async def _rule_out_outage(self, suspects: list[RunRecord]) -> None:
        """No run starts meanwhile. Those that an outage has crashed are queued again."""
        note = partial(self.dispatcher.note, PROBE)
        in_flight = {number for source, number in self._under_way if not source}
        exposed = {run.number for run in suspects} | in_flight | self._overtaken()
        prober = Prober(self.dispatch, self.now.runs, suspects[-1], note)
        await self.resources.slots.take(self.account)
        try:
            if await prober.finds_outage():
                await self._forgive(exposed)  # now, in case the agent is stopped
                await prober.until_over()
                await self._forgive(exposed)  # those that were in flight
            else:
                self._cleared = suspects[-1].number
        finally:
            self.resources.slots.free(self.account)
            note("")

    def _overtaken(self) -> set[int]:
        """Runs that ended only after the latest one that worked was chosen. They come before the
        suspects in number, but an outage may have met them all the same."""
        worked = max((run.number for run in self.now.runs if run.state == RunState.DONE), default=0)
        ends = self._newest_at_end.items()
        return {number for number, newest in ends if number > self._cleared and newest >= worked}

    async def _forgive(self, numbers: set[int]) -> None:
        runs = (self.now.runs[number - 1] for number in numbers)
        crashed = [run for run in runs if run.state == RunState.CRASHED]
        await run_sync(self.dispatch.writer.forgive, [run.number for run in crashed])
        for run in crashed:
            self.now = self.now.with_run(run.afresh())
        self.resources.changed.set()

    async def _conclude(self) -> None:
        record = self.dispatch.record
        routine = bool(record.parent_id or self.now.outlook.answer)
        self.resources.tell(Event(record.name, "bounding", "Computing the bound.", routine=routine))
        work = partial(decide, self.study, self.now)
        watcher = None if routine else self.resources.observer.bounding
        await self._carry_out(await compute(work, self.resources.bounding, watcher))

    async def _bound_progress(self) -> None:
        resources = self.resources
        while True:
            await self._evidence_grew.wait()
            # The turn is held while resting too, however many studies there are.
            async with resources.progress_turn:
                if wants_conclusion(self._spec, self.now):
                    continue
                start, work = anyio.current_time(), partial(progress_bound, self.study, self.now)
                if bound := await compute(work, resources.idling):
                    await run_sync(self.dispatch.writer.add_progress, bound)
                    resources.changed.set()
                await anyio.sleep(PROGRESS_REST * (anyio.current_time() - start))
