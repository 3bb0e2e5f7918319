"""What the `state` or `status` of an imported row says of its run. It outweighs the numbers."""

import re
import unicodedata

from adapters.sheets.values import Line

COLUMNS = ("state", "status")
UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\0\u200b-\u200d\ufeff]")
# A cause may follow, as in "error: bad mesh" and Slurm's "CANCELLED by 1000". "error: 0" has none.
CAUSE = (
    r"(?!\W+(none|no|no errors?|false|[\d.]+(e-\d+)?)\W*$)"
    r"(\s*[:(,;].*| (-|after|at|by|due|in|on|with) .*)"
)


def _state(words: str) -> re.Pattern[str]:
    return re.compile(rf"({words})([.!+]|{CAUSE})?", re.DOTALL)


UNFINISHED = _state(
    r"queued|pending|submitted|waiting|running|cancell?ed|excluded|skipped|preempted|requeued"
    r"|in[ _-]progress|not[ _-](run|started)"
)
CRASHED = _state(
    r"crash(ed)?|error(ed)?|abort(ed)?|timed?[ _-]?out|killed|lost|diverge(d|nce)|invalid"
    r"|(no|not|non|un|did not|failed to)[ _-]?converge(d|nce)?|out[ _]of[ _]memory|oom|node_fail"
    r"|seg(mentation )?fault|incomplete"
)
FAILED = _state(r"fail(ed|ure)?")  # the run, or the system under study?


def says(line: Line, words: re.Pattern[str]) -> str | None:
    """The row's state, if it is one of these."""
    states = (line.words.get(name, "") for name in COLUMNS)
    return next((state for state in states if words.fullmatch(_plain(state))), None)


def _plain(state: str) -> str:
    """Without a terminal's colours, padding, or a symbol before or after the word."""
    text = UNSEEN.sub("", unicodedata.normalize("NFKC", state[:200])).casefold()
    return re.sub(r"^\W+|[^\w.!+)]+$", "", text)
