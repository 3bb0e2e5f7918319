"""pystra 2.0's PC-Kriging, with subset simulation and U. It needs an environment of its own:

    python3 -m venv ~/pystra
    ~/pystra/bin/pip install matplotlib pandas scipy
    ~/pystra/bin/pip install --no-deps --ignore-requires-python "pystra==2.0.*"
    export PYSTRA_PYTHON=~/pystra/bin/python

It declares Python 3.12, but what is used here also runs on 3.11.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np

from agent.config.question import initial_size
from agent.problem.failure.condition import parse_condition
from benchmarks.harness import law_of
from benchmarks.problems import Problem


def run_pystra(problem: Problem, seed: int = 0) -> dict:
    """Its `estimate` or its `error`, its `runs`, and its CPU `seconds`.

    Its initial design is its own, of our size. It asks for each run in normal scores. It takes one
    output, so the margins of a system are joined by min and max.
    """
    law, cuts = law_of(problem.inputs), parse_condition(problem.when).logic.cuts
    dimension = len(problem.inputs)
    initial = problem.initial or initial_size(dimension, problem.runs)
    with subprocess.Popen(
        [
            os.environ["PYSTRA_PYTHON"],
            Path(__file__).parents[1] / "peers" / "pystra_script.py",
            *map(str, [dimension, initial, problem.runs, seed]),
        ],
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as peer:
        for runs, message in enumerate(map(json.loads, peer.stdout)):
            if "scores" not in message:
                return {**message, "runs": runs}
            margins = np.ravel(problem.margin(*law.point(message["scores"]).values()))
            crashed = np.isnan(margins).any()
            joined = np.nan if crashed else min(margins[list(cut)].max() for cut in cuts)
            print(float(joined), file=peer.stdin, flush=True)
    raise subprocess.CalledProcessError(peer.returncode, peer.args)


def pystra_estimate(problem: Problem, seed: int = 0) -> float:
    """Over the truth. NaN if pystra gives up: its fit can fail, and it takes no crashed run."""
    return run_pystra(problem, seed).get("estimate", np.nan) / problem.truth
