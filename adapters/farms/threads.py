"""A Python callable, run in threads of this process. It is both the simulator and the farm.

It keeps to the run-folder protocol, so an answer that comes after an interrupt is not lost. But a
call in flight dies with the process, and cannot be stopped.
"""

import asyncio
import fcntl
import inspect
import json
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from typing import IO, Any

from adapters import job
from adapters.farms.local import LocalFarm
from adapters.farms.processes import take_lock
from adapters.folder import RunFolder
from adapters.numbers.arrays import Outputs
from adapters.simulators.inputs import Inputs
from adapters.simulators.python import read_returned
from adapters.simulators.python_call import write, write_raised, write_returned

CHANGED: dict[str, object] = {"fault": "the callable was changed before the run"}


class ThreadFarm(LocalFarm):
    grace = 0.1

    def __init__(
        self, function: Callable[..., Any], during_call: Callable[[], AbstractContextManager[bool]]
    ) -> None:
        """`during_call` says whether the function is still as it was."""
        super().__init__({})
        self._function, self._during_call = function, during_call

    def fill(self, folder: RunFolder, values: Inputs, run: int) -> list[str]:
        folder.own("call.json").write_text(json.dumps({"values": values}), encoding="utf-8")
        return []

    def read(self, folder: RunFolder) -> Outputs:
        return read_returned(folder, "the simulator")

    async def submit(self, folder: RunFolder) -> None:
        arguments = folder, folder.own("lock").open("ab"), asyncio.get_running_loop()
        threading.Thread(target=self._work, args=arguments, daemon=True).start()

    def _work(self, folder: RunFolder, lock: IO[bytes], loop: asyncio.AbstractEventLoop) -> None:
        with lock:
            if not take_lock(lock, fcntl.LOCK_EX) or folder.claimed:
                return
            job.patiently(str(folder.path), folder.own("claim").mkdir)
            started = time.time()
            with self._during_call() as unchanged:
                outcome = self._call(folder, loop) if unchanged else CHANGED
            job.publish(str(folder.path), {**outcome, "started": started, "finished": time.time()})

    def _call(self, folder: RunFolder, loop: asyncio.AbstractEventLoop) -> dict[str, object]:
        values = json.loads(folder.own("call.json").read_bytes())["values"]
        try:
            returned = self._function(**values)
            if inspect.isawaitable(returned):
                returned = asyncio.run_coroutine_threadsafe(_wait(returned), loop).result()
            write_returned(str(folder.own("")), returned)
        except CancelledError:
            return dict(job.CANCELLED)
        except BaseException as error:
            write_raised(str(folder.own("")), error)
            write(str(folder.own("")), "stderr", traceback.format_exc())
            return {"status": 1}
        return {"status": 0}


async def _wait(awaitable: Awaitable[Any]) -> Any:
    return await awaitable
