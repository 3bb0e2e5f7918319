"""Watches all the jobs on one farm, of however many studies, with one query for all.

Folders are cheap to look at, so outcomes are seen quickly, even while the farm does not answer.
Both are asked less often as the jobs grow older.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median

import anyio
from anyio.to_thread import run_sync

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder
from agent.execution.pacing import Backoff, Signal

# A finished job's slot stands idle until the next look.
LONGEST_LOOK_SECONDS = 2.0
LONGEST_ASK_SECONDS = 30.0


@dataclass(eq=False)
class Wait:
    folders: Sequence[RunFolder]  # the job's own, then others in which an outcome would do
    since: float
    note: Callable[[str], None]  # is told why the job is held up, or ""
    until_gone: bool = False  # an outcome does not end it
    over: anyio.Event = field(default_factory=anyio.Event)
    gone: bool = False  # the farm said that the job is not alive
    refusal: FarmRefusal | None = None
    next_look: float = 0.0

    def __post_init__(self) -> None:
        self._files = [(str(each.own("outcome.json")), each) for each in self.folders]

    def has_outcome(self) -> bool:
        with suppress(OSError):
            return any(os.access(file, os.F_OK) and each.outcome() for file, each in self._files)
        return False


class Poller:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self._waits: set[Wait] = set()
        self._to_look, self._to_ask = Signal(), Signal()

    async def run(self) -> None:
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._look)
                tasks.start_soon(self._ask)
        finally:
            with anyio.move_on_after(2, shield=True):
                await self.farm.close()

    async def until_over(self, wait: Wait) -> bool:
        """Until there is an outcome, or a query that began after this call finds the job gone.
        Returns whether it is gone."""
        self._waits.add(wait)
        self._to_look.set()
        self._to_ask.set()
        try:
            await wait.over.wait()
        finally:
            self._waits.discard(wait)
        if wait.refusal:
            raise FarmRefusal(*wait.refusal.args)
        return wait.gone

    async def _look(self) -> None:
        while True:
            now = anyio.current_time()
            if due := [each for each in self._waits if each.next_look <= now]:
                for each in due:
                    each.next_look = now + min((now - each.since) / 100, LONGEST_LOOK_SECONDS / 2)
                await self._refresh(due)
                for each in await run_sync(_with_outcome, due):
                    each.over.set()
            await anyio.sleep(self.farm.look_interval)
            await self._to_look.wait(self._pause(min, 1 / 50, LONGEST_LOOK_SECONDS))

    async def _refresh(self, waits: list[Wait]) -> None:
        try:
            await self.farm.refresh([folder for each in waits for folder in each.folders])
        except (FarmUnavailable, FarmRefusal, OSError) as error:
            self._report(waits, error)

    async def _ask(self) -> None:
        """A new job hastens the next question only among few, so a busy farm is asked seldom."""
        backoff, asked = Backoff(), anyio.current_time()
        while True:
            pause = self._pause(median, 1 / 5, LONGEST_ASK_SECONDS)
            left = None if pause is None else asked + pause - anyio.current_time()
            if left is None or left > 0:
                await self._to_ask.wait(left)
                continue
            waits = list(self._waits)
            try:
                alive = dict(await self.farm.alive([each.folders[0] for each in waits]))
            except Exception as error:  # whatever went wrong, nothing is known about the jobs
                self._report(waits, error)
                await backoff.wait()
                continue
            backoff, asked = Backoff(), anyio.current_time()
            held_up = await run_sync(_held_up, waits)
            for each in self._waits.intersection(waits):
                each.note(alive.get(each.folders[0].key) or held_up.get(each, ""))
                if each.folders[0].key not in alive:
                    each.gone = True
                    each.over.set()
            await anyio.sleep(self.farm.interval)

    def _report(self, waits: list[Wait], error: Exception) -> None:
        for each in self._waits.intersection(waits):
            if isinstance(error, FarmRefusal):
                each.refusal = error
                each.over.set()
            else:
                each.note(f"the farm does not answer ({error})")

    def _pause(
        self, typical: Callable[[list[float]], float], share: float, longest: float
    ) -> float | None:
        """A share of the jobs' age; None if there is no job."""
        now = anyio.current_time()
        ages = [now - each.since for each in self._waits]
        return min(share * typical(ages), longest) if ages else None


def _held_up(waits: list[Wait]) -> dict[Wait, str]:
    with suppress(OSError):
        return {each: each.folders[0].held_up for each in waits}
    return {}


def _with_outcome(waits: list[Wait]) -> list[Wait]:
    return [each for each in waits if not each.until_gone and each.has_outcome()]
