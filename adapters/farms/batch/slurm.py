"""Slurm, through its own commands. It needs no accounting."""

import re

from adapters.farms.batch.scheduler import Job, Scheduler

ENDED = re.compile(
    r"BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT"
)
HELD = ("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT", "STOPPED", "SUSPENDED")


class Slurm(Scheduler):
    title = "Slurm"
    interval = 2.0
    name_prefix = ""
    index_variable, index_mark = "SLURM_ARRAY_TASK_ID", "%a"
    cancel_command = ["scancel", "--quiet"]
    misleading = r"SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|CLUSTERS|WAIT)$"
    forbidden = r"--(array|chdir|clusters?|job-name|requeue|test-only|wait|wrap)(=|$)|-[aDJMW]"
    down = (
        r"unable to contact|socket timed out|zero bytes were|standby mode|authentication|munge"
        r"|(connection|send|receive) failure|connection (refused|reset|timed out)"
    )
    # A limit on the number of jobs lifts as they end, and a partition returns after maintenance.
    full = (
        r"(Max|Grp)Submit|temporarily|try again|inactive or drain|down, drained|DOWN state"
        r"|submissions disabled|nodes are busy|not usable now|maintenance"
    )
    own_limit = r"AssocMaxSubmit|MaxSubmitJobs?PerUser"
    # Any other limit that sbatch names is one that a single job exceeds.
    refused = (
        r"(QOS|Assoc)(Max|Min|Grp)|invalid|unrecognized|ambiguous|requires an argument|denied"
        r"|configuration is not available|required by task is not available|can ?not be satisfied"
        r"|no partition|not permitted|than permitted|mutually exclusive|not in this partition"
        r"|more tasks than available|unsupported|dependency problem|needs to be provided"
        r"|Max\w+PerAccount|required, but not provided"
    )
    too_late = r"already completing or completed|Invalid job id"
    out_of_time = "DUE TO TIME LIMIT"
    out_of_memory = r"Exceeded (job|step) memory limit|oom[-_]kill event|Out Of Memory"

    def submission(self, name: str, count: int, folder: str, log: str) -> list[str]:
        asked = self.flags(
            partition=["--partition={}"],
            account=["--account={}"],
            cpus=["--cpus-per-task={}"],
            memory=["--mem={}"],
            time=["--time={}"],
        )
        # These come last, so that they hold against the user's options and variables.
        ours = [f"--job-name={name}", f"--chdir={folder}", "--no-requeue", "--open-mode=append"]
        array = [f"--array=1-{count}"] if count > 1 else []
        return ["sbatch", *asked, *self.options, *ours, f"--output={log}", f"--error={log}", *array]

    async def jobs(self) -> list[Job]:
        """Only a user or a job's number narrows what the controller has to send."""
        mine = ["--all", "--array", "--states=all", f"--user={await self.host.user()}"]
        table = await self.ask(["squeue", *mine, "--noheader", "--format=%i|%K|%T|%r|%j"])
        rows = re.findall(r"^ *(\S+?)\|([^|]*)\|(\w+)\|(.*)\|(\S+) *$", table, re.MULTILINE)
        return [
            Job(name, int(index) if index.isdigit() else 0, number, _waits(state, why))
            for number, index, state, why, name in rows
            if not ENDED.fullmatch(state)
        ]

    @property
    def time_limit(self) -> float | None:
        days, _, rest = self.settings.get("time", "0").rpartition("-")
        parts = [int(part) for part in rest.split(":")]
        units = [3600, 60, 1] if days or len(parts) == 3 else [60, 1]
        return int(days or 0) * 86400 + sum(a * b for a, b in zip(parts, units, strict=False))


def _waits(state: str, why: str) -> str:
    if state in HELD:
        return f" ({state})"
    return f" ({why})" if state == "PENDING" and why != "None" else ""
