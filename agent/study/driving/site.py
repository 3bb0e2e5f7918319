"""What the studies that one process drives have in common: slots, farms, threads and a pulse."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from typing import TypeVar

import anyio
from anyio.abc import TaskGroup
from anyio.to_thread import run_sync

from adapters.farms import Farm
from agent.study.driving.slots import Slots
from agent.study.driving.watch import Watch
from agent.study.events import Event, Observer
from agent.study.spec.farm import FarmSpec
from agent.study.waiting import Signal, cause
from storage import writer as writing
from storage.records import DatabaseUnavailable
from storage.store import Store

LOCKED_SECONDS = 5.0  # after which a locked database is reported, and waited for in the open

T = TypeVar("T")


class Site:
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
        self._watches: dict[object, Watch] = {}
        self._leases: dict[str, anyio.CancelScope] = {}

    def tell(self, event: Event) -> None:
        self.observer.tell(event)
        self.changed.set()

    def watch(self, spec: FarmSpec, farm: Farm) -> Watch:
        """Studies share one if their jobs are in the same queue."""
        queue = type(farm), "" if spec.kind == "slurm" else repr(spec.settings)
        if queue not in self._watches:
            self._watches[queue] = Watch(farm)
            self._tasks.start_soon(self._watches[queue].run)
        return self._watches[queue]

    async def leave(self, farm: Farm | None) -> None:
        """Closes it, unless other studies' jobs are watched through it."""
        if farm and not any(watch.farm is farm for watch in self._watches.values()):
            with anyio.move_on_after(2, shield=True):
                await farm.close()

    @contextmanager
    def keeping(self, writer: writing.Writer) -> Iterator[None]:
        """Keeps the lease alive, and leaves the block if it is lost."""
        with anyio.CancelScope() as self._leases[writer.token]:
            try:
                yield
            finally:
                del self._leases[writer.token]

    async def pulse(self) -> None:
        own_thread = anyio.CapacityLimiter(1)
        while True:
            await anyio.sleep(writing.LEASE_SECONDS / 5)
            if tokens := set(self._leases):
                with suppress(DatabaseUnavailable):  # whoever has something to write says so
                    renew = partial(writing.renew_leases, self.store.database, tokens)
                    for lost in tokens - await run_sync(renew, limiter=own_thread):
                        self._leases.get(lost, anyio.CancelScope()).cancel()


@asynccontextmanager
async def open_site(
    store: Store, observer: Observer, slots: int | None = None
) -> AsyncIterator[Site]:
    patience, store.database.patience = store.database.patience, LOCKED_SECONDS
    try:
        async with anyio.create_task_group() as tasks:
            site = Site(store, observer, slots, tasks)
            tasks.start_soon(site.pulse)
            yield site
            tasks.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        raise cause(group) from cause(group).__cause__
    finally:
        store.database.patience = patience


async def compute(work: Callable[[], T], threads: ThreadPoolExecutor) -> T:
    """Numerical work has no effects, so an interrupt need not wait for it."""
    return await asyncio.wrap_future(threads.submit(work))
