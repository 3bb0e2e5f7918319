"""The screen of a solver's logs, and the comparison of how runs end."""

import re
import tomllib
from pathlib import Path
from random import Random

from adapters.folder import STDOUT, Outcome, RunFolder
from adapters.simulators.printed.endings import ending_of, table_end
from adapters.simulators.printed.logs import logs_of
from adapters.simulators.printed.messages import MessageRules, Pattern
from adapters.simulators.printed.vocabulary import ABORTS, IN_LOGS
from adapters.simulators.provenance import Provenance
from agent.state.warnings.short_runs import about_short_runs, suggested_require
from benchmarks.fuzz import Target

SAMPLES = [
    b"Time = 0.5\nGAMG:  Solving for p, Initial residual = 1e-3, No Iterations 4\n"
    b"time step continuity errors : sum local = 1.2e-07, global = -3e-19\n\nEnd\n",
    b"Job began on Mon Jan 4 10:00:01 2021\nerror = 1e-9, failed: 0\nJob 12 finished in 3 s\n",
    b"step time stress\n1 0.1 110\n2 0.2 220\n3 0.3 455\n",
    b"t = 0,1; stress = 110\nrun.sh: line 3:  4121 Killed      ./solver\nt = 0,2; stress = 220\n",
    b" N o r m a l    t e r m i n a t i o n\nWarning: max iterations reached\ndone\n",
]
RULES = MessageRules([Pattern("^panic")], [], ["gmin", "^done"], [STDOUT, "out.txt"])
RAN = Outcome(0, 0, 0)


def screen(data: bytes, place: Path, random: Random) -> None:
    """As the runs of a study: some have the damaged log, and the others a sound one."""
    folder, stored = RunFolder(place / "run"), {}
    folder.create(lambda _: [], None)
    name = random.choice([STDOUT, "out.txt", "log.solver", "job.sta"])
    numbers = random.sample([[1, 2, 3], [4]], 2)
    try:
        for text, runs in zip([data, random.choice(SAMPLES)], numbers, strict=True):
            (folder.path / name).write_bytes(text)
            RULES.screen_lines(RULES.screen(folder, RAN).alarms)
            RULES.why_cut(folder, RAN)
            rows = text.decode(errors="surrogateescape").rstrip().split("\n")
            end = table_end(name, Provenance((), (1, 2), len(rows) + runs[0], None, rows[-1]))
            ending = ending_of(logs_of(folder, RAN, RULES.read), {"y": end}, RULES.is_harmless)
            stored[ending.to_text()] = runs
            _is_a_rule(suggested_require(ending) or "")
    finally:
        (folder.path / name).unlink()
    for each in about_short_runs(stored):
        _is_a_rule(each.message)


def _is_a_rule(advice: str) -> None:
    """What is advised must be fit to paste into a study file."""
    for line in advice.encode().decode().split("\n"):
        if line.startswith("require = "):
            (given,) = tomllib.loads(line)["require"]
            re.compile(given if isinstance(given, str) else given["regex"])


WORDS = [sign.words.encode() for sign in [*ABORTS, *IN_LOGS]]
TARGETS = {"logs": Target(SAMPLES, screen, (), WORDS)}
