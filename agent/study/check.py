"""One trial run at the medians, outside any study."""

import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from adapters.folder import RunFolder
from adapters.simulators import Crash, collect
from adapters.text import last_lines
from agent.errors import WorkError
from agent.problem.marginal import Marginal, rounded
from agent.study.definition import Study

RANGE = 4.5  # scores; the widest that an initial design spans


@dataclass(frozen=True)
class InputSummary:
    mean: float
    std: float
    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Trial:
    outputs: dict[str, float]
    margin: float
    fails: bool
    seconds: float


def summarise(marginal: Marginal) -> InputSummary:
    return InputSummary(*marginal.moments(), *marginal.value([0, -RANGE, RANGE]).tolist())


def try_medians(study: Study) -> Trial:
    """A crash raises `WorkError`, and leaves the run's folder to look at."""
    point = {name: rounded(float(each.value(0.0))) for name, each in study.marginals.items()}
    folder = RunFolder(Path(tempfile.mkdtemp(prefix="tailbound-check-"), "run"))
    values = {**point, **study.constants}
    folder.create(lambda draft: study.simulator.fill(draft, values), study.spec.simulator.timeout)
    with subprocess.Popen(folder.job_command) as job:
        try:
            job.wait()
        finally:
            job.terminate()  # on an interrupt, the job ends the simulator
    try:
        outcome = folder.outcome()
        if outcome is None or outcome.fault:
            raise Crash(outcome.fault if outcome else "its job died")
        outputs = collect(study.simulator, folder, outcome)
        margin = study.margin(point, outputs)
    except Crash as crash:
        words = last_lines(folder.own("stderr"), 10) or last_lines(folder.own("stdout"), 10)
        lines = [f"The trial run crashed: {crash}.", f"Its folder is {folder.path}", *words]
        raise WorkError("\n".join(lines)) from None
    shutil.rmtree(folder.path.parent, ignore_errors=True)
    return Trial(outputs, margin, study.condition.fails(margin), outcome.finished - outcome.started)
