"""IBM Spectrum LSF from version 10.1, after its manual."""

import math
import re

from adapters.farms.batch.scheduler import Job, Scheduler

ENDED = ("DONE", "EXIT", "ZOMBI")
# The last means that its node does not answer.
WAITING = ("PEND", "PSUSP", "USUSP", "SSUSP", "WAIT", "PROV", "UNKWN")
COLUMNS = "jobid jobindex stat job_name delimiter='|'"


class Lsf(Scheduler):
    title = "LSF"
    interval = 10.0  # its master forks for each question
    index_variable, index_mark = "LSB_JOBINDEX", "%I"
    cancel_command = ["bkill"]
    variables = {"LSB_NTRIES": "1"}  # or its commands try for ever, and say nothing to us
    forbidden = r"-(J|K|I\w*|r|cwd|oo?|eo?|pack|V|h)$"
    # Said on a host that is not set up for LSF, but also while a network or a disk falters.
    unclear = r"non-LSF host|open file lsf\.conf"
    down = (
        r"not responding|is down|cannot connect|timeout|timed out|please wait|try later"
        r"|connection refused|not connected|LSF library call(?!.*resource (req|name))"
    )
    full = r"threshold reached|has been closed|reached its job limit|no job id can be used"
    refused = (
        r"no such|bad |illegal|invalid|too many (processors|tasks)|too few|cannot exceed|denied"
        r"|cannot use|does not accept|only accepts|not used by the queue|disabled|syntax|usage:"
        r"|unknown user|must be specified|not have enough|not in (the )?specified"
        r"|group does not exist|error (in|with|near) .*section|resource req|resource name"
    )
    too_late = r"already finished|No matching job|is in progress|is being terminated"
    out_of_time, out_of_memory = "TERM_(RUN|CPU)LIMIT", "TERM_MEMLIMIT"

    def submission(self, name: str, count: int, folder: str, log: str) -> list[str]:
        asked = self.flags(
            queue=["-q", "{}"], account=["-P", "{}"], cpus=["-n", "{}"], memory=["-M", "{}MB"]
        )
        if needs := self.flags(cpus=["span[hosts=1]"], memory=["rusage[mem={}MB]"]):
            asked += ["-R", " ".join(needs)]
        if self.time_limit:
            asked += ["-W", str(math.ceil(self.time_limit / 60))]
        name = f"{name}[1-{count}]" if count > 1 else name
        return ["bsub", *asked, *self.options, "-J", name, "-rn", "-o", log]

    async def jobs(self) -> list[Job]:
        words = ["bjobs", "-u", await self.host.user(), "-noheader", "-o", COLUMNS]
        table = await self.ask(words, harmless=r"No (unfinished |matching )?job found")
        rows = re.findall(r"^ *(\d+)\|([\d-]*)\|(\w+)\|([^\[\s]*)", table, re.MULTILINE)
        return [_job(*row) for row in rows if row[2] not in ENDED]


def _job(number: str, index: str, state: str, name: str) -> Job:
    place = int(index) if index.isdigit() else 0
    waits = f" ({state})" if state in WAITING else ""
    return Job(name, place, f"{number}[{place}]" if place else number, waits)
