"""Finds out whether the simulator is down, and waits until it is back."""

import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import anyio
from anyio.to_thread import run_sync

from adapters.folder import RunFolder
from agent.execution.attempt import MOST_FAULTS, Attempt, Dispatch
from agent.execution.pacing import Backoff
from agent.policy.crashes.outages import probe_point
from agent.state.attempts import attempt_key
from storage.records import RunRecord, Settlement
from storage.states import AttemptState, RunState

HOUR = 3600


@dataclass
class Prober:
    """Its caller holds a slot for it."""

    dispatch: Dispatch
    runs: Sequence[RunRecord]
    crash: RunRecord  # the latest, after which the probes' folders are named
    note: Callable[[str], None]
    tries: int = 0

    async def finds_outage(self) -> bool:
        for _ in range(MOST_FAULTS):
            end, _folder = await self._probe(self.note)
            if end.attempt != AttemptState.LOST:
                return end.attempt == AttemptState.CRASHED
        return False  # the farm is broken, which the next run will report

    async def until_over(self) -> None:
        backoff, start = Backoff(), anyio.current_time()

        def note(other: str = "") -> None:
            self.note(other or self._why(hours=int(anyio.current_time() - start) // HOUR))

        while True:
            note()
            async with self.dispatch.lend_slot():
                await backoff.wait()
            end, folder = await self._probe(note)
            if end.run == RunState.DONE:
                return
            # The first probe's folder stays, to look at. A night would leave hundreds more.
            await run_sync(folder.discard)

    def _why(self, hours: int) -> str:
        """It changes every hour, and so is logged again."""
        name = shlex.quote(self.dispatch.record.name)
        lasted = f", and has for {hours} h" if hours else ""
        return (
            f"the simulator crashes even where it worked before ({self.crash.error}){lasted}. It "
            "is tried again about once a minute, with no time limit. If the cause will not pass "
            f'by itself, mend it meanwhile, or stop with "agent pause {name}"'
        )

    async def _probe(self, note: Callable[[str], None]) -> tuple[Settlement, RunFolder]:
        dispatch = self.dispatch
        point = await run_sync(probe_point, dispatch.study, self.runs, self.tries)
        run, self.tries = replace(self.crash, inputs=point), self.tries + 1
        # Derived, so that an agent that resumes finds a probe's answer and does not pay again.
        key = f"probe{self.tries}-{attempt_key(dispatch.record, run, run.attempts)}"
        folder = RunFolder(dispatch.study.workdir / key)
        try:
            fresh = not await run_sync(folder.path.exists)
            return await Attempt(dispatch, run, folder, [], note).follow(fresh), folder
        except BaseException:
            with suppress(OSError):
                folder.cancel()  # no attempt is stored for it, so nobody else would end it
            raise
