"""The `release` example at 400 operating points, against brute force.

python -m benchmarks.sweep [shared]
"""

import re
import runpy
import subprocess
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from agent.config.examples import copy_example
from benchmarks.jobs import print_table, run_agent
from benchmarks.timing.operations import sql

DRAWS = 2_000_000
GRID = np.linspace(0.5, 0.95, 10).round(2), range(1000, 9000, 1000), np.linspace(0.5, 1.5, 5)


def brute_force(model: Path, points: list[dict[str, float]], draws: int = DRAWS) -> list[float]:
    """Plain Monte Carlo, with none of the product's code."""
    release, rng = runpy.run_path(str(model))["release"], np.random.default_rng(0)
    spread, failures = np.log1p(0.1**2), np.zeros(len(points))
    for _ in range(draws // 20_000):
        z = rng.standard_normal((5, 20_000))
        inputs = {
            "mass": 250 + 5 * z[0],
            "ejection": 2.5 * np.exp(spread**0.5 * z[1] - spread / 2),
            "pitch_rate": 0.3 * z[2],
            "lift": 0.4 + 0.12 * z[3],
            "moment": 0.3 + 0.12 * z[4],
            "gust": rng.uniform(-0.03, 0.03, 20_000),
        }
        failures += [np.sum(release(**each, **inputs)["clearance"] < 0) for each in points]
    return (failures / draws).tolist()


def sweep(folder: Path, shared: bool) -> list[list[str]]:
    """The agent's CPU time and peak memory, after each hundred points. Shared ones end at once."""
    finished = "SELECT count(*) FROM study_summary WHERE state = 'finished' AND sweep IS NOT NULL"
    run_agent(folder, "submit", "study.toml")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    rows, most = [], 0
    with psutil.Popen(
        [sys.executable, "-m", "agent", "resume", "release"], cwd=folder, **quiet
    ) as agent:
        for points in (400,) if shared else (100, 200, 300, 400):
            while sql(folder, finished)[0][0] < points:
                assert agent.status() != psutil.STATUS_ZOMBIE, "the agent stopped"
                most = max(most, agent.memory_info().rss)
                time.sleep(1)
            rows.append([points, f"{sum(agent.cpu_times()[:2]):.0f} s", f"{most >> 20} MB"])
    return rows


def main(shared: bool) -> None:
    with TemporaryDirectory() as name:
        copy_example("release", folder := Path(name, "release"))
        # Shuffled, so that each quarter of the sweep has easy and hard points.
        table = np.random.default_rng(0).permutation(list(product(*GRID)))
        np.savetxt(folder / "points.txt", table, "%g", header="mach altitude load_factor")
        text = (folder / "study.toml").read_text()
        text = re.sub(r"\[sweep.values\].*?\n\n", 'file = "points.txt"\n\n', text, flags=re.S)
        if shared:
            text = text.replace("[sweep]", "[sweep]\nshared = true").replace("= 40 ", "= 400 ")
        (folder / "study.toml").write_text(text)
        print_table("Cost", ["Points", "CPU time", "Peak memory"], sweep(folder, shared))
        points = run_agent(folder, "status", "release")[0]["points"]
        truths = brute_force(folder / "model.py", [each["values"] for each in points])
    rows = []
    for verdict in ("safe", "marginal", "unsafe", "undecided"):
        own = [
            (each, p) for each, p in zip(points, truths, strict=True) if each["verdict"] == verdict
        ]
        classes = Counter(int(np.digitize(p, [1e-5, 1e-2])) for _, p in own)
        runs = f"{np.mean([each['runs']['done'] for each, _ in own]):.1f}" if own else ""
        rows.append([f"`{verdict}`", *(classes[k] for k in range(3)), runs])
    print(f"\n{sum(each['runs']['done'] for each in points)} runs in all.")
    print_table("Verdicts", ["Verdict", "Under 1e-5", "Between", "Over 1e-2", "Mean runs"], rows)


if __name__ == "__main__":
    main("shared" in sys.argv)
