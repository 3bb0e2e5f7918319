"""The final bound against that of another checkout, on the same runs.

python -m benchmarks.timing.final_bound OTHER [NAME ...]

Each side makes its own fit, which is not timed. The runs are kept in benchmarks/results.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from benchmarks import hard
from benchmarks.harness import one_thread, setup_for
from benchmarks.jobs import RESULTS, print_table
from benchmarks.problems import PROBLEMS
from benchmarks.solvers import GUIDING

HERE = Path(__file__).parent
ALL = PROBLEMS | hard.HARD | hard.MANY_MODES | hard.WIDE | GUIDING
NAMES = ["branin", "rp8", "four-branch", "cliff-5", "frame-or", "cells-96"]
PATIENCE = 12  # times our own time, after which the other side is stopped


def runs_of(name: str) -> Path:
    """Of a whole study, in about 20 batches."""
    problem, file = ALL[name], RESULTS / f"runs-{name}.json"
    if not file.exists():
        setup, points, margins, fitted = setup_for(problem, seed=1), [], [], None
        while room := min(problem.runs // 20, problem.runs - len(points)):
            for each in Planner(setup).propose_many(Evidence(points, margins), fitted, room):
                points, fitted = [*points, each.point], each.fit
                margins = [*margins, np.array(problem.margin(*each.point.values())).tolist()]
        file.parent.mkdir(exist_ok=True)
        asked = {"inputs": problem.inputs, "when": problem.when}
        file.write_text(json.dumps(asked | {"points": points, "margins": margins}))
    return file


def in_checkout(checkout: Path, *arguments: object) -> Any:
    """What `checkout_script.py` finds with that code, or None if it ran out of time."""
    done = subprocess.run(
        [sys.executable, "-P", HERE / "checkout_script.py", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def row(name: str, other: Path) -> list[str]:
    runs, truth = runs_of(name), ALL[name].truth
    ours = in_checkout(HERE.parents[1], runs)
    limit = PATIENCE * ours["seconds"]
    theirs = in_checkout(other, runs, "--limit", limit)
    cells = [f"`{name}`", f"{ours['seconds']:.1f} s", f"{ours['upper'] / truth:.2f}"]
    if not theirs:
        return [*cells, f"stopped at {limit:.0f} s", "", f"over {PATIENCE}"]
    ratio = theirs["seconds"] / ours["seconds"]
    return [*cells, f"{theirs['seconds']:.1f} s", f"{theirs['upper'] / truth:.2f}", f"{ratio:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    options = parser.parse_args()
    one_thread()
    headings = ["Problem", "Ours", "Bound", "Other", "Bound", "Times faster"]
    rows = (row(name, options.other) for name in options.names)
    print_table("The final bound", headings, rows)


if __name__ == "__main__":
    main()
