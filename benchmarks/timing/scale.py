"""Time and memory as runs, inputs and entries grow: python -m benchmarks.timing.scale [NAME ...]

Each size has a process of its own.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import torch
from scipy import integrate, stats

from agent.bounds.level import level_for
from agent.policy.bounding import bound_record
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from benchmarks.arrays import peaks
from benchmarks.harness import one_thread, setup_for
from benchmarks.jobs import print_table
from benchmarks.problems import STANDARD, Problem
from benchmarks.timing.speed import seconds
from storage.states import BoundKind


class Size(NamedTuple):
    runs: int
    inputs: int
    entries: int = 1


GROWING = {
    "runs": [Size(200, 10), Size(2000, 10)],
    "inputs": [Size(1200, 100), Size(1200, 1000)],
    "entries": [Size(200, 4, 1000), Size(200, 4, 10_000)],
}


def wavy(inputs: int) -> Problem:
    """A plane in which every input counts, with a wave across it."""

    def margin(*x: float) -> float:
        return 3.5 - sum(x) / len(x) ** 0.5 + 0.2 * np.sin(x[0] - x[1])

    def failing(across: float) -> float:
        return stats.norm.pdf(across) * stats.norm.sf(3.5 + 0.2 * np.sin(2**0.5 * across))

    return Problem("ours", [STANDARD] * inputs, margin, integrate.quad(failing, -9, 9)[0], 0)


def linear_algebra(size: Size) -> float:
    """What no kriging avoids: distances, a factor, its inverse, each entry's weights, and 1,000
    variances."""
    x, points = (torch.rand(k, size.inputs, dtype=torch.float64) for k in (size.runs, 1000))
    table = x.new_ones(size.runs, size.entries)

    def work() -> None:
        factor = torch.linalg.cholesky(x @ x.T + torch.eye(size.runs))
        torch.cholesky_inverse(factor) @ table
        torch.linalg.solve_triangular(factor, x @ points.T, upper=False)

    return min(seconds(work) for _ in range(5))


def measure(size: Size) -> tuple[list[float], float]:
    """Seconds and then gigabytes; and the bound over the truth."""
    one_thread()
    problem = peaks(size.entries) if size.entries > 1 else wavy(size.inputs)
    setup = setup_for(problem, seed=0, initial=3)
    scores = 1.5 * np.random.default_rng(0).standard_normal((size.runs, size.inputs))
    outputs, condition = [{"y": problem.margin(*u)} for u in scores], setup.condition
    evidence = Evidence(
        [setup.law.point(u) for u in scores],
        [condition.margins(each) for each in outputs],
        parts=[condition.parts(each, ["y"] * (size.entries > 1)) for each in outputs],
    )
    fits, bounds, asked = [], [], (BoundKind.FINAL, level_for(), None)
    times = [
        seconds(lambda: fits.append(Case.fitted(setup, evidence).fits)),
        seconds(lambda: Planner(setup).propose(evidence, fits[0])),
        seconds(lambda: bounds.append(bound_record(Case.of(setup, evidence, fits[0]), *asked))),
    ]
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [*times, linear_algebra(size), gigabytes], bounds[0].upper_bound / problem.truth


def rows(sizes: list[Size]) -> list[list[object]]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        found = list(pool.map(measure, sizes))
    table: list[list[object]] = []
    for size, (costs, bound) in zip(sizes, found, strict=True):
        triples = zip(costs, ["s", "s", "s", "s", "GB"], found[0][0], strict=True)
        cells = [f"{cost:.3g} {unit} (x{cost / first:.1f})" for cost, unit, first in triples]
        table.append([*size, *cells, f"{bound:.2f}"])
    return table


def main() -> None:
    costs = ["Fit from nothing", "Next point", "Final bound", "Linear algebra", "Memory"]
    print_table(
        "Growth against the first row of each pair",
        ["Runs", "Inputs", "Entries", *costs, "Bound"],
        (row for name in sys.argv[1:] or GROWING for row in rows(GROWING[name])),
    )


if __name__ == "__main__":
    main()
