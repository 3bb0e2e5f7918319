"""An existing Dask scheduler. Its workers need the run folders, but not this package."""

import subprocess
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from typing import Any

import anyio

from adapters.farms import Farm, FarmUnavailable
from adapters.folder import RunFolder

ENDED = (None, "memory", "erred", "forgotten")
ANSWER_SECONDS = 10


class DaskFarm(Farm):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        if "address" not in settings:
            raise ValueError('dask needs address = "tcp://HOST:8786", that of its scheduler.')
        if not find_spec("distributed"):
            raise ValueError("dask needs its client. Install it with: pip install distributed")
        self._client: Any = None
        self._turn = anyio.Lock()

    async def submit(self, folder: RunFolder) -> None:
        from distributed import fire_and_forget

        async with self._connected() as client:
            task = client.submit(subprocess.call, folder.job_command, key=folder.key)
            fire_and_forget(task)  # or it would be dropped with our connection
            # Tasks are sent in batches, which a question can overtake.
            while not (await _states(client, [folder]))[folder.key]:
                await anyio.sleep(0.01)
            task.release()

    async def alive(self, folders: Sequence[RunFolder]) -> dict[str, str]:
        async with self._connected() as client:
            states = await _states(client, folders)
        return {
            key: "" if state == "processing" else f"waiting for a Dask worker ({state})"
            for key, state in states.items()
            if state not in ENDED
        }

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            with anyio.move_on_after(2, shield=True), suppress(OSError):
                await client.close()

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[Any]:
        from distributed import Client

        address = self.settings["address"]
        async with self._turn:
            try:
                if self._client and self._client.status != "running":
                    await self.close()
                with anyio.fail_after(ANSWER_SECONDS):
                    self._client = self._client or await Client(
                        address, asynchronous=True, set_as_default=False, timeout=3
                    )
                    yield self._client
            except (OSError, RuntimeError) as error:
                await self.close()
                why = str(error) or "no answer in time"
                raise FarmUnavailable(f"the Dask scheduler at {address}: {why}") from None


async def _states(client: Any, folders: Sequence[RunFolder]) -> dict[str, str | None]:
    return dict(await client.scheduler.get_task_status(keys=[folder.key for folder in folders]))
