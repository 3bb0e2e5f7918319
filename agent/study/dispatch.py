"""Takes stored points through the farm to stored outcomes, by the run-folder protocol.

Nothing here tells a first submission from a recovery: each pass looks at every open attempt,
and does what the farm and the folder call for.
"""

import hashlib
import json
import shlex
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import anyio
from anyio.to_thread import run_sync

from adapters.farms import Farm, FarmUnavailable
from adapters.folder import Outcome, RunFolder
from adapters.simulators import Crash, collect
from adapters.text import last_lines
from agent.errors import WorkError
from agent.study.definition import Study
from agent.study.fingerprint import changed_files
from storage.records import AttemptRecord, RunRecord, Settlement, StudyRecord
from storage.writer import Writer

MOST_FAULTS = 5  # of one run, before the farm is taken to be broken
POLL_SECONDS = (0.01, 2.0)


@dataclass
class Flight:
    folder: RunFolder
    since: float
    submissions: int = 0
    dead_since: float | None = None


class Dispatcher:
    def __init__(
        self,
        study: Study,
        record: StudyRecord,
        writer: Writer,
        farm: Farm,
        runs: list[RunRecord],
        attempts: list[AttemptRecord],
        tell: Callable[[str], None],
    ) -> None:
        self._study, self._record, self._writer, self._farm = study, record, writer, farm
        self._tell = tell
        self._workdir = study.workdir
        self._faults: Counter[int] = Counter()
        self._flights = {a.run: self._flight(a.key) for a in attempts if a.state == "open"}
        self.runs = {run.number: run for run in runs}

    @property
    def patience(self) -> float:
        """Seconds until the next pass: a small share of the time that runs have taken so far."""
        ages = [anyio.current_time() - flight.since for flight in self._flights.values()]
        shortest, longest = POLL_SECONDS
        return min(max(min(ages, default=longest * 50) / 50, shortest), longest)

    async def advance(self) -> bool:
        """One pass. Returns whether a run changed its state."""
        before = dict(self.runs)
        await self._launch_queued()
        if self._flights:
            try:
                await self._watch()
            except FarmUnavailable as error:
                self._tell(f"The farm does not answer, and will be asked again: {error}")
        return self.runs != before

    async def _launch_queued(self) -> None:
        queued = [run for run in self.runs.values() if run.state == "queued"]
        free = max(0, self._study.spec.budget.parallel - len(self._flights))
        for run in queued[:free]:
            key = self._key(run)
            self.runs[run.number] = await run_sync(self._writer.open_attempt, run.number, key)
            self._flights[run.number] = self._flight(key)

    async def _watch(self) -> None:
        # The farm comes first: asked second, it would call a job lost that ended in between.
        alive = await self._farm.alive([flight.folder for flight in self._flights.values()])
        for number, flight in list(self._flights.items()):
            outcome, claimed = await run_sync(_inspect, flight.folder)
            if outcome:
                run = self.runs[number]
                await self._settle(number, await run_sync(self._judge, run, flight.folder, outcome))
            elif flight.folder.key in alive:
                flight.dead_since = None
            elif not claimed:
                await self._submit(self.runs[number], flight)
            else:
                flight.dead_since = flight.dead_since or anyio.current_time()
                if anyio.current_time() - flight.dead_since >= self._farm.grace:
                    died = Settlement("lost", "queued", error="its job died without an outcome")
                    await self._settle(number, died)

    async def _submit(self, run: RunRecord, flight: Flight) -> None:
        if flight.submissions >= MOST_FAULTS:
            words = " ".join(last_lines(flight.folder.own("log"), 1))
            raise WorkError(f"The job in {flight.folder.path} does not start. {words}")
        await run_sync(self._prepare, run, flight.folder)
        await self._farm.submit(flight.folder)
        flight.submissions += 1

    def _prepare(self, run: RunRecord, folder: RunFolder) -> None:
        if changed := changed_files(self._record.fingerprint, self._study.sources.fingerprint()):
            raise WorkError(
                f"{', '.join(changed)} changed while the study was running, and runs of two "
                "versions must not mix. Undo the change, and resume."
            )
        values = {**run.inputs, **self._study.constants}
        simulator, timeout = self._study.simulator, self._study.spec.simulator.timeout
        folder.create(lambda draft: simulator.fill(draft, values), timeout)

    def _judge(self, run: RunRecord, folder: RunFolder, outcome: Outcome) -> Settlement:
        started, finished = (
            datetime.fromtimestamp(t, UTC) for t in (outcome.started, outcome.finished)
        )
        end = Settlement("done", "done", started_at=started, finished_at=finished)
        if outcome.fault:
            return replace(end, attempt="lost", run="queued", error=outcome.fault)
        try:
            outputs = collect(self._study.simulator, folder, outcome)
            self._study.margin(run.inputs, outputs)
        except Crash as crash:
            again = run.crashes < self._study.spec.simulator.retries
            return replace(
                end, attempt="crashed", run="queued" if again else "crashed", error=str(crash)
            )
        return replace(end, outputs=outputs)

    async def _settle(self, number: int, end: Settlement) -> None:
        self.runs[number] = await run_sync(self._writer.settle, number, end)
        del self._flights[number]
        if end.run == "crashed":
            self._tell(crash_report(self._record.name, self.runs[number]))
        elif end.attempt == "lost":
            self._faults[number] += 1
            if self._faults[number] >= MOST_FAULTS:
                raise WorkError(
                    f"Run {number} was lost {MOST_FAULTS} times: {end.error}. That is the farm's "
                    "fault and counts for nothing. Mend it, and resume."
                )
            self._tell(f"Run {number} starts again: {end.error}.")

    def _key(self, run: RunRecord) -> str:
        """Derived, not drawn: a database restored from a backup then finds the folders of the
        runs that it has forgotten, and only those of the same point and simulator."""
        identity = json.dumps(
            [self._record.key, run.inputs, self._record.fingerprint], sort_keys=True
        )
        digest = hashlib.sha256(identity.encode()).hexdigest()
        return f"{run.number:04d}-{run.attempts + 1}-{digest[:12]}"

    def _flight(self, key: str) -> Flight:
        return Flight(RunFolder(self._workdir / key), anyio.current_time())


def crash_report(study: str, run: RunRecord) -> str:
    why = (run.error or "").rstrip(".")
    return f"Run {run.number} crashed: {why}. See: agent logs {shlex.quote(study)} {run.number}"


def _inspect(folder: RunFolder) -> tuple[Outcome | None, bool]:
    return folder.outcome(), folder.claimed
