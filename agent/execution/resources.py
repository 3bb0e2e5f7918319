"""What the studies that one process drives have in common: slots, farms, threads and a pulse."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from typing import TypeVar

import anyio
from anyio.abc import TaskGroup
from anyio.to_thread import run_sync

from adapters.farms import Farm
from agent import progress
from agent.config.spec.farm import FarmSpec
from agent.errors import cause
from agent.execution.events import Event, Observer
from agent.execution.pacing import Signal
from agent.execution.poller import Poller
from agent.execution.slots import Slots
from agent.state.lease import RENEWALS
from agent.surrogate.device import within_memory
from storage import writer as writing
from storage.records import DatabaseUnavailable
from storage.store import Store

LOCKED_SECONDS = 5.0  # after which a locked database is reported, and waited for in the open

T = TypeVar("T")


class Resources:
    def __init__(
        self, store: Store, observer: Observer, slots: int | None, tasks: TaskGroup
    ) -> None:
        self.store, self.observer, self.slots = store, observer, Slots(slots)
        self.changed = Signal()
        # Apart, so that no bound holds up the choice of a point, and neither holds up a job.
        # And always the same few: each thread that has computed keeps memory of its own.
        self.planning, self.bounding, self.idling = map(ThreadPoolExecutor, (2, 1, 1))
        self.progress_turn = anyio.Lock()
        self._tasks = tasks
        self._pollers: dict[object, Poller] = {}
        self._leases: dict[anyio.CancelScope, str] = {}  # the token that each block needs

    def tell(self, event: Event) -> None:
        self.observer.tell(event)
        self.changed.set()

    def poller(self, spec: FarmSpec, farm: Farm) -> Poller:
        """Studies share one if their jobs are in the same queue."""
        one_queue = spec.kind == "slurm" and not spec.ssh_host
        queue = type(farm), spec.kind, None if one_queue else repr([spec.settings, spec.grace])
        if queue not in self._pollers:
            self._pollers[queue] = Poller(farm)
            self._tasks.start_soon(self._pollers[queue].run)
        return self._pollers[queue]

    async def leave(self, farm: Farm | None) -> None:
        """Closes it, unless other studies' jobs are watched through it."""
        if farm and not any(poller.farm is farm for poller in self._pollers.values()):
            with anyio.move_on_after(2, shield=True):
                await farm.close()

    @contextmanager
    def keeping(self, writer: writing.Writer) -> Iterator[None]:
        """Keeps the lease alive, and leaves the block if it is lost."""
        with anyio.CancelScope() as block:
            self._leases[block] = writer.token
            try:
                yield
            finally:
                del self._leases[block]

    async def pulse(self) -> None:
        own_thread = anyio.CapacityLimiter(1)
        while True:
            await anyio.sleep(self.store.database.lease_seconds / RENEWALS)
            if tokens := set(self._leases.values()):
                with suppress(DatabaseUnavailable):  # whoever has something to write says so
                    renew = partial(writing.renew_leases, self.store.database, tokens)
                    lost = tokens - await run_sync(renew, limiter=own_thread)
                    for block in [each for each, token in self._leases.items() if token in lost]:
                        block.cancel()


@asynccontextmanager
async def open_resources(
    store: Store, observer: Observer, slots: int | None = None
) -> AsyncIterator[Resources]:
    patience, store.database.patience = store.database.patience, LOCKED_SECONDS
    try:
        async with anyio.create_task_group() as tasks:
            resources = Resources(store, observer, slots, tasks)
            tasks.start_soon(resources.pulse)
            yield resources
            tasks.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        raise cause(group) from cause(group).__cause__
    finally:
        store.database.patience = patience


async def compute(
    work: Callable[[], T], threads: ThreadPoolExecutor, watcher: progress.Watcher | None = None
) -> T:
    """Numerical work has no effects, so an interrupt need not wait for it. It is ended at its next
    word of progress, or it would keep a core of a notebook or a daemon busy."""
    abandoned = threading.Event()

    def watch(share: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        if watcher:
            watcher(share)

    try:
        watched = progress.watched(watch)(within_memory(work))
        return await asyncio.wrap_future(threads.submit(watched))
    finally:
        abandoned.set()
