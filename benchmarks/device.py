"""A GPU against the CPU: python -m benchmarks.device [DEVICE] [--other CHECKOUT]

With no DEVICE, the work is done on the CPU in the sizes that a GPU would get, and counted.
"""

import argparse
import json
import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from agent.acquisition.situation import CriterionSettings
from agent.bounds.bound import Bound
from agent.bounds.level import level_for
from agent.errors import InputError
from agent.policy.bounding import bound_of
from agent.policy.case import Case, Fits
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from agent.policy.setup import Setup
from agent.surrogate import device
from agent.surrogate.device import find_device
from benchmarks.harness import one_thread, setup_for
from benchmarks.jobs import print_table
from benchmarks.timing.final_bound import ALL, in_checkout, runs_of
from benchmarks.timing.tally import Tally

PROBLEM = "rp8"
AGREE = 4  # standard errors


class Work(NamedTuple):
    label: str
    criterion: str = ""  # or else it is a bound
    walkers: int | None = None

    def on(self, name: str, evidence: Evidence, fitted: Fits) -> Callable[[], Any]:
        settings = CriterionSettings(self.criterion or "auto")
        setup: Setup = setup_for(ALL[PROBLEM], 1, name, criterion=settings)
        if self.criterion:
            return lambda: Planner(setup).propose(evidence, fitted)
        return lambda: bound_of(Case.of(setup, evidence, fitted), level_for(), self.walkers)


WORK = [
    Work("The default bound"),
    Work("1,000 walks on each path", walkers=1000),
    Work("4,000 walks on each path", walkers=4000),  # about the default bound's precision
    Work("Choosing a point by `sur1`", "sur1"),
    Work("Choosing a point by `ranking`", "ranking"),
]


def as_on_a_gpu() -> AbstractContextManager[Any]:
    return device.planned_as(device.GPU)


def agreement(ours: Any, theirs: Any) -> str:
    """The two draw different random numbers, and so different paths."""
    if not isinstance(ours, Bound):
        return ""
    errors = [math.log(theirs.estimate / ours.estimate), math.log(theirs.upper / ours.upper)]
    paths = [math.log(each) for each in ours.details.path_estimates]
    # The highest of 45 paths varies by about half of their spread, and a ninth of their range.
    error = math.hypot(level_for().variation, (max(paths) - min(paths)) / 9) * 2**0.5
    close = max(map(abs, errors)) < AGREE * error
    return f"{'yes' if close else 'NO'}: {ours.upper:.3g} and {theirs.upper:.3g}"


def counted(work: Work, other: Path | None, *known: Any) -> list[str]:
    with as_on_a_gpu(), Tally() as tally:
        found = work.on("cpu", *known)()
    before = ""
    if other and not work.criterion:
        walkers = ["--walkers", work.walkers] if work.walkers else []
        before = f"{in_checkout(other, runs_of(PROBLEM), '--count', *walkers)['waits']:,}"
    counts = [f"{tally.operations:,}", f"{tally.in_large / tally.arithmetic:.1%}"]
    return [*counts, f"{tally.waits:,}", before, agreement(work.on("cpu", *known)(), found)]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The quicker of two calls, as the first loads the device's kernels."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        result = work()  # in plain numbers, so the device has finished
        times.append(time.perf_counter() - start)
    return min(times), result


def compared(work: Work, name: str, *known: Any) -> list[str]:
    (slow, ours), (quick, theirs) = (timed(work.on(each, *known)) for each in ("cpu", name))
    return [f"{slow:.3g} s", f"{quick:.3g} s", f"{slow / quick:.1f}", agreement(ours, theirs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", nargs="?", help="a torch device, such as cuda")
    parser.add_argument("--other", type=Path, help="a checkout whose waits are counted too")
    options = parser.parse_args()
    if name := options.device:
        try:
            find_device(name)
        except InputError as error:
            raise SystemExit(str(error)) from None
    one_thread()
    runs = json.loads(runs_of(PROBLEM).read_text())
    evidence = Evidence(runs["points"], runs["margins"])
    known = evidence, Case.fitted(setup_for(ALL[PROBLEM], 1), evidence).fits
    if name:
        title, headings = f"{name} against one CPU thread", ["CPU", name, "Speed-up"]
        rows = [[each.label, *compared(each, name, *known)] for each in WORK]
    else:
        title = "A GPU's plan"
        headings = ["Operations", "Arithmetic in large ones", "Waits", "The other's waits"]
        rows = [[each.label, *counted(each, options.other, *known)] for each in WORK]
    print_table(title, ["", *headings, "Bounds agree"], rows)
    if any(row[-1].startswith("NO") for row in rows):
        raise SystemExit('The bounds differ. Keep method.device = "cpu".')


if __name__ == "__main__":
    main()
