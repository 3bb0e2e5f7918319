"""PBS Professional, OpenPBS and Torque, after their manuals."""

import re

from adapters.farms import processes
from adapters.farms.batch.scheduler import Job, Scheduler, clock

ENDED = ("F", "X", "C")  # a job, a job of an array, and as Torque has it
WAITING = ("Q", "H", "W", "T", "S", "U")
MOST_IDS = 2000  # in one command
# MPI gets one process unless it is told, and then OpenMP gets one thread unless it is told too.
CPUS = ["ncpus={}", "mpiprocs={}", "ompthreads={}"]


class Pbs(Scheduler):
    title = "PBS"
    interval = 10.0  # its server answers one request at a time
    index_variable, index_mark = "PBS_ARRAY_INDEX", "^array_index^"
    cancel_command = ["qdel"]
    shows_environment = True  # qstat -f
    forbidden = r"-[NJtIoejkr]|(-W)?(.*,)?(block=|pwd\b)|--$"  # pwd asks for a password
    down = (
        r"cannot connect to server|connection (refused|reset|timed out)|communication failure"
        r"|end of file|no free connections|table full|shutting down|credential"
        r"|(not|unable to) (connect to|establish)|trqauthd|server busy|too busy"
    )
    full = (
        r"would exceed|maximum number of jobs|queue is (not enabled|currently not available)"
        r"|temporarily unavailable"
    )
    own_limit = r"per-user limit|user \S+'s limit|for user"
    refused = (
        r"unknown (queue|resource)|illegal|invalid|violates|denied|unauthorized|not allowed"
        r"|bad [UG]ID|no default queue|rejected by all|exceeds|cannot be used with|usage:"
        r"|does not allow"
    )
    too_late = r"(?i)unknown job|nonexistent job|finished|invalid for state|already in"
    out_of_time = "job killed: (walltime|cput)"
    out_of_memory = "job killed: p?v?mem|Cgroup mem(sw|ory)? limit exceeded"
    _is_torque: bool | None = None

    async def get_ready(self) -> None:
        """Torque has the same commands, but knows neither `select` nor these arrays."""
        if self._is_torque is None:
            status, output, errors = await self.host.call(
                processes.run_command, ["qstat", "--version"], "", None, self.misleading, {}
            )
            if status == 0:
                self._is_torque = bool(re.search(r"(?im)^version:", f"{output}\n{errors}"))
                self.takes_arrays = not self._is_torque

    def submission(self, name: str, count: int, folder: str, log: str) -> list[str]:
        asked = self.flags(queue=["-q", "{}"], account=["-A", "{}"])
        if self._is_torque:
            asked += self.flags(cpus=["-l", "nodes=1:ppn={}"], memory=["-l", "mem={}mb"])
        elif chunk := self.flags(cpus=CPUS, memory=["mem={}mb"]):
            asked += ["-l", ":".join(["select=1", *chunk])]
        if self.time_limit:
            asked += ["-l", f"walltime={clock(self.time_limit)}"]
        ours = ["-N", name, "-S", "/bin/bash", "-j", "oe", "-o", log]
        # An array must be rerunnable. The claim makes a rerun end at once.
        array = ["-r", "y", "-J", f"1-{count}"] if count > 1 else ["-r", "n"]
        return ["qsub", "-V", "-m", "n", *asked, *self.options, *ours, *array]

    async def jobs(self) -> list[Job]:
        """`qstat -u` cuts names short, and `qstat -f` alone lists everyone's jobs."""
        _, elsewhere, server = self.settings.get("queue", "").partition("@")
        where = ["-q", f"@{server}"] if elsewhere else []
        ids = (await self.ask(["qselect", "-u", await self.host.user(), *where])).split()
        text = ""
        for start in range(0, len(ids), MOST_IDS):
            words = ["qstat", "-f", "-t", *ids[start : start + MOST_IDS]]
            text += await self.ask(words, harmless="Unknown Job Id|Job has finished")
        blocks = re.split(r"^Job Id: *", text.replace("\n\t", ""), flags=re.MULTILINE)[1:]
        return [job for job in map(_job, blocks) if job]


def _job(block: str) -> Job | None:
    number = block.split()[0]
    fields = dict(re.findall(r"^ +(\w+) = (.*)", block, re.MULTILINE))
    state, index = fields.get("job_state", ""), re.search(r"\[(\d+)\]", number)
    if state in ENDED or "[]" in number:  # the array itself
        return None
    waits = f" ({fields.get('comment', state)})" if state in WAITING else ""
    return Job(fields.get("Job_Name", ""), int(index[1]) if index else 0, number, waits)
