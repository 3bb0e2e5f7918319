"""Takes each of a study's runs through as many attempts as it needs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import anyio
from anyio.to_thread import run_sync

from adapters.folder import RunFolder
from agent.errors import WorkError
from agent.execution.attempt import MOST_FAULTS, Attempt, Dispatch
from agent.execution.events import Event
from agent.execution.pacing import Backoff, Signal
from agent.policy.crashes.stop_rule import crash_report
from agent.state.attempts import attempt_key
from storage.records import AttemptRecord, RunRecord, Settlement
from storage.states import AttemptState, RunState


class Dispatcher:
    def __init__(
        self,
        dispatch: Dispatch,
        runs: Sequence[RunRecord],
        attempts: Sequence[AttemptRecord],
        tell: Callable[[Event], None],
    ) -> None:
        """`runs` and `attempts` are those that the study had when it was taken up."""
        self.dispatch, self._tell, self._workdir = dispatch, tell, dispatch.study.workdir
        self._open = {each.run: each.key for each in attempts if each.state == AttemptState.OPEN}
        self._written_off: dict[int, list[RunFolder]] = defaultdict(list)
        for each in attempts:
            run = runs[each.run - 1]
            given_up = each.state in (AttemptState.LOST, AttemptState.CANCELLED)
            if (
                given_up
                and run.active
                and not RunFolder(self._workdir / each.key).outdated
                and each.key == attempt_key(dispatch.record, run, each.number)
            ):
                self._written_off[each.run].append(RunFolder(self._workdir / each.key))
        self._notes: dict[int, str] = {}
        self._noted = Signal()

    async def complete(self, run: RunRecord) -> RunRecord:
        """Until it is done, or has crashed for good."""
        faults, outage = 0, Backoff()
        written_off, note = self._written_off.pop(run.number, []), partial(self.note, run.number)
        while run.active:
            key = adopted = self._open.pop(run.number, None)
            if not key:
                run, key = await self._open_attempt(run)
            folder = RunFolder(self._workdir / key)
            attempt = Attempt(self.dispatch, run, folder, written_off, note)
            end = await attempt.follow(fresh=not adopted)
            run = await run_sync(self.dispatch.writer.settle, run.number, end)
            if end.attempt != AttemptState.LOST:
                self._tell_end(run, end)
            elif attempt.unreachable:
                note(str(end.error))
                async with self.dispatch.lend_slot():
                    await outage.wait()
            else:
                faults += 1
                written_off.append(folder)
                await self._after_fault(run.number, folder, end, faults)
        note("")
        return run

    async def publish_notes(self) -> None:
        """Lets `agent status` say, from anywhere, what holds the runs up."""
        told: set[str] = set()
        while True:
            await self._noted.wait()
            await anyio.sleep(0.2)  # many runs tend to have the same news
            if (notes := set(self._notes.values())) != told:
                for note in sorted(notes - told):
                    self._event("waiting", f"Waiting: {note}. That costs no retry or budget.")
                told = notes
                await run_sync(self.dispatch.writer.note, "; ".join(sorted(notes)) or None)

    async def _open_attempt(self, run: RunRecord) -> tuple[RunRecord, str]:
        key = attempt_key(self.dispatch.record, run, run.attempts + 1)
        run = await run_sync(self.dispatch.writer.open_attempt, run.number, key)
        self._event("run_started", f"Run {run.number} starts in {key}.", run.number, routine=True)
        return run, key

    async def _after_fault(
        self, number: int, folder: RunFolder, end: Settlement, faults: int
    ) -> None:
        await run_sync(self.dispatch.farm.post_mortem, folder)
        if faults >= MOST_FAULTS:
            raise WorkError(
                f"Run {number} was lost {MOST_FAULTS} times: {end.error}. That is the farm's "
                "fault and counts for nothing. Mend it, and resume."
            )
        self._event("run_lost", f"Run {number} starts again: {end.error}.", number)

    def _tell_end(self, run: RunRecord, end: Settlement) -> None:
        if run.state == RunState.CRASHED:
            self._event("run_crashed", crash_report(self.dispatch.record.name, run), run.number)
        elif run.state == RunState.DONE:
            self._event("run_done", f"Run {run.number} is done.", run.number, routine=True)
        else:
            again = f"Run {run.number} is tried again: {end.error}."
            self._event("run_retried", again, run.number, routine=True)

    def note(self, number: int, note: str) -> None:
        """What holds this run up, if anything."""
        if self._notes.pop(number, "") != note:
            self._noted.set()
        if note:
            self._notes[number] = note

    def _event(
        self, kind: str, message: str, run: int | None = None, routine: bool = False
    ) -> None:
        study, source = self.dispatch.record.owner_name, self.dispatch.record.source_name
        if source:  # its runs have numbers of their own, and its crashes cost nothing
            message, run, routine = f"Cheap model {source}: {message}", None, kind != "waiting"
        self._tell(Event(study, f"cheap_{kind}" if source else kind, message, run, routine))
