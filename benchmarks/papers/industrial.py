"""Auffray et al.'s industrial size through the real command: 26 inputs, 1,000 + 1,000 runs."""

import tempfile
import time
from pathlib import Path

from scipy import integrate, stats

from benchmarks.jobs import print_table, run_agent

# A curved margin with a known probability: one direction, and the radius in five others.
MODEL = """\
def margin(**inputs):
    x = list(inputs.values())
    return 3.3 - sum(x[5:]) / 21**0.5 - 0.05 * sum(v * v for v in x[:5])
"""
STUDY = """\
name = "industrial"
seed = 1
simulator.python = "model.py:margin"
failure.when = "y < 0"
budget = { runs = 2000, initial = 1000, audit = 1000 }
method = { alpha = 0.01, beta = 0.01 }
[inputs]
"""


def main() -> None:
    truth = integrate.quad(lambda r: stats.chi2.pdf(r, 5) * stats.norm.sf(3.3 - 0.05 * r), 0, 100)[
        0
    ]
    inputs = [f'x{i} = {{ distribution = "normal", mean = 0, std = 1 }}\n' for i in range(26)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        Path(folder, "study.toml").write_text(STUDY + "".join(inputs))
        start = time.monotonic()
        result, megabytes = run_agent(folder, "run", "study.toml")
    figures = [f"{value:.3g}" for value in (truth, result["estimate"], result["upper_bound"])]
    cost = [f"{megabytes:.0f} MB", f"{time.monotonic() - start:.0f} s"]
    headings = ["Runs", "Truth", "Estimate", "98% bound", "Peak memory", "Time"]
    print_table(__doc__, headings, [[result["runs"]["done"], *figures, *cost]])
