"""Jobs on this machine, detached from the agent.

A job is alive while it holds the lock on a file in its folder. The kernel drops that lock when
the job dies, however it dies, and unlike a process id it cannot be reused.
"""

import fcntl
import subprocess
from collections.abc import Sequence
from typing import IO

import anyio.to_thread

from adapters.farms import Farm
from adapters.folder import RunFolder


class LocalFarm(Farm):
    grace = 3.0  # a few beats, for a job that another host started and whose lock we cannot see
    interval = 0.05

    async def submit(self, folder: RunFolder) -> None:
        await anyio.to_thread.run_sync(_start, folder)

    async def alive(self, folders: Sequence[RunFolder]) -> dict[str, str]:
        return await anyio.to_thread.run_sync(lambda: {f.key: "" for f in folders if _held(f)})


def _start(folder: RunFolder) -> None:
    with folder.own("lock").open("ab") as lock, folder.own("log").open("ab") as log:
        # The job inherits the lock, so there is no moment at which it runs and looks dead.
        if take_lock(lock, fcntl.LOCK_EX):
            subprocess.run(
                [*folder.job_command, "--detach"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
                check=False,  # a job that dies early shows as dead and unclaimed
            )


def _held(folder: RunFolder) -> bool:
    try:
        with folder.own("lock").open("rb") as lock:
            return not take_lock(lock, fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


def take_lock(file: IO[bytes], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
