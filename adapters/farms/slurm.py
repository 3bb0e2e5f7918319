"""Slurm, through its own commands. It needs no accounting."""

import os
import re
import shlex
from collections.abc import Sequence

import anyio

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder
from adapters.job import environment
from adapters.text import last_lines

OPTIONS = {
    "partition": "--partition",
    "account": "--account",
    "cpus": "--cpus-per-task",
    "memory": "--mem",
    "time": "--time",
}
# With any of these a job would run twice, never, or out of our sight.
OURS = re.compile(r"--(array|chdir|clusters|job-name|requeue|test-only|wait|wrap)(=|$)|-[aDJMW]")
MISLEADING = re.compile(r"SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|CLUSTERS|WAIT)$")
# Any other state, known to us or not, is alive.
ENDED = re.compile(
    r"BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT"
)
# What asking again will not mend. Every other error of sbatch is waited out.
REFUSED = re.compile(
    r"invalid|unrecognized|requires an argument|not available|can ?not be satisfied|denied"
    r"|no partition|not permitted|MaxWall|PerJobLimit",
    re.IGNORECASE,
)
COMMAND_SECONDS = 120
MOST_NAMES = 4000  # fit into one argument


class SlurmFarm(Farm):
    interval = 2.0

    def __init__(self, settings: dict[str, str]) -> None:
        super().__init__(settings)
        given = [f"{flag}={settings[key]}" for key, flag in OPTIONS.items() if key in settings]
        self._options = [*given, *(w for o in settings.get("options", []) for w in shlex.split(o))]
        for word in filter(OURS.match, self._options):
            raise ValueError(f'options: the agent could not follow a job with "{word}". Remove it.')

    async def submit(self, folder: RunFolder) -> None:
        setup = self.settings.get("setup", [])
        # A login shell knows `module`.
        lines = ["#!/bin/bash" + (" -l" if setup else ""), "set -e", *setup]
        script = "\n".join([*lines, f"exec {shlex.join(folder.job_command)}\n"])
        ours = [f"--job-name={folder.key}", f"--chdir={folder.path}", "--no-requeue"]
        log = ["--output=.job/log", "--open-mode=append"]
        try:
            await _call(["sbatch", *self._options, *ours, *log], script)
        except FarmUnavailable as error:
            if REFUSED.search(str(error)) and "authentication" not in str(error):
                raise FarmRefusal(f"{error}. Mend [farm] in the study file.") from None
            raise

    async def alive(self, folders: Sequence[RunFolder]) -> dict[str, str]:
        jobs = await _jobs(folders)
        return {
            name: f"pending in Slurm ({why})" if state == "PENDING" and why != "None" else ""
            for name, _, state, why in jobs
        }

    async def cancel(self, folders: Sequence[RunFolder]) -> None:
        if numbers := [number for _, number, _, _ in await _jobs(folders)]:
            await _call(["scancel", "--quiet", *numbers])

    def post_mortem(self, folder: RunFolder) -> None:
        log = " ".join(last_lines(folder.own("log"), 20))
        if "DUE TO TIME LIMIT" in log:
            raise FarmRefusal(
                f"Slurm ended the job in {folder.path} at its time limit, and would again. Raise "
                "farm.time, or set a shorter simulator.timeout to count such a run as a crash."
            )


async def _jobs(folders: Sequence[RunFolder]) -> list[list[str]]:
    """The name, number, state and reason of each of these jobs that has not ended.

    By name, since a job's number is unknown if sbatch timed out, or if we died just after it.
    """
    keys = {folder.key for folder in folders}
    names = [f"--name={','.join(keys)}"] if len(keys) <= MOST_NAMES else []
    query = ["squeue", "--all", "--noheader", "--states=all", "--format=%j|%i|%T|%r", *names]
    rows = [line.strip().split("|", 3) for line in (await _call(query)).splitlines()]
    return [row for row in rows if row[0] in keys and not ENDED.fullmatch(row[2])]


async def _call(command: list[str], script: str = "") -> str:
    variables = {k: v for k, v in environment().items() if not MISLEADING.match(k)}
    try:
        with anyio.fail_after(COMMAND_SECONDS):
            done = await anyio.run_process(
                command, input=os.fsencode(script) or None, env=variables, check=False
            )
    except TimeoutError:
        raise FarmUnavailable(f"{command[0]} took over {COMMAND_SECONDS} s") from None
    except FileNotFoundError:
        raise FarmRefusal(
            f"{command[0]} is not in PATH. Run the agent on a host that can submit to Slurm."
        ) from None
    if done.returncode:
        raise FarmUnavailable(" ".join(done.stderr.decode(errors="replace").split())[:500])
    return done.stdout.decode(errors="replace")
