"""An existing Dask scheduler. Its workers need the run folders, but not this package."""

import os
import re
import subprocess
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import anyio

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder

ENDED = (None, "memory", "erred", "forgotten")
ANSWER_SECONDS = 10
CERTIFICATES = r"(?i)TLS expects|certificate|unknown.ca|PEM lib|encryption required"
_RUN = partial(subprocess.run, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


class DaskFarm(Farm):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        if not isinstance(settings.get("address"), str):
            raise ValueError('dask needs address = "tcp://HOST:8786", that of its scheduler.')
        if not find_spec("distributed"):
            raise ValueError("dask needs its client. Install it with: pip install distributed")
        self._client: Any = None
        self._turn = anyio.Lock()
        self._tasks: dict[RunFolder, Any] = {}  # kept until they end, for what went wrong

    async def submit(self, folder: RunFolder) -> None:
        from distributed import fire_and_forget

        async with self._connected() as client:
            task = client.submit(_RUN, _command(folder), key=folder.key)
            fire_and_forget(task)  # or it would be dropped with our connection
            # Tasks are sent in batches, which a question can overtake.
            while not (await _states(client, [folder]))[folder.key]:
                if task.status == "error":  # the scheduler could not read it
                    raise ValueError(await task.exception())
                await anyio.sleep(0.01)
            self._tasks[folder] = task
            await self._let_go()

    async def alive(self, folders: Sequence[RunFolder]) -> dict[str, str]:
        async with self._connected() as client:
            states = await _states(client, folders)
            await self._let_go()
        # To Dask, "processing" only means that a task has been assigned.
        return {
            each.key: "" if each.claimed else f"waiting for a Dask worker ({states[each.key]})"
            for each in folders
            if states[each.key] not in ENDED or each in self._tasks
        }

    async def close(self) -> None:
        client, self._client, self._tasks = self._client, None, {}
        if client:
            with anyio.move_on_after(2, shield=True), suppress(Exception):  # as it failed to start
                await client.close()

    async def _let_go(self) -> None:
        """Of the tasks that have ended. What a worker said goes into the job's log."""
        for folder, task in list(self._tasks.items()):
            if task.status == "pending":
                continue
            if not folder.outcome():
                with suppress(OSError), folder.own("log").open("ab") as log:
                    log.write(await _last_words(task))
            self._tasks.pop(folder).release()

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[Any]:
        from distributed import Client

        address = self.settings["address"]
        async with self._turn:
            try:
                if self._client and self._client.status != "running":
                    await self.close()
                with anyio.fail_after(ANSWER_SECONDS):
                    if not self._client:
                        self._client = Client(
                            address, asynchronous=True, set_as_default=False, timeout=3
                        )
                        await self._client
                    yield self._client
            except Exception as error:  # whatever the scheduler raised is raised here too
                await self.close()
                raise _explained(error, address) from None


def _explained(error: Exception, address: str) -> Exception:
    why = " ".join(str(error).split())[:300].rstrip(".") or "no answer in time"
    said = f"the Dask scheduler at {address}: {why}"
    if isinstance(error, FileNotFoundError) or re.search(CERTIFICATES, f"{why} {error.__cause__}"):
        return FarmRefusal(
            f"{said}. For tls://, name the certificates under distributed.comm.tls in Dask's "
            "configuration: ca-file, client.cert and client.key."
        )
    if isinstance(error, OSError | RuntimeError):
        return FarmUnavailable(said)
    return FarmRefusal(
        f"{said}. Check that farm.address is like tcp://HOST:8786, and that the scheduler has the "
        f"agent's version of distributed, {version('distributed')}."
    )


async def _states(client: Any, folders: Sequence[RunFolder]) -> dict[str, str | None]:
    return dict(await client.scheduler.get_task_status(keys=[folder.key for folder in folders]))


def _command(folder: RunFolder) -> list[str]:
    """Dask limits its workers to one thread. A solver gets the agent's settings instead."""
    from dask import config

    theirs = config.get("distributed.nanny.pre-spawn-environ")
    unset = [word for name in theirs for word in ("-u", name)]
    ours = [f"{name}={os.environ[name]}" for name in theirs if name in os.environ]
    # `env` would take a program with "=" in its path for one more variable.
    return ["env", *unset, *ours, "sh", "-c", 'exec "$@"', "a Dask worker", *folder.job_command]


async def _last_words(task: Any) -> bytes:
    if task.status == "finished":
        return bytes((await task).stdout)
    why = await task.exception() if task.status == "error" else task.status
    return f"Dask says: {why!r}\n".encode()
