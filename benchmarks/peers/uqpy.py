"""UQpy's AK-MCS, the usual open tool for this job. It needs an environment of its own:

    python3 -m venv ~/uqpy
    ~/uqpy/bin/pip install -c constraints.txt torch numpy==1.26.4 "scipy<1.14" \\
        scikit-learn==1.4.2 matplotlib fire beartype==0.18.5
    ~/uqpy/bin/pip install --no-deps "UQpy==4.2.*" torchinfo setuptools==69.5.1
    export UQPY_PYTHON=~/uqpy/bin/python
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from agent.policy.planner import Planner
from agent.problem.inputs.marginal import SCORES
from agent.problem.law import Point
from benchmarks.harness import setup_for, steps
from benchmarks.problems import PROBLEMS


def run_uqpy(name: str, runs: int, points: Sequence[Point] = (), cap: float = 0) -> dict:
    """From our initial design. Where `points` go beyond it, they overrule UQpy's choices."""
    problem = PROBLEMS[name]
    setup = setup_for(problem, seed=0)
    *_, (evidence, _) = islice(steps(Planner(setup), problem), setup.initial)
    design = [list(point.values()) for point in points or evidence.points]
    tables = [each.table.tolist() for each in setup.law.marginals.values()]
    task = {
        "name": name,
        "runs": runs,
        "cap": cap,
        "design": design,
        "initial": setup.initial,
        "scores": SCORES.tolist(),
        "tables": tables,
    }
    done = subprocess.run(
        [os.environ["UQPY_PYTHON"], "-m", "benchmarks.peers.uqpy_script"],
        input=json.dumps(task),
        cwd=Path(__file__).parents[2],
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        stderr=sys.stderr,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def uqpy_estimate(name: str) -> str:
    """Over the truth. If its fit fails to factor, it tries again with a capped variance."""
    for cap in (0, 10):
        with suppress(subprocess.CalledProcessError):
            estimate = run_uqpy(name, PROBLEMS[name].runs, cap=cap)["estimate"]
            return f"{estimate / PROBLEMS[name].truth:.2f}{'*' if cap else ''}"
    return "error"
