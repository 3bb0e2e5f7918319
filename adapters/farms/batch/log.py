"""A job's log, in which a scheduler may have its say too."""

import re

from adapters.folder import RunFolder
from adapters.text import last_lines

LINES = 2000  # LSF's report repeats the job's script
# LSF puts it after the job's output, or before it.
REPORT = re.compile(
    r"^(-+\n)?Sender: LSF System.*?^The output \(if any\)[^\n]*"
    r"|^PS:\s+(Read file|Unable to read|Fail to open)[^\n]*",
    re.MULTILINE | re.DOTALL,
)
VERDICT = re.compile(r"^(?:TERM_\w+: |Exited with ).*", re.MULTILINE)


def log_of(folder: RunFolder) -> str:
    return "\n".join(last_lines(folder.own("log"), LINES))


def last_words(folder: RunFolder) -> str:
    """Why a job may have died: the last line of its own, or else the scheduler's verdict."""
    log = log_of(folder)
    own = REPORT.sub("", log).strip().splitlines()
    return own[-1] if own else " ".join(VERDICT.findall(log)[-2:])
