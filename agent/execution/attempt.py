"""One attempt, from its key to how it ended, by the run-folder protocol.

Nothing here tells a first submission from a recovery: the farm and the folder say what to do.
"""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import anyio
from anyio.to_thread import run_sync

from adapters.farms import Farm, FarmUnavailable
from adapters.farms.batch.log import last_words
from adapters.folder import PASSING, Outcome, RunFolder
from adapters.job import STOPPED
from adapters.simulators import Missing, Unreachable
from agent.config.definition import CheckedStudy
from agent.errors import WorkError
from agent.execution.pacing import Backoff
from agent.execution.poller import LONGEST_ASK_SECONDS, Poller, Wait
from agent.execution.submitter import Submitter
from agent.state.accept import accept, answer_in, timed
from agent.state.attempts import prepare
from storage.records import RunRecord, Settlement, StudyRecord
from storage.states import AttemptState
from storage.writer import Writer

# Of one run, before the farm is taken to be broken. Even where one job in ten is preempted, only
# one run in 100,000 is lost so often by chance.
MOST_FAULTS = 5
# Looks, spread over the farm's grace period, for a result file and for a sign of life.
LATE_FILE_LOOKS, LIFE_LOOKS = 10, 30
NO_WORDS = "It left no log. Do the nodes see that folder, at that path?"

T = TypeVar("T")


@dataclass
class Dispatch:
    """What the attempts of one study share."""

    study: CheckedStudy
    record: StudyRecord
    writer: Writer
    farm: Farm
    poller: Poller
    lend_slot: Callable[[], AbstractAsyncContextManager[None]]
    filling: anyio.Lock = field(default_factory=anyio.Lock)  # one folder at a time

    def __post_init__(self) -> None:
        self.submitter = Submitter(self.farm, self.writer)


@dataclass
class Attempt:
    dispatch: Dispatch
    run: RunRecord
    folder: RunFolder
    written_off: list[RunFolder]  # earlier attempts, whose answer would still do
    note: Callable[[str], None]  # is told what holds it up, or ""
    unreachable: bool = False  # it ended because the simulator's server is down

    async def follow(self, fresh: bool) -> Settlement:
        """A `fresh` attempt has just been stored, so the farm need not be asked about it first."""
        since, submissions, gone = anyio.current_time(), 0, False
        while True:
            # The farm comes first: asked second, it would call a job lost that ended in between.
            if gone or (fresh and self.written_off):  # an earlier job may have answered unseen
                await self._refresh(self.folder, *self.written_off)
            outcome, claimed = await self._patiently(partial(run_sync, self._inspect))
            if outcome:
                if not gone and (outcome.fault or "").startswith(STOPPED):
                    await self._await_last_words()
                return await self._judge(self.folder, outcome)
            if late := await self._late_answer():
                return late
            if not claimed and (gone or fresh) and submissions < MOST_FAULTS:
                await self._submit()
                submissions += 1
            elif gone and not await self._shows_life():  # a claim, too, may show late
                if claimed:
                    return Settlement.lost("its job died without an outcome")
                words = last_words(self.folder) or NO_WORDS
                raise WorkError(f"The job in {self.folder.path} does not start. {words}")
            wait = Wait([self.folder, *self.written_off], since, self.note)
            gone, fresh = await self.dispatch.poller.until_over(wait), False

    def _inspect(self) -> tuple[Outcome | None, bool]:
        return self.folder.outcome(), self.folder.claimed

    async def _submit(self) -> None:
        dispatch, submitter = self.dispatch, self.dispatch.submitter
        while True:
            try:
                async with dispatch.filling:
                    await run_sync(prepare, dispatch.study, dispatch.record, self.run, self.folder)
                if await submitter.submit(self.folder):
                    return
            except (FarmUnavailable, OSError) as error:
                self._note_outage(error)
                if submitter.outage.is_over:
                    submitter.outage.begin()
            async with dispatch.lend_slot():
                await submitter.outage.until_over()

    async def _refresh(self, *folders: RunFolder) -> None:
        await self._patiently(partial(self.dispatch.farm.refresh, folders))

    async def _await_last_words(self) -> None:
        """PBS and LSF deliver the log, which says why they stopped a job, only as it leaves."""
        with anyio.move_on_after(self.dispatch.farm.grace + LONGEST_ASK_SECONDS):
            wait = Wait([self.folder], anyio.current_time(), self.note, until_gone=True)
            await self.dispatch.poller.until_over(wait)
            await self._refresh(self.folder)

    async def _shows_life(self) -> bool:
        """Whether, within the grace period, its job beats or its outcome turns up."""

        def signs() -> tuple[object, object]:
            return self.folder.outcome(), self.folder.beat

        look, grace = partial(run_sync, signs), self.dispatch.farm.grace
        before = await self._patiently(look)
        # Counted in looks, not by the clock, which runs on while this process is frozen.
        for _ in range(LIFE_LOOKS):
            await anyio.sleep(grace / LIFE_LOOKS)
            await self._refresh(self.folder)
            if before[0] or await self._patiently(look) != before:
                return True
        return False

    async def _late_answer(self) -> Settlement | None:
        for folder in list(self.written_off):
            if outcome := await self._patiently(partial(run_sync, folder.outcome)):
                self.written_off.remove(folder)
                if (end := await self._judge(folder, outcome)).attempt == AttemptState.DONE:
                    await run_sync(self.folder.cancel)
                    with suppress(FarmUnavailable):
                        await self.dispatch.farm.cancel([self.folder])
                    return end
        return None

    async def _judge(self, folder: RunFolder, outcome: Outcome) -> Settlement:
        study = self.dispatch.study
        read = partial(run_sync, answer_in, study, folder, outcome)
        answer = await self._patiently(read)
        for _ in range(0 if study.spec.farm.is_here else LATE_FILE_LOOKS):
            if isinstance(answer, Missing):  # on a shared file system it may trail the outcome
                await anyio.sleep(self.dispatch.farm.grace / LATE_FILE_LOOKS)
                await self._refresh(folder)
                answer = await self._patiently(read)
        self.unreachable = isinstance(answer, Unreachable)
        return timed(accept(study, self.run, answer), outcome)

    async def _patiently(self, work: Callable[[], Awaitable[T]]) -> T:
        """Waits out a disk or a farm that is away."""
        backoff = Backoff()
        while True:
            try:
                return await work()
            except (FarmUnavailable, OSError) as error:
                self._note_outage(error)
            await backoff.wait()

    def _note_outage(self, error: FarmUnavailable | OSError) -> None:
        """Raises it, unless it may pass."""
        if isinstance(error, FarmUnavailable):
            self.note(f"the farm does not answer ({error})")
        elif error.errno in PASSING:
            self.note(f"{self.folder.path.parent} cannot be used ({error.strerror})")
        else:
            raise error
