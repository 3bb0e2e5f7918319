"""A farm on any batch scheduler.

Jobs are found by name, since a job's number is unknown if its submission timed out, or if we died
just after it. A lone job is named after its folder. The folders of an array note their places in
it before it is submitted.
"""

import os
import re
import shlex
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from anyio.to_thread import run_sync

from adapters.farms import Farm, FarmRefusal, FarmUnavailable, processes
from adapters.farms.batch.log import log_of
from adapters.farms.batch.scheduler import Clock, Job, Scheduler, SchedulerDown
from adapters.farms.host import Host, Place
from adapters.folder import RunFolder
from adapters.text import last_lines

FOLDER = "TAILBOUND_RUN_FOLDER"  # a variable of the job's script
LARGEST_ARRAY = 1000  # what Slurm and LSF allow by default
SHRUNK_SECONDS = 600  # until large arrays are tried again, as a limit may have lifted
# A job counts as having used up its time limit at this share of it, less these seconds. Its start
# and its set-up lines take some of the time before it begins to count.
NEARLY, START_SECONDS = 0.9, 5


class BatchFarm(Farm):
    submit_interval = 1.0

    def __init__(
        self,
        kind: type[Scheduler],
        settings: Mapping[str, Any],
        host: Host,
        now: Clock = time.monotonic,
    ) -> None:
        super().__init__(settings)
        self._scheduler, self._host, self._now = kind(settings, host, now), host, now
        self.interval = settings.get("interval", kind.interval)
        self._largest, self._shrunk_at = LARGEST_ARRAY, 0.0

    async def submit(self, folder: RunFolder) -> None:
        scheduler = self._scheduler
        await scheduler.get_ready()
        (place,) = await self._host.places([folder])
        words = scheduler.submission(scheduler.name_prefix + folder.key, 1, place.path, ".job/log")
        await scheduler.submit(words, self._script(_choose(place), place), place.path)

    async def submit_many(self, folders: Sequence[RunFolder]) -> int:
        """As one array. A site may allow only small ones, or none, or few jobs at a time; so if
        the array fails and a lone job does not, the next array is half as large."""
        await self._scheduler.get_ready()
        if self._now() - self._shrunk_at > SHRUNK_SECONDS:
            self._largest = LARGEST_ARRAY
        some = folders[: self._largest if self._scheduler.takes_arrays else 1]
        if len(some) > 1:
            try:
                await self._submit_array(some)
                return len(some)
            except SchedulerDown:
                raise
            except (FarmUnavailable, FarmRefusal):
                pass
        await self.submit(folders[0])
        if len(some) > 1:
            self._largest, self._shrunk_at = len(some) // 2, self._now()
        return 1

    async def alive(self, folders: Sequence[RunFolder]) -> dict[str, str]:
        found = {}
        for folder, job in await self._jobs_of(folders):
            if job.stuck:  # out of the queue, it is submitted again like any that did not start
                why = await self._scheduler.why_stuck(job)
                with suppress(OSError), folder.own("log").open("a", encoding="utf-8") as log:
                    print(why, file=log)
                await self._remove([job])
            else:
                found[folder.key] = job.waits and f"pending in {self._scheduler.title}{job.waits}"
        return found

    async def cancel(self, folders: Sequence[RunFolder]) -> None:
        """A job that is killed without a warning could not end its solver's children."""
        gently = self._scheduler.warns_before_killing
        await self._remove([job for _, job in await self._jobs_of(folders) if gently or job.waits])

    def post_mortem(self, folder: RunFolder) -> None:
        scheduler, log = self._scheduler, log_of(folder)
        limit, lived = scheduler.time_limit, folder.lifetime
        used_up = limit and lived and lived >= NEARLY * limit - START_SECONDS
        if used_up or (scheduler.out_of_time and re.search(scheduler.out_of_time, log)):
            raise FarmRefusal(
                f"{scheduler.title} ended the job of {folder.path} at its time limit, and would "
                "again. Raise farm.time, or set a shorter simulator.timeout to count such a run "
                "as a crash."
            )
        killed = (outcome := folder.outcome()) and outcome.out_of_memory
        if killed or (scheduler.out_of_memory and re.search(scheduler.out_of_memory, log)):
            raise FarmRefusal(
                f"{scheduler.title} ended the job of {folder.path} at its memory limit, and would "
                "again. Raise farm.memory."
            )

    async def _submit_array(self, folders: Sequence[RunFolder]) -> None:
        scheduler, name = self._scheduler, f"tb-{uuid.uuid4().hex[:12]}"
        places = dict(enumerate(await self._host.places(folders), 1))
        await run_sync(_note_array, folders, name)
        # Through these links, what the scheduler has to say to a job lands in that job's own log.
        top = os.path.dirname(places[1].path)
        links = {f"{top}/.arrays/{name}.{index}": place.path for index, place in places.items()}
        await self._host.call(processes.make_links, links)
        log = f".arrays/{name}.{scheduler.index_mark}/.job/log"
        cases = [f"{index}) {_choose(place)} ;;" for index, place in places.items()]
        choice = "\n".join([f"case ${scheduler.index_variable} in", *cases, "esac"])
        words = scheduler.submission(name, len(places), top, log)
        await scheduler.ask(words, self._script(choice, places[1]), top)

    def _script(self, choice: str, place: Place) -> str:
        """`choice` names the folder. Jobs differ in nothing else, which is their last word."""
        setup, job = self.settings.get("setup", []), shlex.join(place.job_command[:-1])
        body = "\n".join(["set -e", f'cd "${FOLDER}"', *setup, f'exec {job} "${FOLDER}"'])
        # A login shell knows `module`. Not every scheduler heeds a script's first line.
        start = f"exec /bin/bash -l -c {shlex.quote(body)}" if setup else body
        return f"#!/bin/bash\n{choice}\n{start}\n"

    async def _jobs_of(self, folders: Sequence[RunFolder]) -> list[tuple[RunFolder, Job]]:
        jobs = await self._scheduler.jobs()
        owners = await run_sync(_owners, folders, self._scheduler.name_prefix)
        return [
            (owners[job.name, job.index], job) for job in jobs if (job.name, job.index) in owners
        ]

    async def _remove(self, jobs: Sequence[Job]) -> None:
        if jobs:
            words = [*self._scheduler.cancel_command, *(job.id for job in jobs)]
            await self._scheduler.ask(words, harmless=self._scheduler.too_late)


def _choose(place: Place) -> str:
    return f"export {FOLDER}={shlex.quote(place.path)}"


def _note_array(folders: Sequence[RunFolder], name: str) -> None:
    for index, folder in enumerate(folders, 1):
        with folder.own("arrays").open("a", encoding="utf-8") as file:
            print(name, index, file=file)


def _owners(folders: Sequence[RunFolder], prefix: str) -> dict[tuple[str, int], RunFolder]:
    """By each name and index that a folder's jobs may have."""
    owners = {}
    for folder in folders:
        noted = "\n".join(last_lines(folder.own("arrays"), 1000))
        for name, index in [(prefix + folder.key, 0), *re.findall(r"(tb-\w+) (\d+)", noted)]:
            owners[name, int(index)] = folder
    return owners
