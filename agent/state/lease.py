"""One agent drives a study at a time, and a dead one never has to be cleared away by hand."""

import os
import socket
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
from anyio import CancelScope
from anyio.to_thread import run_sync

from agent.config.fingerprint.callable_keys import CALLABLE
from agent.errors import WorkError
from storage.records import Data, Lease, StorageError, StudyRecord
from storage.states import StudyState
from storage.store import Store
from storage.writer import Writer

RENEWALS = 5  # in a lease's lifetime, so that a few may come late on a busy machine


@contextmanager
def holding(store: Store, name: str) -> Iterator[Writer]:
    """The study's lease, for work that needs no farm."""
    writer = take_lease(store, name)
    try:
        with renewing(writer):
            yield writer
    finally:
        let_go(writer)


@asynccontextmanager
async def holding_async(
    store: Store, name: str, call: Callable[[Callable[[], Writer]], Awaitable[Writer]] = run_sync
) -> AsyncIterator[Writer]:
    async with releasing(await call(partial(take_lease, store, name))) as writer:
        with renewing(writer):
            yield writer


@contextmanager
def renewing(writer: Writer) -> Iterator[None]:
    """From a thread, however long the block computes. If the lease is lost all the same, the
    block's next write says so."""
    over = threading.Event()

    def renew() -> None:
        while not over.wait(writer.lease_seconds / RENEWALS):
            with suppress(StorageError):
                writer.renew()

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        over.set()


@asynccontextmanager
async def releasing(writer: Writer) -> AsyncIterator[Writer]:
    try:
        yield writer
    finally:
        with CancelScope(shield=True):
            await run_sync(let_go, writer)


def let_go(writer: Writer) -> None:
    with suppress(StorageError):  # a lease runs out by itself
        writer.release()


def try_lease(store: Store, study: StudyRecord) -> Writer | None:
    """If nobody holds it, and the study is still as it was read."""
    writer = Writer(store.database, study)
    return writer if is_free(study) and writer.acquire(_this_process()) else None


def take_lease(store: Store, name: str, pause: Callable[[float], object] = time.sleep) -> Writer:
    """A holder on this machine is asked of the system. One elsewhere is watched until it either
    renews its lease or lets it run out, which takes seconds."""
    watched: Lease | None = None
    while study := store.find(name):
        lease = study.lease
        if lease is None or is_free(study):
            if writer := try_lease(store, study):
                return writer
        elif study.is_external and CALLABLE not in study.fingerprint:
            pause(0.1)  # workers that ask and tell at once take turns
        elif study.state == StudyState.CANCELLED:
            pause(0.1)  # its last driver may still be closing its runs
        elif lease.holder["machine"] == _machine() or (watched and lease != watched):
            raise WorkError(
                f'The study "{name}" is already being run by process {lease.holder["pid"]} on '
                f"{lease.holder['host']}. Follow it with agent status, or pause it first."
            )
        else:
            watched = lease
            pause(0.25)
    raise WorkError(f'The study "{name}" is no longer in the database.')


def is_free(study: StudyRecord) -> bool:
    """Whether it has no lease, or one whose holder is gone."""
    if not (lease := study.lease):
        return True
    if lease.expired or lease.holder["machine"] != _machine():
        return lease.expired
    try:
        process = psutil.Process(lease.holder["pid"])
        reused = abs(process.create_time() - lease.holder["started"]) > 2
        return bool(reused) or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def is_ours(lease: Lease) -> bool:
    return (lease.holder["machine"], lease.holder["pid"]) == (_machine(), os.getpid())


def _this_process() -> Data:
    return {
        "host": socket.gethostname(),
        "machine": _machine(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }


def _machine() -> str:
    """Where a process id has a meaning: containers can share a host's name."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()
