"""One agent drives a study at a time, and a dead one never has to be cleared away by hand."""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path

import psutil

from agent.errors import WorkError
from storage.records import Data, Lease
from storage.store import Store
from storage.writer import Writer


def take_lease(store: Store, name: str) -> Writer:
    """A holder on this machine is asked of the system. One elsewhere is watched until it either
    renews its lease or lets it run out, which takes seconds."""
    watched: Lease | None = None
    while study := store.find(name):
        lease = study.lease
        if lease is None or abandoned(lease):
            writer = Writer(store.database, study)
            if writer.acquire(_this_process()):
                return writer
        elif lease.holder["machine"] == _machine() or (watched and lease != watched):
            raise WorkError(
                f'The study "{name}" is already being run by process {lease.holder["pid"]} on '
                f"{lease.holder['host']}. Follow it with agent status, or stop that process first."
            )
        else:
            watched = lease
            time.sleep(0.25)
    raise WorkError(f'The study "{name}" is no longer in the database.')


def abandoned(lease: Lease) -> bool:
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
