"""The `release` example at 400 operating points, against brute force: python -m benchmarks.sweep"""

import runpy
from collections import Counter
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from agent.study.examples import copy_example
from benchmarks.jobs import print_table, run_agent
from benchmarks.operations import sql

DRAWS = 2_000_000
GRID = {
    "[0.5, 0.65, 0.8, 0.95]": np.linspace(0.5, 0.95, 10).round(2),
    "[1000, 5000, 9000]": np.arange(1000, 9000, 1000),
    "[0.5, 1.0]": np.linspace(0.5, 1.5, 5),
}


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


def main() -> None:
    with TemporaryDirectory() as name:
        copy_example("release", folder := Path(name))
        text = (folder / "study.toml").read_text()
        for few, many in GRID.items():
            # In a seeded order, so that each quarter of the sweep has easy and hard points.
            text = text.replace(few, str(np.random.default_rng(0).permutation(many).tolist()))
        (folder / "study.toml").write_text(text)
        result, megabytes = run_agent(folder, "run", "study.toml")
        points = result["points"]
        truths = brute_force(folder / "model.py", [each["values"] for each in points])
        ((start,),) = sql(folder, "SELECT min(started_at) FROM run_summary")
        ends = sql(folder, "SELECT created_at FROM bound_history WHERE kind = 'final' ORDER BY 1")
    minutes = [
        (datetime.fromisoformat(ends[n - 1][0]) - datetime.fromisoformat(start)).seconds / 60
        for n in (100, 200, 300, 400)
    ]
    row = [*(f"{each:.1f} min" for each in minutes), f"{megabytes:.0f} MB"]
    print_table("Time", ["100 points", "200", "300", "400", "Peak memory"], [row])
    rows = []
    for verdict in ("safe", "marginal", "unsafe", "undecided"):
        own = [
            (each, p) for each, p in zip(points, truths, strict=True) if each["verdict"] == verdict
        ]
        classes = Counter(int(np.digitize(p, [1e-5, 1e-2])) for _, p in own)
        runs = f"{np.mean([each['runs']['done'] for each, _ in own]):.1f}" if own else ""
        rows.append([f"`{verdict}`", *(classes[k] for k in range(3)), runs])
    print_table("Verdicts", ["Verdict", "Under 1e-5", "Between", "Over 1e-2", "Mean runs"], rows)


if __name__ == "__main__":
    main()
