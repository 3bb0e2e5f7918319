"""Grid Engine: Sun's, and its descendants."""

import math
import re
from xml.etree import ElementTree

from adapters.farms.batch.scheduler import Job, Scheduler, clock


class GridEngine(Scheduler):
    title = "Grid Engine"
    interval = 2.0
    index_variable, index_mark = "SGE_TASK_ID", "$TASK_ID"
    cancel_command = ["qdel"]
    warns_before_killing = False
    shows_environment = True  # qstat -j
    # -notify announces a mere suspension by the signal of a time limit, which ends the run.
    forbidden = r"-(N|t|b|wd|cwd|sync|now|notify|verify|clear|o|e)$"
    down = r"commlib|unable to (contact|send message)|failed receiving gdi|cannot reach qmaster"
    full = r"jobs are allowed per|try again later"
    own_limit = r"allowed per user"
    refused = (
        r"unknown|invalid|not exist|no access|not allowed|no suitable queues|denied|no project"
        r"|lower than minimum|not requestable|non requestable|wrong|requires operator"
    )
    too_late = r"not exist|delet"

    def submission(self, name: str, count: int, folder: str, log: str) -> list[str]:
        asked, cpus = (
            self.flags(queue=["-q", "{}"], account=["-A", "{}"]),
            self.settings.get("cpus", 1),
        )
        if cpus > 1 and "-pe" not in self.options:  # sites differ in what they call it
            asked += ["-pe", "smp", str(cpus)]
        if "memory" in self.settings:  # it counts for each slot
            asked += ["-l", f"h_vmem={math.ceil(self.settings['memory'] / cpus)}M"]
        if self.time_limit:
            asked += ["-l", f"h_rt={clock(self.time_limit)}"]
        ours = ["-N", name, "-cwd", "-S", "/bin/bash", "-b", "n", "-r", "n", "-j", "y", "-o", log]
        array = ["-t", f"1-{count}"] if count > 1 else []
        return ["qsub", "-V", *asked, *self.options, *ours, *array]

    async def jobs(self) -> list[Job]:
        """As XML, since the table cuts names short."""
        words = ["qstat", "-xml", "-g", "d", "-s", "prs", "-u", await self.host.user()]
        text = await self.ask(words)
        try:
            listing = ElementTree.fromstring(text)
        except ElementTree.ParseError:
            raise self.error("qstat -xml", 1, text) from None
        if listing.tag != "job_info":  # it reports a master that is down in this way
            raise self.error("qstat -xml", 1, " ".join(listing.itertext()))
        # A job that was deleted on a dead node is listed until that node returns.
        jobs = listing.iter("job_list")
        return [_job(each) for each in jobs if "d" not in each.findtext("state", "")]

    async def why_stuck(self, job: Job) -> str:
        text = await self.ask(["qstat", "-j", job.id.partition(".")[0]], harmless=".")
        found = re.search(r"^error reason.*?: +(.*)", text, re.MULTILINE)
        return f"Grid Engine could not start it: {found[1] if found else 'it gave no reason'}"


def _job(entry: ElementTree.Element) -> Job:
    name, number, state, task = (
        entry.findtext(tag, "") for tag in ("JB_name", "JB_job_number", "state", "tasks")
    )
    index = int(task) if task.isdigit() else 0
    waits = f" ({state})" if "q" in state else ""
    return Job(name, index, f"{number}.{index}" if index else number, waits, stuck="E" in state)
